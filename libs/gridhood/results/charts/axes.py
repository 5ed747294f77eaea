"""Chooses the ticks of an axis, and their labels."""

import math

import numpy as np
import pandas as pd

from gridhood.core.clocks import DAY_S
from gridhood.core.words import number
from gridhood.results.charts.description import Axis, CategoryAxis, NumberAxis, TimeAxis

Ticks = list[tuple[float, str]]

_TIME_UNITS_S = (300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY_S, 2 * DAY_S, 7 * DAY_S, 14 * DAY_S)
_MOST_TIME_TICKS = 12
_LONGEST_LABEL = 30
_PIXELS_PER_CHARACTER = 8
_PIXELS_PER_NUMBER = 120


def x_ticks(axis: Axis, width: int) -> Ticks:
    """Each tick's place, as a share of the axis, and its label. `width` is the chart's, in pixels."""
    match axis:
        case TimeAxis():
            return time_ticks(axis.starts, axis.step_s)
        case CategoryAxis():
            return _category_ticks(axis.labels, width)
        case NumberAxis():
            ticks = axis.ticks.items() if axis.ticks else round_ticks(axis.low, axis.high, width // _PIXELS_PER_NUMBER)
            return [((value - axis.low) / (axis.high - axis.low), label) for value, label in ticks]


def round_ticks(low: float, high: float, most_gaps: int) -> Ticks:
    """The numbers from `low` to `high` that are multiples of 1, 2, 2.5 or 5 times a power of ten, with their labels."""
    least_gap = (high - low) / max(most_gaps, 2)
    power = 10 ** math.floor(math.log10(least_gap))
    gap = next(size * power for size in (1, 2, 2.5, 5, 10) if size * power >= least_gap * 0.999)
    decimals = len(f"{gap:.8f}".rstrip("0").partition(".")[2])
    multiples = range(math.ceil(low / gap - 1e-9), math.floor(high / gap + 1e-9) + 1)
    return [(gap * multiple, number(gap * multiple, decimals)) for multiple in multiples]


def time_ticks(starts: pd.DatetimeIndex, step_s: int) -> Ticks:
    """About ten round times on the local wall clock, at shares of the axis."""
    wall = starts.tz_localize(None).to_numpy().astype("datetime64[s]")
    wall = np.append(wall[0] - np.timedelta64(step_s, "s"), wall)
    span_s = len(starts) * step_s
    unit_s = next(
        (unit_s for unit_s in _TIME_UNITS_S if span_s / unit_s <= _MOST_TIME_TICKS and unit_s >= step_s), None
    )
    if unit_s:
        # Weeks begin on Mondays, and 1970 began on a Thursday.
        interval = (wall.astype(np.int64) + 3 * DAY_S) // unit_s
    else:
        interval = wall.astype("datetime64[M]").astype(np.int64) // math.ceil(span_s / (400 * DAY_S))

    def label(time: pd.Timestamp) -> str:
        if unit_s is None:
            return f"{time:%b %Y}"
        return f"{time:%H:%M}" if unit_s < DAY_S and (time.hour or time.minute) else f"{time:%a} {time.day} {time:%b}"

    steps = np.flatnonzero(np.diff(interval) > 0).tolist()
    # A label at the very end would run off the page.
    return [(step / len(starts), label(starts[step])) for step in steps if step < 0.98 * len(starts)]


def _category_ticks(labels: list[str], width: int) -> Ticks:
    """Every label, or every so many where they would overlap."""
    characters = min(max(map(len, labels)), _LONGEST_LABEL) + 2
    every = math.ceil(len(labels) * characters * _PIXELS_PER_CHARACTER / width)
    return [((place + 0.5) / len(labels), labels[place][:_LONGEST_LABEL]) for place in range(0, len(labels), every)]
