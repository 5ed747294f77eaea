"""Checks of the appliances' recorded power against their programmes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridhood.core.arrays import Floats
from gridhood.devices.appliance.model import Cycles
from gridhood.devices.appliance.stepper import skipped_cycles
from gridhood.devices.recorded import Checker, Claim, RecordedSteps

START_TIMES = Claim(
    "start_times", "Each appliance ran its programme whole, from a start between the earliest and the latest", order=41
)


class ApplianceChecker(Checker):
    """Looks for each cycle's profile in its appliance's power, once the whole period is there."""

    def __init__(self, cycles: Cycles, steps: int) -> None:
        super().__init__(START_TIMES)
        self._cycles, self._device = cycles, np.unique(cycles.device)
        self._power_kw = np.zeros((len(self._device), steps))
        self._skipped: set[int] = set()
        self._served_steps = 0

    def add(self, steps: RecordedSteps) -> None:
        self._power_kw[:, steps.first : steps.stop] = steps.device_kw[:, self._device].T
        self._skipped |= set(skipped_cycles(steps.events).tolist())
        self._served_steps += int((steps.unserved_kw == 0).sum())

    def conclude(self) -> dict[Claim, float]:
        """Nothing is claimed where demand was shed, or after a fork: a programme may then have no whole shape."""
        if self._served_steps < self._power_kw.shape[1]:
            return {}
        pairs = zip(self._device.tolist(), self._power_kw, strict=True)
        self.note(START_TIMES, np.array([self._misfit_kw(device, power_kw) for device, power_kw in pairs]))
        return super().conclude()

    def _misfit_kw(self, device: int, power_kw: Floats) -> float:
        """Cycles whose windows overlap cannot be told apart, so only their energy is compared."""
        cycles, worst_kw = self._cycles, 0.0
        started = [cycle for cycle in np.flatnonzero(cycles.device == device).tolist() if cycle not in self._skipped]
        windows = [slice(cycles.first[cycle], cycles.last[cycle] + cycles.length[cycle]) for cycle in started]
        open_windows = np.zeros(len(power_kw), np.int64)
        for window in windows:
            open_windows[window] += 1
        for cycle, window in zip(started, windows, strict=True):
            profile_kw = cycles.profile_kw(cycle)
            if len(power_kw[window]) >= len(profile_kw) and (open_windows[window] == 1).all():
                by_start_kw = sliding_window_view(power_kw[window], len(profile_kw))
                worst_kw = max(worst_kw, float(np.abs(by_start_kw - profile_kw).max(axis=1).min()))
        missing_kw = sum(float(cycles.profile_kw(cycle).sum()) for cycle in started) - float(power_kw.sum())
        outside_kw = float(np.abs(power_kw[open_windows == 0]).max(initial=0))
        return max(worst_kw, abs(missing_kw), outside_kw)
