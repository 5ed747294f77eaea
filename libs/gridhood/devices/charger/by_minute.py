"""A step in which the load manager cannot serve every car in need, played a minute at a time.

Who gets the power then decides how much is delivered in all, and a load manager decides that anew all the time. So
the result does not depend on the length of the step.
"""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.intervals import Settle, StepInParts
from gridhood.devices.charger.rules import RuleInStep
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.charger.state import CarState
from gridhood.devices.charger.stepper import CarStepper
from gridhood.devices.stepping import Intervals, Losses, Orders, Quantise
from gridhood.network.guard import range_table
from gridhood.network.tree import Tree

_SPARE_STEPS = 2
_MOST_CARS = 30  # among more, what one car loses by the order of a whole step another gains


def minutes_in_step(timeline: Timeline) -> int:
    """1 where a step is not made of whole minutes."""
    return 1 if timeline.step_s % 60 else timeline.step_s // 60


def is_shortage(sessions: Sessions, state: CarState, timeline: Timeline, step: int, held_back: Bools) -> bool:
    """Whether one of the cars that are held back has next to no time to spare."""
    if len(held_back) > _MOST_CARS or not held_back.any():
        return False
    stay, gained_kwh = state.session[held_back], state.gained_kwh[held_back]
    needed_steps = (sessions.need_kwh[stay] - gained_kwh) / sessions.rate_kw[stay] / timeline.step_h
    return bool((np.minimum(sessions.departure[stay], timeline.steps) - step - needed_steps < _SPARE_STEPS).any())


class StepByMinute:
    """Under a rule, `asked_kw` ends up as the mean of what the rule gave each car."""

    def __init__(
        self, sessions: Sessions, state: CarState, tree: Tree, timeline: Timeline, step: int, rule: RuleInStep | None
    ) -> None:
        self._minutes = minutes = minutes_in_step(timeline)
        self._first, stays = step * minutes, sessions.take(state.session)
        times = {name: getattr(stays, name) * minutes for name in ("arrival", "departure", "actual_departure")}
        stays = replace(stays, **{name: values.round(6) for name, values in times.items()})
        plugged = replace(state.copy(), admitted=len(stays), session=np.arange(len(stays)))
        fine = replace(timeline, step_s=60, steps=timeline.steps * minutes)
        self._cars = CarStepper(stays, plugged, None, tree, fine, waits=False)
        self._cars.admit(self._first)
        self._rule, self._sessions, self._plugged, self.asked_kw = rule, stays, plugged, np.zeros(len(stays))

    def play(
        self, of_cars: slice, setpoint_kw: Floats, ranges: Floats, quantise: Quantise, settle: Settle
    ) -> Intervals:
        """The cars wish anew each minute. The other devices keep their wishes and offers of the step."""
        cars, setpoint_kw, played = self._cars, setpoint_kw.copy(), []

        def own_ranges(power_kw: Floats) -> Floats:
            table, own_kw = ranges.copy(), power_kw[of_cars]
            table[:, of_cars] = range_table([cars.flexibility(own_kw)], [slice(0, len(own_kw))])
            return table

        def own_quantise(power_kw: Floats) -> Floats:
            quantised_kw = quantise(power_kw).copy()
            quantised_kw[of_cars] = cars.quantise(power_kw[of_cars])
            return quantised_kw

        for minute in range(self._first, self._first + self._minutes):
            setpoint_kw[of_cars] = cars.setpoint(Orders(minute, 0, False, self._ask(minute)))
            played.append(StepInParts(cars.in_step(), of_cars, setpoint_kw, own_ranges, own_quantise).play(settle))
            cars.apply(played[-1].mean_kw[of_cars], Losses())
        share = np.concatenate([one.share for one in played]) / self._minutes
        return Intervals(share, np.concatenate([one.power_kw for one in played]))

    def _ask(self, minute: int) -> Floats | None:
        """The rule's answer, by device."""
        if self._rule is None:
            return None
        power_kw = self._rule.power_kw(self._sessions, self._plugged.gained_kwh, minute)
        self.asked_kw += power_kw / self._minutes
        return np.bincount(self._sessions.device, power_kw).astype(float)
