"""A study's report.html, in the style of a run's."""

import math

import numpy as np

from gridhood.results.pages.rendering import template
from gridhood.results.report.chart import Chart, extent
from gridhood.studies.view import Plot, View

_LABEL_CHARACTERS = 120  # that fit along the axis
_COLOURS = 6


def render(view: View) -> str:
    return template("study.html").render(view=view, draw=_draw, colours=_COLOURS)


def _draw(plot: Plot) -> Chart:
    values = np.array([curve.values for curve in plot.curves], float)
    margins = np.nan_to_num(np.array([curve.margins or [0] * len(plot.x) for curve in plot.curves], float))
    unit = plot.unit
    if np.nan_to_num(np.abs(values) + margins).max() >= 10_000:  # longer labels do not fit beside the axis
        values, margins, unit = values / 1000, margins / 1000, f"thousand {unit}"
    every = math.ceil(len(plot.x) * (min(max(map(len, plot.x)), 30) + 2) / _LABEL_CHARACTERS)
    ticks = [((at + 0.5) / len(plot.x), label[:30]) for at, label in enumerate(plot.x) if at % every == 0]
    low, high = extent((values - margins).ravel(), (values + margins).ravel())
    chart = Chart(plot.title, unit, low, high, ticks, f"by {plot.x_name}", height=230)

    def y(value: float) -> str:
        return f"{chart.bottom - (value - chart.low) / (chart.high - chart.low) * (chart.bottom - chart.top):.1f}"

    slot = (chart.right - chart.left) / len(plot.x)
    width = min(slot * 0.8 / len(values), 64 if plot.kind == "bar" else 6)
    for number, (row, spread) in enumerate(zip(values, margins, strict=True)):
        middle = chart.left + slot * (np.arange(len(row)) + 0.5) + width * (number - (len(values) - 1) / 2)
        points = [(x, value, margin) for x, value, margin in zip(middle, row, spread, strict=True) if value == value]
        style = f"c{number % _COLOURS}"
        if plot.kind == "bar":
            bars = (f"M{x - width * 0.46:.1f} {y(0)}V{y(value)}h{width * 0.92:.1f}V{y(0)}Z" for x, value, _ in points)
            chart.paths.append((f"block {style}", "".join(bars)))
        elif points:
            chart.paths.append((f"trace {style}", "M" + "L".join(f"{x:.1f} {y(value)}" for x, value, _ in points)))
            chart.paths.append((f"dots {style}", "".join(f"M{x:.1f} {y(value)}h0" for x, value, _ in points)))
        whiskers = (f"M{x - 3:.1f} {y(v - m)}h6h-3V{y(v + m)}h-3h6" for x, v, m in points if m > 0)
        chart.paths.append(("whisker", "".join(whiskers)))
    return chart
