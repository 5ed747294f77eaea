"""Checks of the recorded power against what the scenario asked for and allowed."""

from typing import Any

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.appliance.stepper import skipped_cycles
from gridhood.devices.generator.kind import GENERATOR
from gridhood.results.kpis.coherence import verdict
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps


class ScheduleChecks:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._appliances = np.unique(inputs.models[APPLIANCE].device)
        self._appliance_kw = np.zeros((len(self._appliances), inputs.timeline.steps))
        self._skipped: set[int] = set()
        self._generation_kw = 0.0

    def add(self, steps: Steps) -> None:
        window, generators = slice(steps.first, steps.first + steps.count), self._inputs.models[GENERATOR]
        self._appliance_kw[:, window] = steps.device_kw[:, self._appliances].T
        self._skipped |= set(skipped_cycles(steps.events).tolist())
        if steps.first >= self._inputs.fork_step:
            output_kw = -steps.device_kw[:, generators.device].T
            available_kw = self._inputs.period(generators.available_kw)[:, window]
            excess_kw = np.maximum(output_kw - np.maximum(available_kw, 0), np.minimum(available_kw, 0) - output_kw)
            self._generation_kw = float(excess_kw.max(initial=self._generation_kw))

    def results(self, unserved_kwh: Floats) -> list[dict[str, Any]]:
        checks = [verdict("generation", "No plant gave more than its sun or wind allowed", self._generation_kw)]
        # A programme that is shed for lack of supply, or that began on another version of the site, has no whole shape.
        if not self._inputs.fork_step and not unserved_kwh.any():
            errors = [self._misfit_kw(*one) for one in zip(self._appliances.tolist(), self._appliance_kw, strict=True)]
            claim = "Each appliance ran its programme whole, from a start between the earliest and the latest"
            checks.append(verdict("start_times", claim, np.array(errors)))
        return checks

    def _misfit_kw(self, device: int, power_kw: Floats) -> float:
        """Runs whose windows overlap cannot be told apart, so only their energy is compared."""
        runs, worst_kw = self._inputs.models[APPLIANCE], 0.0
        own = [run for run in np.flatnonzero(runs.device == device).tolist() if run not in self._skipped]
        windows = np.zeros(len(power_kw), np.int64)
        for run in own:
            windows[runs.first[run] : runs.last[run] + runs.length[run]] += 1
        for run in own:
            window, profile_kw = slice(runs.first[run], runs.last[run] + runs.length[run]), runs.profile_kw(run)
            if len(power_kw[window]) >= len(profile_kw) and (windows[window] == 1).all():
                tries_kw = np.lib.stride_tricks.sliding_window_view(power_kw[window], len(profile_kw))
                worst_kw = max(worst_kw, float(np.abs(tries_kw - profile_kw).max(axis=1).min()))
        missing_kw = sum(float(runs.profile_kw(run).sum()) for run in own) - float(power_kw.sum())
        return max(worst_kw, abs(missing_kw), float(np.abs(power_kw[windows == 0]).max(initial=0)))
