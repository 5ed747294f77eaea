import re

import numpy as np
import pandas as pd
import pytest

from gridhood.results.report.chart import Chart, extent, time_ticks


def heights(chart):
    """The values that a chart's paths reach, read back through its own axis labels."""
    (y0, low, _), *_, (y1, high, _) = chart.y_axis()
    low, high = (float(label.replace("\N{MINUS SIGN}", "-")) for label in (low, high))
    ys = np.array(re.findall(r"[V ]([\d.]+)", "".join(outline for _, outline in chart.paths)), float)
    return low + (ys - y0) / (y1 - y0) * (high - low)


@pytest.mark.parametrize("kind", ["line", "area"])
def test_a_year_of_minutes_keeps_its_one_peak_and_its_one_dip(kind):
    values = np.random.default_rng(0).random(525_600)
    values[[123_457, 400_001]] = 97, -41
    chart = Chart("grid", "kW", *extent(values), [])
    if kind == "line":
        chart.line("line", values)
    else:
        chart.area("area", np.minimum(values, 0), np.maximum(values, 0))
    assert (heights(chart).min(), heights(chart).max()) == pytest.approx((-41, 97), abs=0.3)
    assert len(chart.paths[0][1]) < 20_000


def test_a_gap_breaks_a_line():
    chart = Chart("cars", "%", 0, 100, [])
    chart.line("line", np.array([10, 20, np.nan, 30]))
    assert chart.paths[0][1].count("M") == 2
    assert heights(chart) == pytest.approx([10, 20, 30], abs=0.2)


def test_ticks_follow_the_wall_clock_on_a_day_of_25_hours():
    index = pd.date_range("2024-10-27", periods=100, freq="15min", tz="Europe/Berlin")
    assert time_ticks(index, 900)[:3] == [(0, "Sun 27 Oct"), (4 / 25, "03:00"), (7 / 25, "06:00")]


@pytest.mark.parametrize("hours", [1, 4, 24, 72, 168, 672, 2200, 8760, 26_280])
def test_any_period_gets_a_readable_number_of_ticks(hours):
    index = pd.date_range("2024-06-03", periods=4 * hours, freq="15min", tz="Europe/Berlin")
    assert 3 <= len(time_ticks(index, 900)) <= 13
