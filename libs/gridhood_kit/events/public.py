"""The events on the public topics. Fields may be added; none may go or change its meaning."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, ClassVar, Literal

import numpy as np

from gridhood.core.arrays import Floats
from gridhood_kit.bus import topics
from gridhood_kit.bus.topics import Topic
from gridhood_kit.events.base import Event
from gridhood_kit.events.internal import FrozenScenario

MAX_PLAN_STEPS = 1440
MAX_PLAN_BYTES = 180_000


class SiteEvent(Event):
    """The base of the public events about one site. Its id is their key."""

    scenario_id: str
    labels: dict[str, Any]
    """The scenario's labels."""
    mode: Literal["simulation", "schedule", "live"] = "simulation"

    @property
    def key(self) -> str:
        return self.scenario_id


def site_fields(frozen: FrozenScenario) -> dict[str, Any]:
    """The fields that every event about this site has."""
    return {"scenario_id": frozen.scenario_id, "labels": frozen.labels} | ({"mode": "live"} if frozen.is_live else {})


class ScenarioSaved(SiteEvent):
    """A scenario was created, or got a new version."""

    event_type: ClassVar[str] = "gridhood.scenario.saved"
    topic: ClassVar[Topic] = topics.SCENARIOS
    name: str
    version: int
    saved_at: datetime


class ScenarioDeleted(SiteEvent):
    """A scenario was deleted with all its versions."""

    event_type: ClassVar[str] = "gridhood.scenario.deleted"
    topic: ClassVar[Topic] = topics.SCENARIOS
    name: str
    deleted_at: datetime


class Pinned(SiteEvent):
    """The base of the events that say which weather or prices a run uses."""

    run_id: str
    source: str
    """Where the series come from, or `none` if the scenario needs none."""
    made_up: bool
    """True for data that was not measured or published for these days."""
    warnings: list[str]
    start: datetime
    end: datetime
    statistics: dict[str, dict[str, float]]
    """The `min`, `mean` and `max` of each series over the period."""


class WeatherPinned(Pinned):
    """The weather for a run was fixed."""

    event_type: ClassVar[str] = "gridhood.weather.pinned"
    topic: ClassVar[Topic] = topics.WEATHER


class PricesPinned(Pinned):
    """The prices and carbon intensity for a run were fixed."""

    event_type: ClassVar[str] = "gridhood.prices.pinned"
    topic: ClassVar[Topic] = topics.PRICES


class ForecastsIssued(SiteEvent):
    """The forecasts for a run's period were issued, each from data before its time."""

    event_type: ClassVar[str] = "gridhood.forecasts.issued"
    topic: ClassVar[Topic] = topics.FORECASTS
    run_id: str
    start: datetime
    end: datetime
    issued_at: datetime
    """The time of the first issue, whose values follow."""
    step_s: int
    power_kw: dict[str, list[float]]
    """By path, one value a step from `issued_at`."""
    complete: bool
    """False if paths or later steps were left out to fit the event."""


class RunUpdated(SiteEvent):
    """A run's status changed."""

    event_type: ClassVar[str] = "gridhood.run.updated"
    topic: ClassVar[Topic] = topics.RUNS
    run_id: str
    status: str
    """As in the REST API, or `deleted`."""
    revision: int
    """Grows with each change to the run."""
    progress: float
    time: datetime | None
    """The simulated time that every controller has reached."""
    error: str | None


class StepsSimulated(SiteEvent):
    """One controller of a run went on by some steps."""

    event_type: ClassVar[str] = "gridhood.telemetry.steps"
    topic: ClassVar[Topic] = topics.TELEMETRY
    run_id: str
    controller: str
    start: datetime
    end: datetime
    progress: float
    """This controller's, from 0 to 1."""
    telemetry: dict[str, Any]


class PlanMade(SiteEvent):
    """A plan was asked for, or is the one in force in a run."""

    event_type: ClassVar[str] = "gridhood.plan.made"
    topic: ClassVar[Topic] = topics.PLANS
    plan_id: str | None = None
    run_id: str | None = None
    controller: str | None = None
    start: datetime
    step_s: int
    power_kw: dict[str, list[float]]
    """By path, one value a step."""
    complete: bool
    """False if paths or later steps were left out to fit the event."""


def fit_to_event(power_kw: Mapping[str, Sequence[float] | Floats]) -> dict[str, Any]:
    """The `power_kw` and `complete` of a plan's event: as many paths from the front as fit, to the watt."""
    kept = {}
    room = MAX_PLAN_BYTES
    for path, values in power_kw.items():
        rounded = (np.round(values[:MAX_PLAN_STEPS], 3) + 0.0).tolist()
        if (room := room - len(path.encode()) - len(str(rounded)) - 4) < 0:
            break
        kept[path] = rounded
    is_whole = len(kept) == len(power_kw) and all(len(values) <= MAX_PLAN_STEPS for values in power_kw.values())
    return {"power_kw": kept, "complete": is_whole}


class KpisComputed(SiteEvent):
    """A run's result is ready."""

    event_type: ClassVar[str] = "gridhood.kpis.computed"
    topic: ClassVar[Topic] = topics.KPIS
    run_id: str
    name: str
    kpis: dict[str, dict[str, Any]]
    """By controller, as in result.json."""


class AlertRaised(SiteEvent):
    """A run failed, or a controller in it passed a limit or left a need unmet."""

    event_type: ClassVar[str] = "gridhood.alert.raised"
    topic: ClassVar[Topic] = topics.ALERTS
    run_id: str
    kind: str
    """`run_failed`, the KPI that is above zero, or what is wrong at a live site."""
    message: str
    controller: str | None = None
    energy_kwh: float | None = None
