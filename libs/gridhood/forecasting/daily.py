"""The plain forecast: the mean of the same time on earlier days."""

import numpy as np

from gridhood.arrays import Floats


def typical_day(past: Floats, steps_per_day: int) -> Floats:
    """[series, the day after `past`], where `past` holds whole days and NaN marks the unknown.

    A time of day that was never seen gets the mean of all that was.
    """
    days = past.reshape(len(past), past.shape[1] // steps_per_day, steps_per_day)
    total = days.sum(axis=1)
    if not np.isnan(total).any():
        return total / days.shape[1]
    total, seen = np.nansum(days, axis=1), (~np.isnan(days)).sum(axis=1)
    overall = total.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    return np.where(seen > 0, total / np.maximum(seen, 1), overall)
