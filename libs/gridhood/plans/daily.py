"""The plan for one local day of a schedule, which goes on from where the day before's plan ends."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from gridhood.control.custom import Controller
from gridhood.core.arrays import Floats
from gridhood.core.clocks import day_span
from gridhood.core.stored import stored_as
from gridhood.data.formats.curve import Curve
from gridhood.devices.planned import DayStart
from gridhood.devices.registry import kinds_in
from gridhood.plans.expected_cars import with_cars_of_day
from gridhood.plans.peaks import PEAK_MARK, restore_peaks
from gridhood.plans.query import PlanQuery, moment_of
from gridhood.plans.single import PlanAnswer, solve_from
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.measurements import Measurements


@stored_as("day_handover")
@dataclass(frozen=True)
class Handover:
    """What a day's plan leaves to the next."""

    edges_s: Floats = field(default_factory=lambda: np.empty(0))  # of the day's steps, in epoch seconds
    carried: dict[str, dict[str, dict[str, Floats | float]]] = field(default_factory=dict)  # each kind's `Carried`
    power_kw: dict[str, Curve] = field(default_factory=dict)  # of the meters with a peak charge
    day_peaks_kw: dict[str, dict[str, float]] = field(default_factory=dict)  # of the window's earlier days, by date


def plan_day(
    inputs: Inputs,
    day: date,
    query: PlanQuery,
    measured: Measurements | None = None,
    before: Handover | None = None,
    own: Controller | None = None,
) -> tuple[PlanAnswer, Handover]:
    """`inputs` reach a day further on each side. The plan looks to their end, and is cut to `day`."""
    timeline = inputs.timeline
    first, stop = ((edge_s - timeline.start_s) // timeline.step_s for edge_s in day_span(day, timeline.timezone))
    inputs = with_cars_of_day(inputs, query.controller, first, before.carried if before else None)
    query = query.model_copy(update={"start": timeline.time(first), "horizon": "all"})
    warnings = [*inputs.notes.made_up.values(), *inputs.notes.warnings]
    inputs, site_state = moment_of(inputs, query, warnings)

    before, kinds = before or Handover(), kinds_in(inputs.models)
    stated = {path: state.values.keys() for path, state in query.state.items()}
    start = DayStart(timeline, first, inputs.devices, before.edges_s, measured, stated)
    for kind in kinds:
        kind.take_over(inputs.models[kind], site_state.states[kind], before.carried.get(kind.name, {}), start)
    peaks_kw = restore_peaks(inputs, site_state, measured, before.power_kw, before.day_peaks_kw, set(stated))

    solved = solve_from(inputs, site_state, query, own, hand_over_at=stop)
    answer = solved.answer(inputs, warnings, stop)
    edges_s = timeline.edges_s()[first : stop + 1].astype(float)
    carried = {
        kind.name: kind.hand_over(solved.plan.schedules[kind], solved.up_to(stop, kind, inputs)) for kind in kinds
    }
    meters = [name.partition(PEAK_MARK)[0] for name in peaks_kw]
    return answer, Handover(
        edges_s, carried, {path: Curve(edges_s, answer.power_kw[path]) for path in meters}, peaks_kw
    )
