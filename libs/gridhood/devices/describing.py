"""Words for the report's parameters that several kinds of device use."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.memory_mapping import window
from gridhood.core.timeline import Timeline
from gridhood.core.words import amount

_STEPS_AT_ONCE = 1024  # the table may be in a file, and too large for memory


def energy_and_peak(power_kw: Floats, timeline: Timeline) -> str:
    """Of the sum of a table [device, history and period], over the period."""
    firsts = range(timeline.history_steps, timeline.history_steps + timeline.steps, _STEPS_AT_ONCE)
    total_kw = np.concatenate([window(power_kw, first, first + _STEPS_AT_ONCE).sum(axis=0) for first in firsts])
    return f"{amount(total_kw.sum() * timeline.step_h, 'kWh')}, at most {amount(total_kw.max(), 'kW')}"
