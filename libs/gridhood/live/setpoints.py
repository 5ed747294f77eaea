"""The set-point and flexibility range of each car in this second, from the stepper that a simulation uses.

That stepper gives means over a step. A real charger takes a limit, in steps of a current, for as long as its car is
there. So each mean is turned into the limit that delivers it.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Bools, Floats
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.live import share_of_limit
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.charger.sessions import presence
from gridhood.devices.charger.state import CarState
from gridhood.devices.charger.stepper import CarStepper
from gridhood.devices.stepping import Orders, StepContext
from gridhood.live.equipment import ROUNDING, Equipment
from gridhood.live.flows import flow_per_kw
from gridhood.live.session_table import SessionTable
from gridhood.live.sessions import LiveSession
from gridhood.network.guard import Cut, FlexibilityRange, range_table
from gridhood.scenario.inputs import Inputs

_SHORTEST_REST = 0.25  # of a step: a lag is not made up for in a burst just before the next plan
# The rows of a table of flexibility ranges.
LOW, HIGH, KEEP, SPARE_RANK, NEED_RANK = range(5)


@dataclass(frozen=True)
class CarSetpoints:
    """What the controller wants for the cars, by row of the equipment and in real power. Other rows rest at zero."""

    setpoint_kw: Floats
    ranges: Floats  # [field of FlexibilityRange, row]
    share: Floats  # of its charger's limit that a car takes, which is less than 1 on fewer phases
    per_kw: Floats  # [row, quantity]
    min_kw: Floats
    has_need: Bools
    more_kw: Floats  # what it could take of a surplus, beyond its set-point
    due: Floats  # its departure, in steps


def orders_at(plan: Plan | None, step: int) -> Orders:
    if plan is None:
        return Orders(step, index=0, exact=False, asked_kw=None)
    return Orders(step, index=step - plan.first, exact=False, asked_kw=plan.asked_kw)


def context_at(inputs: Inputs, step: int, waits: bool) -> StepContext:
    """`waits`: a car that the schedule does not know may wait for the next plan, which comes within a step."""
    tree = inputs.tree.working
    return StepContext(inputs.timeline, step, step + 1, tree, inputs.devices, inputs.models, replans_on_arrival=waits)


class PluggedCars:
    """The open sessions at one moment. Arrays have an entry for each."""

    def __init__(
        self,
        inputs: Inputs,
        equipment: Equipment,
        table: SessionTable,
        sessions: list[LiveSession],
        step: int,
        now_s: float,
    ) -> None:
        self._inputs, self._equipment, self._sessions, self._step = inputs, equipment, sessions, step
        timeline = inputs.timeline
        at_step_kwh = np.array([one.energy_at(timeline.start_s + step * timeline.step_s) for one in sessions])
        self._gained_kwh = at_step_kwh - [one.booked_until(np.array(timeline.start_s)) for one in sessions]
        self._in_step_kwh = np.array([one.energy_at(now_s) for one in sessions]) - at_step_kwh
        self._cars = cars = table.sessions(sessions, self._gained_kwh, now_s)
        self._rows = equipment.chargers.start + equipment.device[equipment.chargers].searchsorted(cars.device)
        self._wiring = CarParameters(*cars.parameters.T).wiring.astype(np.int64)
        chargers = [table.chargers[one.path] for one in sessions]
        self._share = np.array(list(map(share_of_limit, chargers, self._wiring)))
        self._present = np.maximum(presence(cars.arrival, cars.actual_departure, step), ROUNDING)
        # In steps: until it leaves, if that is within this step, and otherwise until the step's end.
        to_departure = cars.departure - table.steps(now_s)
        is_last = (to_departure > 0) & (cars.departure <= step + 1)
        self._left = np.where(is_last, to_departure, max(step + 1 - table.steps(now_s), _SHORTEST_REST))

    def setpoints(self, plan: Plan | None, waits: bool, offered: frozenset[int]) -> CarSetpoints:
        """`offered` are the ids of the idle sessions whose turn it is to be offered their minimum."""
        equipment, cars, rows, tree = self._equipment, self._cars, self._rows, self._inputs.tree.working
        schedule, orders = plan.schedules[CHARGER] if plan else None, orders_at(plan, self._step)
        stepper = CarStepper(cars, self._state(), schedule, context_at(self._inputs, self._step, waits))
        stepper.admit(self._step)
        mean_kw = stepper.setpoint(orders)
        setpoint_kw, ranges = self._as_limit_kw(mean_kw), self._ranges(stepper.flexibility(mean_kw), mean_kw)

        # A car that takes nothing may only be pausing, so it keeps its minimum for as long as nobody else wants that.
        is_idle = np.array([one.is_full for one in self._sessions], bool)
        least_kw = np.maximum(self._of_cars(equipment.min_kw), self._of_cars(equipment.amp_kw))
        setpoint_kw[is_idle] = ranges[HIGH, is_idle] = least_kw[is_idle]
        ranges[KEEP, is_idle] = 0
        ranges[SPARE_RANK, is_idle] = Cut.CURTAILMENT + 0.5
        # In its turn it goes before the others of its priority.
        is_offered = np.array([one.id in offered for one in self._sessions], bool)
        ranges[KEEP, is_offered] = ranges[HIGH, is_offered]
        ranges[NEED_RANK, is_offered] = np.floor(ranges[NEED_RANK, is_offered]) + 0.99

        result = _at_rest(equipment)
        result.setpoint_kw[rows] = setpoint_kw
        result.ranges[:, rows] = ranges
        result.share[rows] = self._share
        result.min_kw[rows] = self._of_cars(equipment.min_kw)
        result.per_kw[rows] = flow_per_kw(tree, cars.group, self._wiring)
        result.has_need[rows] = ((cars.need_kwh > self._gained_kwh + 1e-3) & ~is_idle) | is_offered
        if schedule and schedule.surplus:
            most_kw = self._as_limit_kw(stepper.most_with_surplus(schedule.surplus, orders.index, mean_kw))
            result.more_kw[rows] = np.maximum(most_kw - setpoint_kw, 0) * ~is_idle
            result.due[rows] = cars.departure
        return result

    def _state(self) -> CarState:
        count, starts = len(self._cars), np.array([one.starts for one in self._sessions], float)
        return CarState(count, np.arange(count), self._gained_kwh, self._gained_kwh.copy(), starts)

    def _of_cars(self, limit_kw: Floats) -> Floats:
        """From a column of the equipment to the power that each car takes of it."""
        return limit_kw[self._rows] * self._share

    def _as_limit_kw(self, mean_kw: Floats) -> Floats:
        """limit = max(mean / share of the step that it is there, what is still to come / time left), rounded up.

        A raise waits for the meter, or for another car. The second term makes up for what that has cost.
        """
        equipment, step_kw = self._equipment, self._of_cars(self._equipment.step_kw)
        late_kw = (mean_kw - self._in_step_kwh / self._inputs.timeline.step_h) / np.maximum(self._left, ROUNDING)
        rounded_kw = np.ceil(np.maximum(mean_kw / self._present, late_kw) / step_kw - 1e-3) * step_kw
        limit_kw = np.clip(rounded_kw, self._of_cars(equipment.min_kw), self._of_cars(equipment.rated_kw))
        return np.where(mean_kw > 1e-3, limit_kw, 0.0)

    def _ranges(self, flexibility: FlexibilityRange, mean_kw: Floats) -> Floats:
        ranges = range_table([flexibility], [slice(0, len(mean_kw))])
        ranges[HIGH] = self._as_limit_kw(ranges[HIGH])
        ranges[KEEP] = self._as_limit_kw(ranges[KEEP])
        # A mean below the minimum is a short last run. It goes first, since the others can catch up once it is over.
        is_short = mean_kw / self._present < self._of_cars(self._equipment.min_kw) - 1e-3
        is_short &= ranges[SPARE_RANK] >= Cut.CARS_WITH_TIME
        ranges[SPARE_RANK] = np.maximum(ranges[SPARE_RANK], is_short * (Cut.CARS_WITH_TIME + 0.75))
        return ranges


def _at_rest(equipment: Equipment) -> CarSetpoints:
    count = len(equipment.device)
    return CarSetpoints(
        setpoint_kw=np.zeros(count),
        ranges=range_table([FlexibilityRange(0.0, 0.0, 0.0, 0.0, 0.0)], [slice(0, count)]),
        share=np.ones(count),
        per_kw=equipment.per_kw[equipment.device],
        min_kw=equipment.min_kw.copy(),
        has_need=np.zeros(count, bool),
        more_kw=np.zeros(count),
        due=np.zeros(count),
    )
