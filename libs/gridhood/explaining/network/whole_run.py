"""Explains where and when the network was in a run's way, why, and what would mend that."""

from collections.abc import Callable

import numpy as np

from gridhood.core.words import amount, listing
from gridhood.explaining.explanation import Explanation, ExplanationTable, NetworkFix, Row
from gridhood.explaining.network.bounds import Bound, causes
from gridhood.explaining.network.fixes import FixSearch
from gridhood.explaining.network.survey import Survey
from gridhood.explaining.replay import Replay, Trace
from gridhood.explaining.words import capital, hours, when

_NEARLY_A_YEAR_DAYS = 360
_COLUMNS = {
    "fix": "Fix",
    "voltage_min_v": "Lowest (V)",
    "voltage_max_v": "Highest (V)",
    "passed_h": "Past a limit (h)",
    "curtailed_kwh": "Curtailed (kWh)",
    "unmet_kwh": "Unmet (kWh)",
}


def of_violation(replay: Replay, survey: Survey) -> Explanation:
    """The moment at which a limit was passed the furthest, and the worst of each other kind."""
    bound, step = survey.worst()
    why = "control cannot turn the rest down"
    if replay.controller.type == "uncontrolled":
        why = f"{replay.controller.name} ignores limits"
    found = _of_moment(replay, bound, step, "On", f", since {why}")
    found.figures["passed_h"] = survey.passed_h
    found.details.append(f"A limit of the network was passed for {hours(survey.passed_h)} in all.")
    for kind in np.flatnonzero(survey.is_passed.any(axis=1)):
        if kind != bound.kind:
            other, at = survey.worst(np.arange(len(survey.headroom))[:, None] == kind)
            words = other.words(replay.between(at, at + 1).flow, 0)
            found.details.append(f"Besides, on {when(replay.inputs.timeline, at)} {words}.")
    return found


def of_network(replay: Replay, search: FixSearch, progress: Callable[[float], None]) -> Explanation:
    """With the fixes ranked."""
    survey, timeline = search.today.survey, replay.inputs.timeline
    curtailed_kwh, unmet_kwh = search.lost_kwh(search.today)
    lost = [
        f"{amount(kwh, 'kWh')} of {what}" for kwh, what in ((curtailed_kwh, "generation"), (unmet_kwh, "demand")) if kwh
    ]
    cost = f"Keeping to the network's limits cost {listing(lost)}"
    if survey.passed_h:
        found = of_violation(replay, survey)
        found.details += [f"{cost}."] * bool(lost)
    elif (in_the_way := search.in_the_way).any():
        if curtailed_kwh > unmet_kwh and (curtailed_kw := survey.curtailed_kw * in_the_way.any(axis=0)).any():
            in_the_way = in_the_way & (np.arange(timeline.steps) == curtailed_kw.round(6).argmax())
        length = hours(search.in_the_way.any(axis=0).sum() * timeline.step_h)
        found = _of_moment(replay, *survey.worst(in_the_way), f"{cost}: on")
        found.details.append(f"A limit was in the way for {length}. The cost is against a run without those limits.")
    else:
        return _never_in_the_way(replay, survey, cost if lost else "")
    found.figures |= search.today.figures | {"lost_generation_kwh": curtailed_kwh, "lost_demand_kwh": unmet_kwh}
    found.fixes, refused = search.ranked(progress)
    found.sentence += _advice(found.fixes)
    found.details += refused
    if found.fixes:
        found.details.append(
            f"Each fix was measured by running {replay.controller.name} again over the whole period. Those that are "
            "enough come first, from the least work to the most; `gridhood capacity --want` sets prices on them."
        )
        rows: list[Row] = [{"fix": "None", **search.today.figures}]
        rows += [{"fix": capital(one.description), **one.figures} for one in found.fixes]
        found.table = ExplanationTable(title="What would help", columns=_COLUMNS, rows=rows)
    has_tap = any(one.fix in ("tap", "cable_and_tap") for one in found.fixes)
    if has_tap and timeline.steps < _NEARLY_A_YEAR_DAYS * timeline.steps_per_day:
        found.details.append("A tap stays where it is all year. Run a whole year before you move it.")
    return found


def _advice(fixes: list[NetworkFix]) -> str:
    if not fixes:
        return " No tap, reactive power, cable or transformer that was tried helps."
    if fixes[0].is_enough:
        return f" With {fixes[0].description}, the network would not have been in the way."
    return f" No one fix is enough; the most is gained with {fixes[0].description}."


def _never_in_the_way(replay: Replay, survey: Survey, cost: str) -> Explanation:
    """A plan on forecasts can give up energy for a limit that the true flow then stays clear of."""
    if not np.isfinite(survey.headroom).any() or np.isnan(survey.lowest_v):
        return Explanation(about="network", sentence="The run has no power flow, since the grid was out throughout.")
    bound, step = survey.worst()
    trace = _day_around(replay, step)
    reading, size = (amount(one, bound.unit, 1) for one in (bound.worst(trace.flow, step - trace.first), bound.size))
    nearest = f"{bound.name} came nearest to one on {when(replay.inputs.timeline, step)}, at {reading} against {size}"
    lead = f"{cost}, which the plans set aside" if cost else "The network passed no limit, and cost no energy"
    return Explanation(
        about="network",
        sentence=f"{lead}: {nearest}.",
        path=bound.path,
        time=replay.inputs.timeline.time(step),
        charts=[bound.chart(trace)],
    )


def _of_moment(replay: Replay, bound: Bound, step: int, opening: str, ending: str = "") -> Explanation:
    timeline, trace = replay.inputs.timeline, _day_around(replay, step)
    index, unit = step - trace.first, bound.unit.lower()
    return Explanation(
        about="network",
        sentence=f"{opening} {when(timeline, step)} {bound.words(trace.flow, index)}{ending}.",
        details=causes(bound, trace, index),
        path=bound.path,
        time=timeline.time(step),
        figures={f"reading_{unit}": bound.worst(trace.flow, index), f"limit_{unit}": bound.size},
        charts=[bound.chart(trace)],
    )


def _day_around(replay: Replay, step: int) -> Trace:
    timeline = replay.inputs.timeline
    half_day = timeline.steps_per_day // 2
    return replay.between(max(step - half_day, replay.earliest_step), min(step + half_day, timeline.steps))
