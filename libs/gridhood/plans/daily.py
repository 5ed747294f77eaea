"""The plan for one local day of a schedule, which goes on from where the day before's plan ends."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from gridhood.control.custom import Controller
from gridhood.control.knowledge import known_to
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats
from gridhood.core.clocks import day_span
from gridhood.core.stored import stored_as
from gridhood.data.formats.curve import Curve
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import is_expected
from gridhood.devices.thermal.kind import THERMAL
from gridhood.plans.expected_cars import with_carried, with_expected
from gridhood.plans.query import PlanQuery, moment_of
from gridhood.plans.single import PlanAnswer, Solved, solve_from
from gridhood.plans.state_estimation import PEAK_MARK, car_gain_kwh, recall_peaks
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.measurements import Measurements


@stored_as("day_handover")
@dataclass(frozen=True)
class Handover:
    """What a day's plan leaves to the next, by path. A stay or a run is `PATH@TIME`, with the time it could begin."""

    edges_s: Floats = field(default_factory=lambda: np.empty(0))
    battery_kwh: dict[str, Floats] = field(default_factory=dict)  # at each of the edges
    car_need_kwh: dict[str, float] = field(default_factory=dict)  # what is left of it
    thermal_ahead_kwh: dict[str, float] = field(default_factory=dict)
    run_start_s: dict[str, int] = field(default_factory=dict)
    power_kw: dict[str, Curve] = field(default_factory=dict)  # of occupied chargers, and meters with a peak charge
    day_peaks_kw: dict[str, dict[str, float]] = field(default_factory=dict)  # of the window's earlier days, by date
    expected_until_s: dict[str, float] = field(default_factory=dict)  # of the stays that were only expected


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
    inputs = _with_cars(inputs, query.controller, first, before)
    query = query.model_copy(update={"start": timeline.time(first), "horizon": "all"})
    warnings = [*inputs.notes.made_up.values(), *inputs.notes.warnings]
    inputs, site_state = moment_of(inputs, query, warnings)
    before, stated = before or Handover(), set(query.state)
    _take_over(inputs, site_state, before, measured, stated)
    peaks_kw = recall_peaks(inputs, site_state, measured, before.power_kw, before.day_peaks_kw, stated)
    solved = solve_from(inputs, site_state.copy(), query, own)
    answer, handover = solved.answer(inputs, warnings, stop), _hand_over(inputs, site_state, solved, stop)
    followed = [name.partition(PEAK_MARK)[0] for name in peaks_kw] + [
        *(name.rpartition("@")[0] for name in handover.car_need_kwh)
    ]
    power_kw = {path: Curve(handover.edges_s, answer.power_kw[path]) for path in followed}
    return answer, replace(handover, power_kw=power_kw, day_peaks_kw=peaks_kw)


def _with_cars(inputs: Inputs, controller: ControllerSpec, first: int, before: Handover | None) -> Inputs:
    """A day is planned before its cars arrive. So each stated stay counts as booked, and the others are expected."""
    inputs = known_to(controller, inputs)
    s = inputs.models[CHARGER].sessions
    is_booked = np.isnan(s.guessed_kwh)
    booked = replace(s, known_from=np.where(is_booked, 0, s.known_from))
    inputs = inputs.with_model(CHARGER, replace(inputs.models[CHARGER], sessions=booked))
    if controller.foresight == "perfect":
        return inputs
    closed = {inputs.devices.paths[device] for device in s.device[is_booked & (s.arrival >= 0)]}
    inputs = with_expected(inputs, 0, inputs.timeline.steps, closed)
    if before is None:
        return inputs
    carried = {name: (until_s, before.car_need_kwh[name]) for name, until_s in before.expected_until_s.items()}
    return with_carried(inputs, first, carried)


def _name(inputs: Inputs, device: int, step: float) -> str:
    return f"{inputs.devices.paths[device]}@{round(inputs.timeline.start_s + step * inputs.timeline.step_s)}"


