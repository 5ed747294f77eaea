"""Finds the year that a purchase is judged on. Sun, heat and prices go by season, so no week can stand for it."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from gridhood.core.clocks import DAY_S, years_on
from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.loading import Scenario, parse_scenario
from gridhood.studies.editing import Node, cut, editable, is_by_step, parts

NEARLY_A_YEAR_S = 360 * DAY_S
_DATE = re.compile(r"\s*\d{4}-?\d\d-?\d\d")
_REPEAT = "or set `repeat_period` if the whole year really is like this period"


def is_short(timeline: Timeline) -> bool:
    return timeline.end_s - timeline.start_s < NEARLY_A_YEAR_S


def refuse_listed(scenario: Scenario) -> None:
    """What is written out for a short period says nothing about the rest of the year."""
    if not is_short(scenario.timeline):
        return
    document = editable(scenario)
    dated = [f"{path}.{key}" for path, chain in parts(document) for key, value in chain[-1].items() if _is_dated(value)]
    if listed := [*dated, *_by_step(document, "", scenario.timeline.steps)]:
        cause = f"a purchase is judged on a whole year, but {listed[0]} is listed only for a shorter period"
        raise InputError(cause, f"Give it for a year, as a file or a pattern, {_REPEAT}", key="period")


def _is_dated(value: Any) -> bool:
    """Whether it lists events with their times, such as charging sessions or outages."""
    events = (
        [event for event in value if isinstance(event, dict) and "id" not in event] if isinstance(value, list) else []
    )
    return any(isinstance(text, str) and _DATE.match(text) for event in events for text in event.values())


def _by_step(node: Any, name: str, steps: int) -> Iterator[str]:
    if is_by_step(node, name, steps):
        yield name
    elif isinstance(node, dict | list):
        for key, item in node.items() if isinstance(node, dict) else (("", item) for item in node):
            yield from _by_step(item, key, steps)


def over_whole_years(scenario: Scenario, read: Callable[[Scenario], Inputs]) -> tuple[Scenario, Inputs]:
    """A longer period is cut to whole years. A shorter one grows to the first year around it that has data.

    `read` gives a scenario's inputs, or raises why it cannot.
    """
    timeline, document = scenario.timeline, editable(scenario)
    start, end = timeline.time(0), timeline.time(timeline.steps)

    def opened(variant: Node) -> Scenario:
        return parse_scenario(json.dumps(variant), scenario.files)

    if not is_short(timeline):
        years = max((timeline.end_s - timeline.start_s + 5 * DAY_S) // (365 * DAY_S), 1)
        steps = round((years_on(start, years).timestamp() - timeline.start_s) / timeline.step_s)
        if steps < timeline.steps:
            scenario = opened(cut(scenario, document, 0, steps))
        return scenario, read(scenario)

    read(scenario)  # a fault that the scenario has anyway is not put down to the year
    new_year, causes = start.replace(month=1, day=1, hour=0, minute=0, second=0), []
    for first in dict.fromkeys([start, years_on(end, -1), new_year]):
        steps = round((years_on(first, 1).timestamp() - first.timestamp()) / timeline.step_s)
        year = Timeline(round(first.timestamp()), timeline.step_s, steps, timeline.timezone)
        period = document["period"] | {"start": first.isoformat(), "end": year.time(steps).isoformat()}
        try:
            inputs = read(variant := opened(document | {"period": period}))
        except InputError as error:
            causes.append(f"{error.file}: {error.cause}" if error.file and not error.line else error.cause)
            continue
        # A session file that ends early is no error to a run.
        if not (lacking := [line for line in inputs.notes.warnings if "No car comes" in line]):
            return variant, inputs
        causes.append(lacking[0].partition(", but")[0])
    remedy = (
        f"Use a year of data, which `lay_on_period: true` takes from any year; set the period to its year; {_REPEAT}"
    )
    raise InputError(
        f"a purchase is judged on a whole year, but the data does not reach ({causes[0]})", remedy, key="period"
    )
