"""Works out which terms of a changing tariff hold in each year of a battery's life."""

from collections.abc import Iterable
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.scenario.loading import Scenario
from gridhood.studies.editing import Node


def _local(scenario: Scenario, moment: datetime) -> datetime:
    """As the site's wall clock shows it, with no zone."""
    zone = ZoneInfo(scenario.timeline.timezone)
    return moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment


def bought_at(scenario: Scenario, given: datetime | None) -> datetime:
    today = datetime.combine(datetime.now(ZoneInfo(scenario.timeline.timezone)), time())
    return _local(scenario, given) if given else max(today, _local(scenario, scenario.timeline.time(0)))


def stages_of(scenario: Scenario, tariffs: Iterable[str], bought: datetime, years: int) -> dict[datetime, Floats]:
    """When each stretch without a change of these tariffs begins, and its share of each year of the life."""
    month = np.datetime64(bought, "M")
    anniversaries = (month + 12 * np.arange(years + 1)).astype("datetime64[s]") + (np.datetime64(bought, "s") - month)
    dates = {_local(scenario, one.from_) for name in tariffs for one in scenario.spec.tariffs[name].changes}
    starts = [bought, *sorted(one for one in dates if bought < one < anniversaries[-1].item())]
    edges_s, years_s = np.array(starts, "datetime64[s]").astype(float), anniversaries.astype(float)
    within_s = np.append(edges_s, np.inf)[:, None].clip(years_s[:-1], years_s[1:])
    return dict(zip(starts, np.diff(within_s, axis=0) / np.diff(years_s), strict=True))


def in_force(scenario: Scenario, tariffs: Node, moment: datetime) -> Node:
    """Each tariff with the changes up to that moment made, and none to come."""

    def terms(name: str) -> Node:
        own = dict(tariffs[name])
        dates = [_local(scenario, one.from_) for one in scenario.spec.tariffs[name].changes]
        for since, change in sorted(zip(dates, own.pop("changes", []), strict=True), key=lambda pair: pair[0]):
            if since <= moment:
                own |= change
        return {key: value for key, value in own.items() if key != "from" and value is not None}

    return {name: terms(name) for name in tariffs}


def as_one_year(scenario: Scenario, tariffs: Node) -> Node:
    """Windows begin with the period. A split one would have its tiers twice, and net its parts apart."""
    first = scenario.timeline.time(0) + timedelta(hours=12)  # a file in UTC may start late on the day before
    return {name: one | {"year_starts": first.month, "month_starts": first.day} for name, one in tariffs.items()}
