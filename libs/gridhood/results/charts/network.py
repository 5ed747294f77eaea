"""Draws a network coloured by loading, and the voltage along its feeders, for the report and the web app alike.

Across, a place is in percent of the width, so that a drawing fits any screen. Down, it is in pixels.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, Literal

from gridhood.core.words import amount, percent
from gridhood.results.charts.axes import round_ticks

Bus = dict[str, Any]  # a row of `buses` in result.json
Point = tuple[float, float]

_LOADINGS = {"light": "Up to 50%", "medium": "50 to 80%", "heavy": "80 to 100%", "over": "Over its rating"}
_TOP, _ROW_PX, _MOST_PX, _LABELLED_ROW_PX = 34, 34, 720, 20
_PROFILE_TOP, _PROFILE_PX = 14, 230
_MOST_DOTS = 150  # more would hide the cables
_LONGEST_NAME = 20


@dataclass(frozen=True)
class Stroke:
    """An SVG path. `look` is its class, as it is of the other marks."""

    look: str
    path: str


@dataclass(frozen=True)
class Mark:
    """A label, or a dot with the text as its tooltip. `shift` moves a label across, in pixels."""

    look: str
    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "middle"
    shift: int = 0


@dataclass
class Drawing:
    """Strokes, dots and labels over the length of cable from the supply. `note` says what there is to see."""

    title: str
    note: str
    height: float = 0
    legend: dict[str, str] = field(default_factory=dict)
    strokes: list[Stroke] = field(default_factory=list)
    dots: list[Mark] = field(default_factory=list)
    labels: list[Mark] = field(default_factory=list)

    def stroke(self, look: str, segments: list[tuple[Point, Point]]) -> None:
        """Segments that follow each other become one line."""
        parts, at = [], None
        for start, end in segments:
            parts.append(("" if start == at else f"M{start[0]:.2f} {start[1]:.1f}") + f"L{end[0]:.2f} {end[1]:.1f}")
            at = end
        if parts:
            self.strokes.append(Stroke(look, "".join(parts)))


def _across(drawing: Drawing, buses: list[Bus], top: float, bottom: float) -> dict[str, float]:
    """Draws the axis of distance, and gives each bus's place on it."""
    longest_m = max(max(bus["distance_m"] for bus in buses), 1)
    ticks = [(round(100 * value / longest_m, 2), text) for value, text in round_ticks(0, longest_m, 5)]
    drawing.stroke("rule", [((x, top), (x, bottom)) for x, _ in ticks])
    drawing.labels += [Mark("tick", x, bottom + 16, text) for x, text in ticks]
    drawing.labels.append(Mark("tick", 50, bottom + 34, "Metres of cable from the supply"))
    drawing.height = bottom + 40
    return {bus["path"]: round(100 * bus["distance_m"] / longest_m, 2) for bus in buses}


def _name(bus: Bus) -> str:
    name: str = bus["path"].partition("/")[2] or bus["path"]
    return name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}"


def _rows(buses: list[Bus]) -> dict[str, int]:
    """A feeder keeps its row along its longest way. Spurs lie below it, the furthest first, so that none cross."""
    reach_m = {bus["path"]: bus["distance_m"] for bus in buses}
    fed: dict[str | None, list[str]] = defaultdict(list)
    for bus in reversed(buses):
        fed[bus["from"]].append(bus["path"])
        if bus["from"]:
            reach_m[bus["from"]] = max(reach_m[bus["from"]], reach_m[bus["path"]])
    rows, row, waiting = {}, 0, fed[None]
    while waiting:
        rows[path := waiting.pop()] = row
        waiting += sorted(fed[path], key=reach_m.__getitem__)
        row += not fed[path]
    return rows


def _loading_look(bus: Bus) -> str:
    if bus["overload_h"]:
        return "over"
    loading = bus["loading_max"]
    return "unrated" if loading is None else "light" if loading <= 0.5 else "medium" if loading <= 0.8 else "heavy"


def _tooltip(bus: Bus) -> str:
    parts = [bus["path"]]
    if bus["voltage_min_pu"] is not None:
        low, high = (amount(bus[f"voltage_{end}_pu"] * bus["volts_per_pu"], "V", 1) for end in ("min", "max"))
        parts.append(f"{low} to {high}")
    if bus["loading_max"] is not None:
        parts.append(f"{bus['branch']} at {percent(bus['loading_max'])}")
    return ", ".join(parts)


