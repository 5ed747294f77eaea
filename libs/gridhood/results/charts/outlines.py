"""Turns series into SVG path data. A long series is thinned to the page's width, keeping its peaks."""

import math
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.results.charts.description import Band

_MOST_COLUMNS = 700


@dataclass(frozen=True)
class PlotArea:
    """The rectangle that the series are drawn in, in pixels, and the values at its bottom and top."""

    left: int
    right: int
    top: int
    bottom: int
    low: float
    high: float

    def x(self, shares: Floats | float) -> Floats:
        return np.round(self.left + np.asarray(shares) * (self.right - self.left), 1)

    def y(self, values: Floats | float) -> Floats:
        shares = (np.asarray(values) - self.low) / (self.high - self.low)
        return np.round(self.bottom - shares * (self.bottom - self.top), 1)


def step_line(area: PlotArea, values: Floats) -> str:
    """Where a column holds several values, the line visits both the lowest and the highest."""
    if len(values) > _MOST_COLUMNS:
        edges, values = _extremes_by_column(area, values)
    else:
        edges = area.x(np.arange(len(values) + 1) / len(values))
    heights = area.y(values)
    return "".join(
        f"M{edges[first]:g} {heights[first]:g}{_staircase(edges[first + 1 : stop + 1], heights[first:stop])}"
        for first, stop in _unbroken(heights)
    )


def _extremes_by_column(area: PlotArea, values: Floats) -> tuple[Floats, Floats]:
    """Two steps for each column, with their edges: its lowest and highest value, the highest last if it rises."""
    starts = _column_starts(len(values), _MOST_COLUMNS // 2)
    bounds = np.append(starts, len(values))
    lows = np.fmin.reduceat(values, starts)
    highs = np.fmax.reduceat(values, starts)
    rises = values[starts] <= values[bounds[1:] - 1]
    extremes = np.column_stack([np.where(rises, lows, highs), np.where(rises, highs, lows)]).ravel()
    halves = np.interp(np.arange(len(extremes) + 1) / 2, np.arange(len(bounds)), bounds)
    return area.x(halves / len(values)), extremes


def band(area: PlotArea, series: Band) -> str:
    """Along the upper edge, and back along the lower."""
    steps = len(series.lower)
    starts = _column_starts(steps, _MOST_COLUMNS)
    if series.is_stacked:
        sizes = np.diff(starts, append=steps)
        lower = np.add.reduceat(series.lower, starts) / sizes
        upper = np.add.reduceat(series.upper, starts) / sizes
    else:
        lower = np.fmin.reduceat(series.lower, starts)
        upper = np.fmax.reduceat(series.upper, starts)
    edges = area.x(np.append(starts, steps) / steps)
    below, above = area.y(lower), area.y(upper)
    return "".join(
        f"M{edges[first]:g} {above[first]:g}{_staircase(edges[first + 1 : stop + 1], above[first:stop])}"
        f"V{below[stop - 1]:g}{_staircase(edges[first:stop][::-1], below[first:stop][::-1])}Z"
        for first, stop in _unbroken(np.where(upper > lower, above, np.nan))
    )


def bars(area: PlotArea, middles: Floats, values: Floats, width: float) -> str:
    zero = f"{area.y(0):g}"
    return "".join(
        f"M{middle - width / 2:.1f} {zero}V{height:g}h{width:.1f}V{zero}Z"
        for middle, height in zip(middles, area.y(values), strict=True)
    )


def polyline(area: PlotArea, xs: Floats, values: Floats) -> str:
    return "M" + "L".join(f"{x:.1f} {y:g}" for x, y in zip(xs, area.y(values), strict=True))


def error_bars(area: PlotArea, xs: Floats, values: Floats, margins: Floats) -> str:
    ends = zip(xs, area.y(values - margins), area.y(values + margins), margins, strict=True)
    return "".join(f"M{x - 3:.1f} {low:g}h6h-3V{high:g}h-3h6" for x, low, high, margin in ends if margin > 0)


def _column_starts(steps: int, most_columns: int) -> Ints:
    return np.arange(0, steps, math.ceil(steps / most_columns))


def _unbroken(values: Floats) -> list[list[int]]:
    """The start and stop of each stretch without NaN."""
    return np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False)).reshape(-1, 2).tolist()


def _staircase(ends: Floats, heights: Floats) -> str:
    """From the start of the first level: along each level to its end, and up or down to the next."""
    last = np.flatnonzero(np.diff(heights))
    turns = zip(ends[last].tolist(), heights[last + 1].tolist(), strict=True)
    return "".join(f"H{x:g}V{y:g}" for x, y in turns) + f"H{ends[-1]:g}"
