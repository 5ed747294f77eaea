"""Draws a chart's description as SVG. It needs no style sheet, and all text in it is escaped."""

from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.results.charts import outlines
from gridhood.results.charts.axes import Ticks, round_ticks, x_ticks
from gridhood.results.charts.description import Band, Bars, Chart, NumberAxis, Points, Series, StepLine
from gridhood.results.charts.outlines import PlotArea
from gridhood.results.charts.styles import HATCHED, INK, Style

FULL_WIDTH = 960
_IMAGE_WIDTH = 720
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 20, 24, 24  # the margins around the plot area
_TEXT_LINE = 20
_PIXELS_PER_DIGIT = 7
_PIXELS_PER_TICK = 28
_HEADROOM = 0.03  # of the range of values
_WIDEST_BAR, _POINT_SPACING = 64, 6
_TEXT, _GRID_LINE, _ZERO_LINE = "#56626e", "#e8ecef", "#8793a0"


def inline_chart(chart: Chart, width: int = FULL_WIDTH) -> str:
    """The chart without its title, for a page that holds `hatch_patterns` once."""
    return _markup(_drawn(chart, width))


def legend_key(series: Series) -> str:
    """A sample of the series, for the same page."""
    key = Element("svg", {"viewBox": "0 0 30 12", "aria-hidden": "true"})
    if isinstance(series, Band | Bars):
        _fill(key, "M0 0H30V12H0Z", series.style)
    else:
        _stroke(key, "M0 6H30", series.style)
    return _markup(key)


def hatch_patterns() -> str:
    """An invisible element that the hatched areas of a page's charts refer to."""
    holder = Element("svg", {"width": "0", "height": "0", "style": "position:absolute", "aria-hidden": "true"})
    _define_hatches(holder, list(HATCHED))
    return _markup(holder)


def image(chart: Chart) -> str:
    """The chart with its title, as the content of an SVG file."""
    title_height, margin = 2 * _TEXT_LINE, 12
    size = f"0 0 {_IMAGE_WIDTH + 2 * margin} {chart.height + title_height + margin}"
    root = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "viewBox": size, "font-family": "sans-serif"})
    _define_hatches(root, [series.style for series in chart.shown])
    _add(root, "rect", width="100%", height="100%", fill="#fff")
    _add(root, "text", x=margin, y=28, fill=INK, font_size=16, font_weight="bold").text = chart.title
    frame = _add(root, "svg", x=margin, y=title_height, width=_IMAGE_WIDTH, height=chart.height)
    frame.append(_drawn(chart, _IMAGE_WIDTH))
    return _markup(root) + "\n"


def _drawn(chart: Chart, width: int) -> Element:
    summary = f"{chart.title}, in {chart.unit}: {chart.note}".removesuffix(": ")
    root = Element("svg", {"viewBox": f"0 0 {width} {chart.height}", "role": "img", "aria-label": summary})
    area, y_ticks = _layout(chart, width)
    _draw_axes(_add(root, "g", fill=_TEXT, font_size=12), chart, area, x_ticks(chart.axis, width), y_ticks)
    for series in sorted(chart.shown, key=lambda series: series.layer):
        match series:
            case StepLine():
                _stroke(root, outlines.step_line(area, series.values), series.style)
            case Band():
                _fill(root, outlines.band(area, series), series.style)
            case Bars() | Points():
                _draw_estimates(root, chart, area, series)
    return root