def loading_drawing(title: str, note: str, buses: list[Bus]) -> Drawing:
    """A one-line diagram, to scale across. Each cable has the look of its highest loading."""
    drawing, rows = Drawing(title, note), _rows(buses)
    count = max(rows.values()) + 1
    row_px = min(_ROW_PX, _MOST_PX / count)
    x = _across(drawing, buses, _TOP - 14, _TOP + row_px * (count - 1) + 14)
    y = {path: round(_TOP + row * row_px, 1) for path, row in rows.items()}
    segments: dict[str, list[tuple[Point, Point]]] = defaultdict(list)
    feeding, is_small = {bus["from"] for bus in buses}, len(buses) <= _MOST_DOTS
    for bus in buses:
        path, start, look = bus["path"], bus["from"], _loading_look(bus)
        if start:
            segments[look].append(((x[start], y[path]), (x[path], y[path])))
            if y[start] != y[path]:
                segments["link"].append(((x[start], y[start]), (x[start], y[path])))
        elif bus["branch"]:
            drawing.dots.append(Mark(f"transformer {look}", 0, y[path], _tooltip(bus)))
            drawing.labels.append(Mark("name", 0, y[path] + 4, percent(bus["loading_max"]), "end", -13))
            drawing.legend["transformer"] = "Transformer"
        if is_small or (bus["voltage_violation_h"] and path not in feeding):
            drawing.dots.append(
                Mark("outside" if bus["voltage_violation_h"] else "bus", x[path], y[path], _tooltip(bus))
            )
        if start and path not in feeding and row_px >= _LABELLED_ROW_PX:
            above = Mark("name", x[path], y[path] - 8, _name(bus), "end", 4)
            drawing.labels.append(above if x[path] > 50 else Mark("name", x[path], y[path] + 4, _name(bus), "start", 9))
    drawing.stroke("link", segments["link"])
    for look in ("unrated", *_LOADINGS):
        drawing.stroke(look if row_px >= 7 else f"{look} fine", segments[look])
    drawing.legend = _LOADINGS | ({"unrated": "No rating"} if segments["unrated"] else {}) | drawing.legend
    if any(bus["voltage_violation_h"] for bus in buses):
        drawing.legend["outside"] = "Leaves the voltage band" if is_small else "An end that leaves the voltage band"
    return drawing


def voltage_drawing(
    title: str, note: str, end: Literal["min", "max"], runs: dict[str, list[Bus]], worst_path: str
) -> Drawing:
    """The voltage along each feeder at one end of the band. A second run lies pale behind the first."""
    drawing, key = Drawing(title, note), {"min": "at_lowest_pu", "max": "at_highest_pu"}[end]
    buses = next(iter(runs.values()))
    volts = [
        {bus["path"]: bus[key] * bus["volts_per_pu"] for bus in own if bus[key] is not None} for own in runs.values()
    ]
    limit_v = {bus["path"]: bus[f"band_{end}_pu"] * bus["volts_per_pu"] for bus in buses}
    every_v = [*(value for own in volts for value in own.values()), limit_v[worst_path]]
    margin_v = max(0.1 * (max(every_v) - min(every_v)), 0.5)
    low_v, high_v = min(every_v) - margin_v, max(every_v) + margin_v

    def down(value_v: float) -> float:
        return round(_PROFILE_TOP + _PROFILE_PX * (high_v - value_v) / (high_v - low_v), 1)

    x = _across(drawing, buses, down(high_v), down(low_v))
    ticks = [(down(value), text) for value, text in round_ticks(low_v, high_v, 6)]
    drawing.stroke("rule", [((0, y), (100, y)) for y, _ in ticks])
    drawing.labels += [Mark("tick", 0, y + 4, f"{text} V", "end", -8) for y, text in ticks]
    looks = ["voltage", "backdrop"][: len(runs)]
    for look, own in reversed(list(zip(looks, volts, strict=True))):
        ends = [(bus["from"], bus["path"]) for bus in buses if bus["from"] in own and bus["path"] in own]
        drawing.stroke(look, [((x[a], down(own[a])), (x[b], down(own[b]))) for a, b in ends])
    drawing.stroke("limit", [((0, down(limit_v[worst_path])), (100, down(limit_v[worst_path])))])
    drawing.legend = dict(zip(looks, runs, strict=True)) | {"limit": f"Limit, {amount(limit_v[worst_path], 'V', 1)}"}
    for bus in buses:
        if (path := bus["path"]) in volts[0] and (len(buses) <= _MOST_DOTS or path == worst_path):
            value_v = volts[0][path]
            is_outside = bus["voltage_violation_h"] and (value_v < limit_v[path]) == (end == "min")
            text = f"{path}, {amount(value_v, 'V', 1)}"
            drawing.dots.append(Mark("outside" if is_outside else "bus", x[path], down(value_v), text))
            if path == worst_path:
                y = down(value_v) + (18 if end == "min" else -10)
                drawing.labels.append(Mark("name", x[path], y, _name(bus), "end" if x[path] > 50 else "start"))
    return drawing
