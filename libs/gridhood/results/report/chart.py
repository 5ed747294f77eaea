"""The geometry of a chart: axes and SVG paths. A long series is thinned to the page's width, keeping its peaks."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridhood.core.arrays import Floats, Ints
from gridhood.core.words import number

FULL_WIDTH = 960
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 20, 24, 24
_MOST_COLUMNS = 700
_DAY_S = 86_400

Ticks = list[tuple[float, str]]


@dataclass
class Chart:
    """Values are means over equal steps, from the left edge to the right. `x_ticks` are at shares of the width."""

    title: str
    unit: str
    low: float
    high: float
    x_ticks: Ticks
    note: str = ""
    height: int = 170
    width: int = FULL_WIDTH
    paths: list[tuple[str, str]] = field(default_factory=list)
    """Each path's CSS class and outline."""

    left = _LEFT
    top = _TOP

    def __post_init__(self) -> None:
        span = max(self.high - self.low, 0) or 1.0
        rough = span / max((self.bottom - _TOP) // 28, 2)
        power = 10 ** math.floor(math.log10(rough))
        self._tick = next(size * power for size in (1, 2, 2.5, 5, 10) if size * power >= rough * 0.999)
        self.high = self.low + span * 1.03
        self.low -= span * 0.03 * (self.low < 0)

    @property
    def right(self) -> int:
        return self.width - _RIGHT

    @property
    def bottom(self) -> int:
        return self.height - _BOTTOM

    def x_axis(self) -> Ticks:
        return [(round(_LEFT + share * (self.right - _LEFT), 1), label) for share, label in self.x_ticks]

    def y_axis(self) -> list[tuple[float, str, bool]]:
        """Each tick's height, its label and whether it is zero."""
        values = self._tick * np.arange(math.ceil(self.low / self._tick), math.floor(self.high / self._tick) + 1)
        decimals = len(f"{self._tick:.8f}".rstrip("0").partition(".")[2])
        return [(y, number(value, decimals), value == 0) for y, value in zip(self._y(values), values, strict=True)]

    def line(self, style: str, values: Floats) -> None:
        """Steps. Where a column holds several values, the line visits both the lowest and the highest."""
        starts = _columns(len(values), _MOST_COLUMNS // 2 if len(values) > _MOST_COLUMNS else _MOST_COLUMNS)
        edges = self._x(starts, len(values))
        if len(starts) < len(values):
            lows, highs = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            rising = values[starts] <= values[np.append(starts[1:], len(values)) - 1]
            values = np.column_stack([np.where(rising, lows, highs), np.where(rising, highs, lows)]).ravel()
            edges = np.interp(np.arange(len(values) + 1) / 2, np.arange(len(edges)), edges).round(1)
        ys = self._y(values)
        self._add(style, [f"M{edges[a]:g} {ys[a]:g}{_steps(edges[a + 1 : b + 1], ys[a:b])}" for a, b in _unbroken(ys)])

    def area(self, style: str, lower: Floats, upper: Floats, peaks: bool = True) -> None:
        """The band between two series: each column's extremes, or its means where bands are stacked."""
        starts = _columns(len(lower), _MOST_COLUMNS)
        edges = self._x(starts, len(lower))
        if peaks:
            lower, upper = np.fmin.reduceat(lower, starts), np.fmax.reduceat(upper, starts)
        else:
            sizes = np.diff(starts, append=len(lower))
            lower, upper = np.add.reduceat(lower, starts) / sizes, np.add.reduceat(upper, starts) / sizes
        below, above = self._y(lower), self._y(upper)
        outlines = [
            f"M{edges[a]:g} {above[a]:g}{_steps(edges[a + 1 : b + 1], above[a:b])}"
            f"V{below[b - 1]:g}{_steps(edges[a:b][::-1], below[a:b][::-1])}Z"
            for a, b in _unbroken(np.where(upper > lower, above, np.nan))
        ]
        self._add(style, outlines)

    def _add(self, style: str, outlines: list[str]) -> None:
        if outlines:
            self.paths.append((style, "".join(outlines)))

    def _x(self, starts: Ints, steps: int) -> Floats:
        return (_LEFT + np.append(starts, steps) / steps * (self.right - _LEFT)).round(1)

    def _y(self, values: Floats) -> Floats:
        return (self.bottom - (values - self.low) / (self.high - self.low) * (self.bottom - _TOP)).round(1)


def extent(*series: Floats) -> tuple[float, float]:
    """The range of all values and zero, without rounding noise."""
    values = np.concatenate([[0.0], *series])
    values = values[np.isfinite(values)]
    return round(float(values.min()), 5), round(float(values.max()), 5)


def time_ticks(index: pd.DatetimeIndex, step_s: int) -> Ticks:
    """About ten round times on the local wall clock."""
    wall = index.tz_localize(None).to_numpy().astype("datetime64[s]")
    wall = np.append(wall[0] - np.timedelta64(step_s, "s"), wall)
    span_s = len(index) * step_s
    # Weeks begin on Mondays, and 1970 began on a Thursday.
    units_s = [300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, _DAY_S, 2 * _DAY_S, 7 * _DAY_S, 14 * _DAY_S]
    if unit_s := next((unit for unit in units_s if span_s / unit <= 12 and unit >= step_s), None):
        key = (wall.astype(np.int64) + 3 * _DAY_S) // unit_s
    else:
        key = wall.astype("datetime64[M]").astype(np.int64) // math.ceil(span_s / (400 * _DAY_S))

    def label(time: pd.Timestamp) -> str:
        if unit_s is None:
            return f"{time:%b %Y}"
        return f"{time:%H:%M}" if unit_s < _DAY_S and (time.hour or time.minute) else f"{time:%a} {time.day} {time:%b}"

    steps = np.flatnonzero(np.diff(key) > 0).tolist()
    # A label at the very end would run off the page.
    return [(step / len(index), label(index[step])) for step in steps if step < 0.98 * len(index)]


def _columns(steps: int, most: int) -> Ints:
    return np.arange(0, steps, math.ceil(steps / most))


def _unbroken(values: Floats) -> list[list[int]]:
    """The start and stop of each stretch without NaN."""
    return np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False)).reshape(-1, 2).tolist()


def _steps(ends: Floats, ys: Floats) -> str:
    """From the start of the first level: along each level to its end, and up or down to the next."""
    last = np.flatnonzero(np.diff(ys))
    turns = zip(ends[last].tolist(), ys[last + 1].tolist(), strict=True)
    return "".join(f"H{x:g}V{y:g}" for x, y in turns) + f"H{ends[-1]:g}"
