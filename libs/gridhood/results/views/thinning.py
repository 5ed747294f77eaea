"""Long series made small enough to draw, without losing their peaks."""

import math
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.clocks import DAY_S
from gridhood.core.timeline import Timeline

_ROUND_LENGTHS_S = [60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 480, 720, 1440)]


@dataclass(frozen=True)
class Buckets:
    """Stretches of steps, counted from the period's start so that they stay put while a window moves."""

    edges: Ints
    size: int

    @classmethod
    def of(cls, first: int, stop: int, points: int, step_s: int) -> "Buckets":
        """At most `points` of a round length."""
        size = 1 if stop - first <= points else math.ceil((stop - first) / (points - 1))
        round_sizes = [length_s // step_s for length_s in _ROUND_LENGTHS_S if length_s % step_s == 0]
        day = DAY_S // step_s
        size = next((one for one in [1, *round_sizes] if one >= size), math.ceil(size / day) * day)
        return cls(np.unique([first, *range(first - first % size + size, stop, size), stop]), size)

    def thin(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Each bucket's mean, lowest and highest known value. `values` starts at the period's start."""
        values, starts = values[self.edges[0] : self.edges[-1]], self.edges[:-1] - self.edges[0]
        if not len(values):
            return values, values, values
        known = np.isfinite(values)
        values, count = np.where(known, values, np.nan), np.add.reduceat(known, starts, dtype=float)
        mean = np.add.reduceat(np.nan_to_num(values), starts) / np.where(count, count, np.nan)
        return mean, np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)


def duration_curve(values: Floats, step_h: float, points: int) -> tuple[Floats, Floats]:
    """Hours, and the value that is reached or passed for that long. The points lie closer where the peak is."""
    falling = np.sort(values[np.isfinite(values)])[::-1]
    ranks = np.arange(len(falling))
    if len(falling) > points:
        ranks = np.unique(np.round(np.linspace(0, 1, points) ** 2 * ranks[-1]).astype(np.int64))
    return (ranks + 1).astype(np.float64) * step_h, falling[ranks]


def day_by_hour(values: Floats, timeline: Timeline, first: int, stop: int) -> tuple[list[str], Floats, Floats]:
    """The local dates, and each [hour, date]'s mean and highest value. A doubled hour is one cell."""
    hours = timeline.wall(first, stop).astype("datetime64[h]")
    dates, column = np.unique(hours.astype("datetime64[D]"), return_inverse=True)
    known = np.isfinite(values := values[first:stop])
    cell, size = ((hours.astype(np.int64) % 24) * len(dates) + column)[known], 24 * len(dates)
    count, highest = np.bincount(cell, minlength=size), np.full(size, np.nan)
    np.fmax.at(highest, cell, values[known])
    mean = np.bincount(cell, values[known], size) / np.where(count, count, np.nan)
    return [str(date) for date in dates], mean.reshape(24, -1), highest.reshape(24, -1)
