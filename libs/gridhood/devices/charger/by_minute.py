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
    session, gained_kwh = state.session[held_back], state.gained_kwh[held_back]
    needed_steps = (sessions.need_kwh[session] - gained_kwh) / sessions.rate_kw[session] / timeline.step_h
    return bool((np.minimum(sessions.departure[session], timeline.steps) - step - needed_steps < _SPARE_STEPS).any())


def _in_minutes(sessions: Sessions, minutes: int) -> Sessions:
    return replace(
        sessions,
        arrival=(sessions.arrival * minutes).round(6),
        departure=(sessions.departure * minutes).round(6),
        actual_departure=(sessions.actual_departure * minutes).round(6),
    )


class StepByMinute:
    """Plays one step on a copy of the cars' state. Under a rule, `asked_kw` ends as the mean of what it gave each."""

    def __init__(
        self, sessions: Sessions, state: CarState, tree: Tree, timeline: Timeline, step: int, rule: RuleInStep | None
    ) -> None:
        self._minutes = minutes = minutes_in_step(timeline)
        self._first = step * minutes
        self._rule = rule
        self._sessions = plugged = _in_minutes(sessions.take(state.session), minutes)
        self._state = replace(state.copy(), admitted=len(plugged), session=np.arange(len(plugged)))
        fine = replace(timeline, step_s=60, steps=timeline.steps * minutes)
        self._cars = CarStepper(plugged, self._state, None, tree, fine, waits=False)
        self._cars.admit(self._first)
        self.asked_kw = np.zeros(len(plugged))

    def play(
        self, of_cars: slice, setpoint_kw: Floats, ranges: Floats, quantise: Quantise, settle: Settle
    ) -> Intervals:
        """The cars get new set-points each minute. The other devices keep their set-points and ranges of the step."""
        cars, setpoint_kw = self._cars, setpoint_kw.copy()
        played = []

        def own_ranges(power_kw: Floats) -> Floats:
            table, own_kw = ranges.copy(), power_kw[of_cars]
            table[:, of_cars] = range_table([cars.flexibility(own_kw)], [slice(0, len(own_kw))])
            return table

        def own_quantise(power_kw: Floats) -> Floats:
            quantised_kw = quantise(power_kw).copy()
            quantised_kw[of_cars] = cars.quantise(power_kw[of_cars])
            return quantised_kw

        for minute in range(self._first, self._first + self._minutes):
            setpoint_kw[of_cars] = cars.setpoint(Orders(minute, index=0, exact=False, asked_kw=self._ask(minute)))
            played.append(StepInParts(cars.in_step(), of_cars, setpoint_kw, own_ranges, own_quantise).play(settle))
            cars.apply(played[-1].mean_kw[of_cars], Losses())
        share = np.concatenate([one.share for one in played]) / self._minutes
        return Intervals(share, np.concatenate([one.power_kw for one in played]))

    def _ask(self, minute: int) -> Floats | None:
        """The rule's answer, by device."""
        if self._rule is None:
            return None
        power_kw = self._rule.power_kw(self._sessions, self._state.gained_kwh, minute)
        self.asked_kw += power_kw / self._minutes
        return np.bincount(self._sessions.device, power_kw).astype(float)
