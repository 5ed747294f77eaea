"""Why an appliance ran, or waited, in one step."""

import numpy as np

from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.appliance.model import SKIPPED, WAITING
from gridhood.explaining.explainer import DeviceExplainer
from gridhood.explaining.replayed_step import ReplayedStep
from gridhood.explaining.words import when


class ApplianceExplainer(DeviceExplainer):
    """Says when the cycle that was due could start, and when it did."""

    def reason(self, replayed: ReplayedStep, device: int) -> str:
        cycles, timeline = replayed.inputs.models[APPLIANCE], replayed.timeline
        may_run = (cycles.first <= replayed.step) & (replayed.step < cycles.last + cycles.length)
        due = np.flatnonzero((cycles.device == device) & may_run)
        if not len(due):
            return "no run was due"
        cycle = int(due[0])
        earliest, latest = int(cycles.first[cycle]), int(cycles.last[cycle])
        window = f"it could start from {when(timeline, earliest)} to {when(timeline, latest)}"
        start = replayed.replay.state_at(min(latest + 1, timeline.steps)).site_state.states[APPLIANCE][cycle]
        if start in (SKIPPED, WAITING):
            return f"{window}, and was skipped because it fitted nowhere"
        started = f"{window}, and started on {when(timeline, start)}"
        if replayed.has_plans:
            return f"{started}; now {replayed.pressures(int(cycles.group[cycle]))}"
        if start == earliest:
            return f"{started}, as early as it could"
        return f"{started}, the first time that all of its run fitted within the limits"


EXPLAINER = ApplianceExplainer()