def _layout(chart: Chart, width: int) -> tuple[PlotArea, Ticks]:
    """The plot area, with room beside it for the longest label, and the ticks of its values."""
    low, high = chart.value_range
    span = max(high - low, 0) or 1.0
    bottom = chart.height - _BOTTOM - (_TEXT_LINE if _axis_name(chart) else 0)
    ticks = round_ticks(low, low + span, (bottom - _TOP) // _PIXELS_PER_TICK)
    left = max([_LEFT, *(len(label) * _PIXELS_PER_DIGIT + 8 for _, label in ticks)])
    lowest = low - _HEADROOM * span if low < 0 else low
    return PlotArea(left, width - _RIGHT, _TOP, bottom, lowest, low + span * (1 + _HEADROOM)), ticks


def _axis_name(chart: Chart) -> str:
    return chart.axis.name if isinstance(chart.axis, NumberAxis) else ""


def _draw_axes(parent: Element, chart: Chart, area: PlotArea, along_x: Ticks, along_y: Ticks) -> None:
    _add(parent, "text", x=0, y=area.top - 11).text = chart.unit
    for share, label in along_x:
        x = f"{area.x(share):g}"
        _add(parent, "path", d=f"M{x} {area.top}V{area.bottom + 4}", stroke=_GRID_LINE)
        _add(parent, "text", x=x, y=area.bottom + 18, text_anchor="middle").text = label
    for value, label in along_y:
        y = f"{area.y(value):g}"
        _add(parent, "path", d=f"M{area.left} {y}H{area.right}", stroke=_GRID_LINE if value else _ZERO_LINE)
        _add(parent, "text", x=area.left - 8, y=y, dy=4, text_anchor="end").text = label
    if name := _axis_name(chart):
        _add(parent, "text", x=area.x(0.5), y=area.bottom + 18 + _TEXT_LINE, text_anchor="middle").text = name


def _draw_estimates(parent: Element, chart: Chart, area: PlotArea, series: Bars | Points) -> None:
    xs, slot_width = _places(chart, area, series)
    is_known = np.isfinite(series.values)
    xs, values = xs[is_known], series.values[is_known]
    if isinstance(series, Bars):
        _fill(parent, outlines.bars(area, xs, values, 0.92 * slot_width), series.style)
    else:
        _stroke(parent, outlines.polyline(area, xs, values), series.style)
        for point, x, y in zip(np.flatnonzero(is_known), xs.round(1), area.y(values), strict=True):
            _add(parent, "circle", cx=x, cy=y, r=3.5, fill=series.style.colour)
            if series.names:
                _add(parent, "text", x=f"{x + 8:g}", y=f"{y - 8:g}", fill=INK, font_size=12).text = series.names[point]
    if series.margins is not None and (outline := outlines.error_bars(area, xs, values, series.margins[is_known])):
        _add(parent, "path", d=outline, fill="none", stroke=INK)


def _places(chart: Chart, area: PlotArea, series: Bars | Points) -> tuple[Floats, float]:
    """The x of each value, and the width that it may take. In a category, the chart's series stand side by side."""
    if isinstance(chart.axis, NumberAxis) and isinstance(series, Points) and series.x is not None:
        return area.x((series.x - chart.axis.low) / (chart.axis.high - chart.axis.low)), 0
    categories, neighbours = len(series.values), len(chart.series)
    room = 0.8 * (area.right - area.left) / categories / neighbours
    width = min(room, _WIDEST_BAR if isinstance(series, Bars) else _POINT_SPACING)
    place = next(place for place, other in enumerate(chart.series) if other is series)
    middles = area.x((np.arange(categories) + 0.5) / categories)
    return middles + width * (place - (neighbours - 1) / 2), width


def _stroke(parent: Element, outline: str, style: Style) -> None:
    path = _add(
        parent, "path", d=outline, fill="none", stroke=style.colour, stroke_width=style.width, stroke_linejoin="round"
    )
    path.set("class", style.name)
    if style.dashes:
        path.set("stroke-dasharray", " ".join(map(str, style.dashes)))


def _fill(parent: Element, outline: str, style: Style) -> None:
    path = _add(parent, "path", d=outline, fill=f"url(#hatch-{style.name})" if style.hatch else style.colour)
    path.set("class", style.name)
    if style.border:
        path.attrib |= {"stroke": style.border, "stroke-width": "0.9"}


def _define_hatches(parent: Element, styles: list[Style]) -> None:
    definitions = _add(parent, "defs")
    for style in dict.fromkeys(styles):
        if style.hatch:
            tile = _add(
                definitions, "pattern", id=f"hatch-{style.name}", width=6, height=6, patternUnits="userSpaceOnUse"
            )
            _add(tile, "rect", width=6, height=6, fill=style.colour)
            _add(tile, "path", d=style.hatch.strokes, fill="none", stroke=style.hatch.colour)


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    """An underscore in an attribute's name stands for a hyphen."""
    return SubElement(parent, tag, {name.replace("_", "-"): str(value) for name, value in attributes.items()})


def _markup(element: Element) -> str:
    return tostring(element, encoding="unicode")