def _take_over(
    inputs: Inputs, site_state: SiteState, before: Handover, measured: Measurements | None, stated: set[str]
) -> None:
    timeline, paths, sessions, runs = (
        inputs.timeline,
        inputs.devices.paths,
        inputs.models[CHARGER].sessions,
        inputs.models[APPLIANCE],
    )
    for row, device in enumerate(inputs.models[BATTERY].device):
        if paths[device] in stated:
            continue
        capacity_kwh, planned_kwh = inputs.models[BATTERY].capacity_kwh[row], before.battery_kwh.get(paths[device])
        energy_kwh = site_state.states[BATTERY][row] if planned_kwh is None else planned_kwh[-1]
        if (reading := measured and measured.last_soc(paths[device])) and reading[0] >= timeline.start_s:
            to_come_kwh = 0 if planned_kwh is None else energy_kwh - np.interp(reading[0], before.edges_s, planned_kwh)
            read_kwh, band = (
                reading[1] * capacity_kwh,
                (inputs.models[BATTERY].low_kwh[row], inputs.models[BATTERY].high_kwh[row]),
            )
            energy_kwh = np.clip(read_kwh + to_come_kwh, min(band[0], read_kwh), max(band[1], read_kwh))
        site_state.states[BATTERY][row] = min(energy_kwh, capacity_kwh)
    for row, stay in enumerate(site_state.states[CHARGER].session):
        name = _name(inputs, sessions.device[stay], sessions.arrival[stay])
        if (path := paths[sessions.device[stay]]) in stated:
            continue
        gained_kwh, planned = site_state.states[CHARGER].gained_kwh[row], None
        if name in before.car_need_kwh:
            # The need of a car that came before these inputs begin is already less by an assumed charge.
            gained_kwh = sessions.need_kwh[stay] - before.car_need_kwh[name]
            gained_kwh = np.clip(gained_kwh, min(sessions.low_kwh[stay], 0), max(sessions.high_kwh[stay], 0))
            planned = before.power_kw.get(path)
        if measured:
            gained_kwh = car_gain_kwh(inputs, stay, site_state.step, gained_kwh, measured, planned)
        site_state.states[CHARGER].gained_kwh[row] = site_state.states[CHARGER].delivered_kwh[row] = gained_kwh
    for row, device in enumerate(inputs.models[THERMAL].device):
        site_state.states[THERMAL][row] = before.thermal_ahead_kwh.get(paths[device], 0)
    for run, device in enumerate(runs.device):
        if (start_s := before.run_start_s.get(_name(inputs, device, runs.first[run]))) is not None:
            site_state.states[APPLIANCE][run] = max((start_s - timeline.start_s) // timeline.step_s, 0)


def _hand_over(inputs: Inputs, site_state: SiteState, solved: Solved, stop: int) -> Handover:
    timeline, paths, plan, first = inputs.timeline, inputs.devices.paths, solved.plan, site_state.step
    handover = Handover(timeline.edges_s()[first : stop + 1].astype(float))
    for row, device in enumerate(inputs.models[BATTERY].device):
        batteries = plan.schedules[BATTERY]
        assert batteries
        energy_kwh = batteries.energy_kwh[row, : stop - first]
        handover.battery_kwh[paths[device]] = np.append(site_state.states[BATTERY][row], energy_kwh)
    cars = solved.planning.known[CHARGER]
    gained_kwh = cars.gained_kwh.copy()
    if schedule := plan.schedules[CHARGER]:
        entries = np.clip(stop - schedule.start, 0, np.diff(schedule.first))
        gained_kwh = np.where(
            entries > 0,
            np.append(0, schedule.gained_kwh)[schedule.first[:-1] + entries],
            gained_kwh,
        )
    for car in np.flatnonzero((cars.sessions.arrival < stop) & (cars.sessions.actual_departure > stop)):
        name = _name(inputs, cars.sessions.device[car], cars.sessions.arrival[car])
        handover.car_need_kwh[name] = float(cars.sessions.need_kwh[car] - gained_kwh[car])
        if is_expected(cars.sessions)[car] and not plan.exact:
            handover.expected_until_s[name] = float(timeline.start_s + cars.sessions.departure[car] * timeline.step_s)
    thermals = solved.planning.known[THERMAL]
    extra_kw = solved.device_kw[thermals.device, : stop - first] - thermals.nominal_kw.between(first, stop)
    ahead_kwh = site_state.states[THERMAL] + extra_kw.sum(axis=1) * timeline.step_h
    handover.thermal_ahead_kwh.update(
        zip((paths[device] for device in thermals.device), ahead_kwh.tolist(), strict=True)
    )
    for run in np.flatnonzero((solved.run_start >= 0) & (solved.run_start < stop)):
        name = _name(inputs, inputs.models[APPLIANCE].device[run], inputs.models[APPLIANCE].first[run])
        handover.run_start_s[name] = int(timeline.start_s + solved.run_start[run] * timeline.step_s)
    return handover
