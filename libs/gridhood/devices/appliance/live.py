"""Appliances on a live site: a command lets a loaded one start, and its power shows when a cycle has begun."""

import math
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.devices.appliance.constraints import ApplianceSchedule
from gridhood.devices.appliance.model import SKIPPED, WAITING, Cycles
from gridhood.devices.appliance.stepper import SKIPPED_CYCLES, start_cycles
from gridhood.devices.forking import stacked
from gridhood.devices.live import (
    LEVEL_STEP_KW,
    Connections,
    ControlMode,
    Emulator,
    Estimate,
    History,
    LeftAlone,
    LiveModel,
    Present,
    Ratings,
)
from gridhood.devices.stepping import Orders, StepContext, Stepper
from gridhood.network.guard import Cut, FlexibilityRange

_STANDBY_KW = 0.02
_BEGUN_SHARE = 0.05  # of a programme's first value
_SLACK_KW = 1e-4


class LiveAppliances(LiveModel[Cycles, Ints, ApplianceSchedule]):
    """One without a set-point starts each cycle as early as it may, and counts as a load."""

    mode = ControlMode.OVERRIDE
    order = 50
    optional_keys = frozenset({"set_point"})

    def can_be_commanded(self, spec: Any) -> bool:
        return bool(spec.runs)

    def takes_on_off(self, spec: Any) -> bool:
        return True

    def left_alone(
        self, model: Cycles, uncommanded: Ints, timeline: Timeline, at_full_power: bool
    ) -> LeftAlone[Cycles]:
        is_alone = np.isin(model.device, uncommanded)
        alone, commanded = (stacked((model, rows), but=("profiles_kw",)) for rows in (is_alone, ~is_alone))
        row = uncommanded.searchsorted(alone.device)
        power_kw = alone.power_kw(alone.first, row, len(uncommanded), 0, timeline.steps).astype(float)
        if at_full_power:
            peak_kw = np.zeros(len(uncommanded))
            np.maximum.at(peak_kw, row, [alone.profile_kw(cycle).max() for cycle in range(len(row))])
            power_kw = np.maximum(peak_kw[:, None], power_kw)
        return LeftAlone(commanded, uncommanded, power_kw)

    def ratings(self, model: Cycles, site: Connections) -> Ratings:
        device = np.array(list(site.programme_peak_kw), np.int64)
        peak_kw = np.array(list(site.programme_peak_kw.values()), float)
        return Ratings(device, peak_kw, step_kw=LEVEL_STEP_KW, running_above_kw=_STANDBY_KW)

    def stepper(
        self, model: Cycles, schedule: ApplianceSchedule | None, steps: StepContext, present: Present[Ints]
    ) -> Stepper:
        return _StartPermits(model, schedule, steps, present)

    def estimate(self, model: Cycles, history: History) -> Estimate[Ints]:
        started = measured_starts(model, history.power_kw)
        skipped = np.flatnonzero(started == SKIPPED)
        unmet_kwh = np.zeros(len(history.power_kw))
        for cycle in skipped.tolist():
            missed_in = max(model.last[cycle], model.first[cycle])
            unmet_kwh[missed_in] += model.profile_kw(cycle).sum() * history.timeline.step_h
        return Estimate(started, unmet_kwh=unmet_kwh, events={SKIPPED_CYCLES: skipped})

    def emulator(self, model: Cycles, timeline: Timeline) -> Emulator:
        return _ApplianceEmulator(model, timeline.step_s)


def measured_starts(cycles: Cycles, device_kw: Floats) -> Ints:
    """The step in which each cycle began, whoever started it; or WAITING, or SKIPPED. `device_kw` is [step, device]."""
    steps = len(device_kw)
    started = np.where((cycles.last < steps) & (cycles.first < steps), SKIPPED, WAITING)
    free_from: dict[int, int] = {}
    for cycle in np.lexsort((cycles.first, cycles.last)).tolist():
        device = int(cycles.device[cycle])
        first = max(cycles.first[cycle], free_from.get(device, 0))
        least_kw = max(_BEGUN_SHARE * cycles.profile_kw(cycle)[0], _STANDBY_KW)
        drawing = np.flatnonzero(device_kw[first : cycles.last[cycle] + 1, device] > least_kw)
        if len(drawing):
            started[cycle] = first + drawing[0]
            free_from[device] = started[cycle] + cycles.length[cycle]
    return started


class _StartPermits(Stepper):
    """An appliance is granted its programme's peak or nothing, and goes before all else, since it cannot pause.

    Which cycles are due is decided as in a simulation. Whether they fit is left to the guard.
    """

    def __init__(
        self, cycles: Cycles, schedule: ApplianceSchedule | None, steps: StepContext, present: Present[Ints]
    ) -> None:
        self.device, self.group = present.device, steps.devices.group[present.device]
        self._cycles, self._schedule, self._present = cycles, schedule, present

    def setpoint(self, orders: Orders) -> Floats:
        cycles, started = self._cycles, self._present.state().copy()
        start_cycles(cycles, started, self._schedule, orders, lambda cycle: True)
        self._peak_kw = self._present.running_kw.copy()
        for cycle in np.flatnonzero((started >= 0) & (orders.step < started + cycles.length)).tolist():
            row = int(np.flatnonzero(self.device == cycles.device[cycle])[0])
            self._peak_kw[row] = max(self._peak_kw[row], cycles.profile_kw(cycle).max())
        return self._peak_kw

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        rank = np.where(self._present.running_kw > 0, Cut.COMFORT + 3.0, Cut.COMFORT + 2.0)
        return FlexibilityRange(0.0, self._peak_kw, self._peak_kw, rank, rank)

    def quantise(self, power_kw: Floats) -> Floats:
        return np.where(self._peak_kw <= power_kw + _SLACK_KW, self._peak_kw, 0.0)


class _ApplianceEmulator(Emulator):
    """One that is loaded starts when it is let, and then runs its programme to the end."""

    initial_limit_kw = 0.0
    is_fixed = True

    def __init__(self, cycles: Cycles, step_s: int) -> None:
        self._cycles, self._step_s = cycles, step_s
        self.device, self._row = np.unique(cycles.device, return_inverse=True)
        self._started_s = np.full(len(cycles.device), np.nan)

    def power_kw(self, limit_kw: Floats, now_s: float, step: int) -> Floats:
        cycles, row = self._cycles, self._row
        is_loaded = np.isnan(self._started_s) & (cycles.first <= step) & (step <= cycles.last)
        for cycle in np.flatnonzero(is_loaded).tolist():
            is_busy = any(row[other] == row[cycle] for other in self._running(now_s))
            if limit_kw[row[cycle]] > 0 and not is_busy:
                self._started_s[cycle] = now_s
        power_kw = np.zeros(len(self.device))
        for cycle, position in self._running(now_s).items():
            power_kw[row[cycle]] = cycles.profile_kw(cycle)[position]
        return power_kw

    def next_change_s(self, power_kw: Floats, now_s: float) -> float:
        running = self._running(now_s).items()
        ends_s = [self._started_s[cycle] + (position + 1) * self._step_s for cycle, position in running]
        return min(ends_s, default=math.inf)

    def _running(self, now_s: float) -> dict[int, int]:
        """The cycles that are under way, each with the step of its programme."""
        position = (now_s - self._started_s + 1e-6) // self._step_s
        return {cycle: int(position[cycle]) for cycle in np.flatnonzero(position < self._cycles.length).tolist()}
