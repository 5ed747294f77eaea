"""Takes the recent past out of a series and smooths it, for the forecasts that learn from it."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.memory_mapping import window
from gridhood.core.timeline import Timeline


def past(timeline: Timeline, values: Floats, step: int, steps: int) -> Floats:
    """The `steps` columns of `values`, [series, history and period], before `step`. NaN is before the history.

    With no history, the period's first step counts as measured. Do not write to the result.
    """
    now = timeline.history_steps + step
    if now >= steps and step:
        return window(values, now - steps, now)
    known = np.full((len(values), steps), np.nan)
    if now > 0:
        known[:, max(steps - now, 0) :] = window(values, max(now - steps, 0), now)
    if step == 0:
        known[:, -1] = np.where(np.isnan(known).all(axis=1), window(values, now, now + 1)[:, 0], known[:, -1])
    return known


def circular_moving_average(day: Floats, reach: int) -> Floats:
    """The mean from `reach` steps before each step to `reach` steps after it, wrapping round midnight."""
    sums = np.concatenate([day[..., -reach - 1 :], day, day[..., :reach]], axis=-1).cumsum(axis=-1)
    return (sums[..., 2 * reach + 1 :] - sums[..., : -2 * reach - 1]) / (2 * reach + 1)
