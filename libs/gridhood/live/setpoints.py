"""What the controller wants of each device now. The simulator's own steppers say so, as in a simulated step."""

from dataclasses import dataclass

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Bools, Floats
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.charger.sessions import presence
from gridhood.devices.charger.state import CarState
from gridhood.devices.charger.stepper import CarStepper
from gridhood.devices.stepping import Orders
from gridhood.live.equipment import ROUNDING, Equipment, flow_per_kw
from gridhood.live.links import amp_kw
from gridhood.live.session_table import SessionTable
from gridhood.live.sessions import LiveSession
from gridhood.network.guard import Cut, FlexibilityRange, range_table
from gridhood.network.phases import kw_per_a
from gridhood.scenario.inputs import Inputs

_SHORTEST_REST = 0.25  # of a step: a lag is not made up for in a burst just before the next plan


@dataclass(frozen=True)
class CarSetpoints:
    """By row of the equipment, in real power. A car on fewer phases takes only a `share` of its charger's limit."""

    setpoint_kw: Floats
    ranges: Floats
    share: Floats
    per_kw: Floats
    min_kw: Floats
    has_need: Bools
    more_kw: Floats  # what it could take of a surplus, beyond its wish
    due: Floats  # its departure, in steps
    levels_kw: Floats | None = None  # [row, level]: all that a heater or an appliance can be set to, or NaN


def car_setpoints(
    inputs: Inputs,
    e: Equipment,
    table: SessionTable,
    sessions: list[LiveSession],
    plan: Plan | None,
    waits: bool,
    offered: frozenset[int],
    step: int,
    now_s: float,
) -> CarSetpoints:
    """The steppers give means over a step. A car that is there for part of it draws that much more while it is.

    `offered` are the ids of the resting sessions whose turn it is to be offered their minimum.
    """
    timeline, tree, count = inputs.timeline, inputs.tree.working, len(e.device)
    edges_s = np.array([timeline.start_s, timeline.start_s + step * timeline.step_s])
    gained_kwh = np.array([_energy_at(session, edges_s[1]) - session.booked_until(edges_s)[0] for session in sessions])
    s = table.sessions(sessions, gained_kwh, now_s)
    starts = np.array([session.starts for session in sessions], float)
    state = CarState(len(s), np.arange(len(s)), gained_kwh, gained_kwh.copy(), starts)
    stepper = CarStepper(s, state, plan.schedules[CHARGER] if plan else None, tree, timeline, waits)
    stepper.admit(step)
    mean_kw = stepper.setpoint(Orders(step, step - plan.first if plan else 0, False, plan.asked_kw if plan else None))
    flexibility = range_table([stepper.flexibility(mean_kw)], [slice(0, len(s))])
    present = np.maximum(presence(s.arrival, s.actual_departure, step), ROUNDING)

    rows = e.chargers.start + e.device[e.chargers].searchsorted(s.device)
    wiring, chargers = (
        CarParameters(*s.parameters.T).wiring.astype(np.int64),
        [table.chargers[session.path] for session in sessions],
    )
    share, per_kw, setpoint_kw = np.ones(count), e.per_kw[e.device], np.zeros(count)
    share[rows] = [kw_per_a(wires, one.is_it) / amp_kw(one) for wires, one in zip(wiring, chargers, strict=True)]
    per_kw[rows] = flow_per_kw(tree, s.group, wiring)
    min_kw, step_kw = e.min_kw * share, (e.step_kw * share)[rows]

    # A raise waits for the meter, or for another car. What that has cost is made up for in the rest of the step.
    left = s.departure - table.steps(now_s)
    is_last = (left > 0) & (s.departure <= step + 1)
    left = np.where(is_last, left, max(step + 1 - table.steps(now_s), _SHORTEST_REST))
    so_far_kwh = np.array([_energy_at(session, now_s) - _energy_at(session, edges_s[1]) for session in sessions])

    def settable(kw: Floats) -> Floats:
        late_kw = (kw - so_far_kwh / timeline.step_h) / np.maximum(left, ROUNDING)
        rounded_kw = np.maximum(np.ceil(np.maximum(kw / present, late_kw) / step_kw - 1e-3) * step_kw, min_kw[rows])
        return np.where(kw > 1e-3, np.minimum(rounded_kw, (e.rated_kw * share)[rows]), 0)

    setpoint_kw[rows], flexibility[1], flexibility[2] = (
        settable(mean_kw),
        settable(flexibility[1]),
        settable(flexibility[2]),
    )
    # A mean below the minimum is a short last run. It goes first, since the others can catch up once it is over.
    is_short = (mean_kw / present < min_kw[rows] - 1e-3) & (flexibility[3] >= Cut.CARS_WITH_TIME)
    flexibility[3] = np.maximum(flexibility[3], is_short * (Cut.CARS_WITH_TIME + 0.75))
    # A car that takes nothing may only be resting, so it keeps its minimum for as long as nobody else wants that.
    resting = np.array([session.is_full for session in sessions], bool)
    setpoint_kw[rows[resting]] = flexibility[1, resting] = np.maximum(min_kw, e.amp_kw * share)[rows[resting]]
    flexibility[2, resting], flexibility[3, resting] = 0, Cut.CURTAILMENT + 0.5
    asked = np.array([session.id in offered for session in sessions], bool)
    flexibility[2, asked], flexibility[4, asked] = flexibility[1, asked], np.floor(flexibility[4, asked]) + 0.99
    ranges = range_table([FlexibilityRange(0.0, 0.0, 0.0, 0.0, 0.0)], [slice(0, count)])
    ranges[:, rows] = flexibility
    has_need = np.zeros(count, bool)
    has_need[rows] = ((s.need_kwh > gained_kwh + 1e-3) & ~resting) | asked
    more_kw, due = np.zeros((2, count))
    if plan and (schedule := plan.schedules[CHARGER]) and schedule.surplus:
        most_kw = stepper.most_with_surplus(schedule.surplus, step - plan.first, mean_kw)
        more_kw[rows], due[rows] = np.maximum(settable(most_kw) - setpoint_kw[rows], 0) * ~resting, s.departure
    return CarSetpoints(setpoint_kw, ranges, share, per_kw, min_kw, has_need, more_kw, due)


def _energy_at(session: LiveSession, time_s: float) -> float:
    return (
        float(session.booked_until(np.array(time_s)))
        if time_s <= session.times_s[-1]
        else session.energy_kwh(time_s, np.inf)
    )
