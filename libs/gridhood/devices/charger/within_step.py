"""The cars as the simulator steps them: with what they do within a step, and with the surplus that they may take."""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.by_minute import StepByMinute, is_shortage, minutes_in_step
from gridhood.devices.charger.constraints import CarSchedule
from gridhood.devices.charger.intervals import StepInParts
from gridhood.devices.charger.rules import RuleInStep, SharingRule
from gridhood.devices.charger.sessions import Sessions, with_margin
from gridhood.devices.charger.state import CarState
from gridhood.devices.charger.stepper import CarStepper
from gridhood.devices.stepping import Guarding, Intermittent, Intervals, Orders, StepContext, SurplusTaker
from gridhood.network.guard import SLACK_KW


class ChargerStepper(CarStepper, Intermittent, SurplusTaker):
    """The cars' stepper in a simulation, which can also play a step in parts.

    Without a schedule the cars charge at once, and a load manager or a rule shares out the room among them.
    """

    def __init__(self, sessions: Sessions, state: CarState, schedule: CarSchedule | None, steps: StepContext) -> None:
        timeline = steps.timeline
        sessions = with_margin(sessions, steps.energy_margin)
        super().__init__(sessions, state, schedule, steps.tree, timeline, steps.replans_on_arrival)
        self._timeline, self._ignores_limits = timeline, steps.ignores_limits
        self._has_minutes = minutes_in_step(timeline) > 1
        self._rule: SharingRule | None = steps.sharing_rule if self._has_minutes else None
        # Such cars run at full power until they have their energy, so they may finish within a step.
        self._may_finish_early = schedule is None and (steps.ignores_limits or bool(sessions.min_kw.any()))
        self._surplus_kw: Floats | float = 0.0
        self.is_dormant = not len(state.session) and int(sessions.arrival.searchsorted(steps.stop)) <= state.admitted

    def setpoint(self, orders: Orders) -> Floats:
        self._surplus_kw = 0.0
        return super().setpoint(orders)

    def take_surplus(self, orders: Orders, net_kw: Callable[[], Floats], setpoint_kw: Floats) -> Floats:
        """Only where the schedule allows that."""
        if not (self._schedule and (surplus := self._schedule.surplus) and len(self.group)):
            return setpoint_kw
        group_kw = net_kw()
        if group_kw[surplus.meter[self.group]].min() >= -SLACK_KW:
            return setpoint_kw
        raised_kw = self.with_surplus(surplus, orders.index, group_kw, setpoint_kw)
        self._surplus_kw = self._surplus_kw + raised_kw - setpoint_kw
        return raised_kw

    def rescued_kw(self, power_kw: Floats) -> float:
        if self.ordered_kw is None:
            return 0.0
        beyond_kw = power_kw - (np.maximum(self.ordered_kw, 0) + self._surplus_kw)
        return float(beyond_kw[beyond_kw > SLACK_KW].sum())

    def play_by_rule(self, guard: Guarding, part: slice) -> Intervals | None:
        if not self._rule or not len(self.group):
            return None
        sessions = self._sessions.take(self._state.session)
        rule = RuleInStep(self._rule, self._tree, sessions, *guard.room_for(part))
        is_waiting = sessions.need_kwh > self._state.gained_kwh + 1e-6
        return self._play_by_minute(guard, part, rule) if rule.holds_back(sessions.max_kw * is_waiting) else None

    def play_in_parts(self, guard: Guarding, part: slice, power_kw: Floats) -> Intervals | None:
        """Only where some car's power changes within the step, and a limit is near."""
        come_or_go = self.come_or_go
        if not len(self.group) or not (come_or_go or self._may_finish_early):
            return None
        parts = StepInParts(self.in_step(), part, power_kw, guard.ranges, guard.quantise)
        if not come_or_go and parts.is_even:
            return None
        return parts.play(guard.at_moment) if any(map(guard.passes_a_limit, parts.extremes_kw())) else None

    def play_shortage(self, guard: Guarding, part: slice, power_kw: Floats) -> Intervals | None:
        """Under a load manager, which decides anew each minute who gets the power."""
        is_managed = self._schedule is None and guard.orders.asked_kw is None and not self._ignores_limits
        if not (is_managed and self._has_minutes):
            return None
        is_held_back = power_kw[part] < guard.setpoint_kw[part] - SLACK_KW
        is_short = is_shortage(self._sessions, self._state, self._timeline, guard.orders.step, is_held_back)
        return self._play_by_minute(guard, part, None) if is_short else None

    def _play_by_minute(self, guard: Guarding, part: slice, rule: RuleInStep | None) -> Intervals | None:
        """None if that would leave a device, such as a heater, between two of its levels."""
        orders, setpoint_kw = guard.orders, guard.setpoint_kw
        step = StepByMinute(self._sessions, self._state, self._tree, self._timeline, orders.step, rule)
        minutes = step.play(part, setpoint_kw, guard.ranges(setpoint_kw), guard.quantise, guard.at_moment)
        is_between_levels = np.abs(guard.quantise(minutes.mean_kw) - minutes.mean_kw) > SLACK_KW
        is_between_levels[part] = False
        if is_between_levels.any():
            return None
        if rule and orders.asked_kw is not None:  # what the rule made of the step counts as its answer
            self.ordered_kw = step.asked_kw
            orders.asked_kw = orders.asked_kw.copy()
            orders.asked_kw[self.device] = np.bincount(self.device, step.asked_kw)[self.device]
        return minutes
