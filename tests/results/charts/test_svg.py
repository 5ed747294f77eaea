import re
from xml.etree.ElementTree import fromstring

import numpy as np
import pandas as pd
import pytest

from gridhood.results.charts import styles, svg
from gridhood.results.charts.axes import time_ticks
from gridhood.results.charts.description import Band, Bars, CategoryAxis, Chart, Figure, NumberAxis, StepLine
from gridhood.results.front_chart import front_svg

SHARES = NumberAxis(0, 1)
ATTACK = '"><img src=x onerror=alert(1)> $x$ &amp;'


def outline(chart):
    return "".join(path.get("d") for path in fromstring(svg.inline_chart(chart)).findall("path"))


def value_at(root, ys):
    """Read back through the chart's own axis labels."""
    first, *_, last = root.findall(".//text[@text-anchor='end']")
    low, high = (float(tick.text.replace("\N{MINUS SIGN}", "-").replace(",", "")) for tick in (first, last))
    return low + (np.array(ys, float) - float(first.get("y"))) / (float(last.get("y")) - float(first.get("y"))) * (
        high - low
    )


def heights(chart):
    """The values that a chart's paths reach."""
    return value_at(fromstring(svg.inline_chart(chart)), re.findall(r"[V ]([\d.]+)", outline(chart)))


@pytest.mark.parametrize("kind", ["line", "area"])
def test_a_year_of_minutes_keeps_its_one_peak_and_its_one_dip(kind):
    values = np.random.default_rng(0).random(525_600)
    values[[123_457, 400_001]] = 97, -41
    series = {
        "line": StepLine(values, style=styles.NET_POWER),
        "area": Band(np.minimum(values, 0), np.maximum(values, 0), style=styles.FLOW),
    }
    chart = Chart("grid", "kW", SHARES, [series[kind]])
    assert (heights(chart).min(), heights(chart).max()) == pytest.approx((-41, 97), abs=0.3)
    assert len(outline(chart)) < 20_000


def test_a_gap_breaks_a_line():
    line = StepLine(np.array([10, 20, np.nan, 30]), style=styles.NET_POWER)
    chart = Chart("cars", "%", SHARES, [line], y_range=(0, 100))
    assert outline(chart).count("M") == 2
    assert heights(chart) == pytest.approx([10, 20, 30], abs=0.2)


def test_a_bar_and_its_error_bar_reach_their_values_and_a_missing_one_is_left_out():
    bars = Bars(np.array([40_000, np.nan]), np.array([5000, np.nan]), style=styles.of_series(0))
    chart = Chart("Cost", "EUR", CategoryAxis(["a", "b"]), [bars])
    assert heights(chart) == pytest.approx([0, 40_000, 0, 35_000, 45_000], abs=100)


def test_a_legend_names_each_series_once_and_only_if_it_shows():
    lines = [StepLine(np.array([value]), style=styles.LIMIT, label=label) for value, label in ((1, "a"), (np.nan, "b"))]
    chart = Chart("Power", "kW", SHARES, lines)
    assert [series.label for series in Figure([chart, chart]).legend] == ["a"]


@pytest.mark.parametrize("peaks_kw", [[40, 22.5, 20], [7, 7, 7], [1200.1, 1200.3, 1200.4]])
def test_a_front_has_its_points_at_their_values_and_its_names_as_text(peaks_kw):
    root = fromstring(front_svg(ATTACK, [ATTACK, ATTACK], [1, 2, 3], peaks_kw).replace(" xmlns=", " ns="))
    assert [text.text for text in root.iter("text")].count(ATTACK) == 3
    assert value_at(root, [point.get("cy") for point in root.iter("circle")]) == pytest.approx(peaks_kw, abs=0.02)


def test_ticks_follow_the_wall_clock_on_a_day_of_25_hours():
    index = pd.date_range("2024-10-27", periods=100, freq="15min", tz="Europe/Berlin")
    assert time_ticks(index, 900)[:3] == [(0, "Sun 27 Oct"), (4 / 25, "03:00"), (7 / 25, "06:00")]


@pytest.mark.parametrize("hours", [1, 4, 24, 72, 168, 672, 2200, 8760, 26_280])
def test_any_period_gets_a_readable_number_of_ticks(hours):
    index = pd.date_range("2024-06-03", periods=4 * hours, freq="15min", tz="Europe/Berlin")
    assert 3 <= len(time_ticks(index, 900)) <= 13
