"""Estimates the power in steps that have no reading."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.data.formats.curve import runs
from gridhood.data.formats.sources import Fill

_SHORT_S = 3 * 3600
_DAYS = [sign * days for days in range(1, 15) for sign in (1, -1)]  # the nearest first, and earlier before later
_LAGS_DAYS = {"week_before": [7 * weeks for weeks in _DAYS] + _DAYS, "day_before": _DAYS, "interpolate": []}

FILLED_IN_WORDS: dict[Fill, str] = {
    "week_before": "estimated from the hours around them, or from the nearest week where the gap is over 3 h",
    "day_before": "estimated from the hours around them, or from the nearest day where the gap is over 3 h",
    "interpolate": "interpolated",
    "zero": "taken as zero",
}


def filled(power_kw: Floats, method: Fill, timeline: Timeline, beyond_kw: float) -> Floats:
    """Long gaps take the same time of the nearest week or day that has a reading. All others are interpolated.

    `beyond_kw` is for what is then left before the first reading and after the last.
    """
    steps, known = np.arange(len(power_kw)), ~np.isnan(power_kw)
    if method == "zero" or not known.any():
        return np.nan_to_num(power_kw)
    first, stop = runs(~known)
    is_long = ((stop - first) * timeline.step_s > _SHORT_S) | (first == 0) | (stop == len(steps))
    wanted = np.flatnonzero(~known)[np.repeat(is_long, stop - first)]
    result = power_kw.copy()
    for days in _LAGS_DAYS[method]:
        donor = wanted - days * timeline.steps_per_day
        result[wanted] = np.where((donor >= 0) & (donor < len(steps)), power_kw.take(donor, mode="clip"), np.nan)
        wanted = wanted[np.isnan(result[wanted])]
    known = ~np.isnan(result)
    return np.interp(steps, steps[known], result[known], beyond_kw, beyond_kw)
