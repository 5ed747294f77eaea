"""Loads that shift, step by step: each puts power off and takes it back within the day."""

import numpy as np

from gridhood.core.arrays import TINY, Floats
from gridhood.core.timeline import Timeline
from gridhood.devices.load.model import Loads
from gridhood.devices.load.shift_constraints import ShiftSchedule
from gridhood.devices.load.shifting import Shifts, ShiftState
from gridhood.devices.stepping import Losses, Orders, Stepper
from gridhood.lp.values import NOISE
from gridhood.network.guard import Cut, FlexibilityRange


class ShiftStepper(Stepper):
    """Takes the loads that shift through the steps. Without a schedule, they only take back what is owed."""

    def __init__(
        self, shifts: Shifts, state: ShiftState, schedule: ShiftSchedule | None, loads: Loads, timeline: Timeline
    ) -> None:
        self.device, self.group = shifts.device, shifts.group
        self._shifts, self._state, self._schedule, self._step_h = shifts, state, schedule, timeline.step_h
        self._load_kw = loads.power_kw[:, timeline.history_steps :]

    def setpoint(self, orders: Orders) -> Floats:
        shifts, state, schedule, step = self._shifts, self._state, self._schedule, orders.step
        first, stop = shifts.day_bounds(step)
        self._closes = step + 1 == stop
        may_give = state.used < shifts.max_shifts
        self._movable_kw = shifts.share.at(step) * np.maximum(self._load_kw[shifts.load, step], 0) * may_give
        cap_kw = shifts.cap_kw(self._load_kw[shifts.load, first : stop if orders.exact else step + 1])
        owed_kw = state.owed_kwh / self._step_h
        # What the rest of the day cannot take back. It is negative while more may be put off.
        overdue_kw = owed_kw - (stop - step - 1) * cap_kw
        self._must_kw = np.clip(overdue_kw, 0, cap_kw)
        if schedule is not None and orders.exact:
            return self.quantise(np.clip(schedule.power_kw[:, orders.index], -self._movable_kw, cap_kw))
        setpoint_kw = owed_kw
        if schedule is not None:
            setpoint_kw = self._scheduled_kw(schedule, orders.index, owed_kw)
        elif orders.asked_kw is not None:
            setpoint_kw = np.where(np.isnan(orders.asked_kw[self.device]), owed_kw, orders.asked_kw[self.device])
        lowest_kw = np.maximum(-self._movable_kw, overdue_kw)
        return self.quantise(np.minimum(np.maximum(setpoint_kw, lowest_kw), np.clip(owed_kw, 0, cap_kw)))

    def _scheduled_kw(self, schedule: ShiftSchedule, index: int, owed_kw: Floats) -> Floats:
        """Under a plan on forecasts: give or wait where it does, and else take back down to what it leaves owed."""
        planned_kw, left_owed_kwh = schedule.power_kw[:, index], schedule.owed_kwh[:, index]
        giving_kw = np.where(self._shifts.blocks, -self._movable_kw, planned_kw)
        waits = (planned_kw <= NOISE) & (left_owed_kwh > NOISE)
        back_kw = np.maximum(owed_kw - left_owed_kwh / self._step_h, 0)
        return np.where(planned_kw < -NOISE, giving_kw, np.where(waits, 0, back_kw))

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        low_kw = np.minimum(setpoint_kw, 0)
        keep_kw = np.where(setpoint_kw < 0, low_kw, self._must_kw)
        return FlexibilityRange(low_kw, np.maximum(setpoint_kw, 0), keep_kw, Cut.AHEAD_OF_NEED, Cut.COMFORT)

    def quantise(self, power_kw: Floats) -> Floats:
        partly = self._shifts.blocks & (power_kw > -self._movable_kw + 10 * NOISE)
        return np.where((power_kw < 0) & (partly | (power_kw > -NOISE)), 0, power_kw)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        state = self._state
        state.owed_kwh -= power_kw * self._step_h
        state.used += power_kw < -TINY
        if self._closes:
            losses.flex_unmet_kwh += float(state.owed_kwh[state.owed_kwh > NOISE].sum())
            state.owed_kwh[:] = state.used[:] = 0
