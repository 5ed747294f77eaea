"""Writes the scenario of a measured site, so that controllers can be tried on it."""

import csv
import io
from collections.abc import Callable
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.data.formats.curve import Curve
from gridhood.interop.logs import Keys, LoggedCycle, LoggedSession, Logs
from gridhood.interop.measured.alignment import Resampled
from gridhood.scenario.drafts import typed_time, unknown_place

SESSION_LABEL = "session"
# The types whose series and events are written from what was measured.
DRAFTED_TYPES = ("load", "pv", "wind", "thermal", "appliance", "battery", "charger")
Series = Callable[[Floats], Any]


class SeriesTable:
    """Gathers the devices' power in one CSV file, so that the scenario stays readable."""

    def __init__(self, file: str, timeline: Timeline) -> None:
        self._file, self._timeline, self._columns = file, timeline, dict[str, Floats]()

    def add(self, power_kw: Floats) -> Any:
        if not np.ptp(power_kw) or len(power_kw) < 2:
            return float(power_kw[0])
        return self._named(f"power_{len(self._columns) + 1}_kw", power_kw)

    def add_registers(self, import_kw: Floats, export_kw: Floats) -> Keys:
        return self._named("import_kw", import_kw) | {"minus": self._named("export_kw", export_kw)["column"]}

    def _named(self, name: str, power_kw: Floats) -> Keys:
        self._columns[name] = power_kw
        return {"file": self._file, "column": name, "unit": "kW", "stamp": "start"}

    def files(self) -> dict[str, bytes]:
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow(["time", *self._columns])
        times = np.datetime_as_string(self._timeline.edges_s()[:-1].astype("datetime64[s]"), timezone="UTC")
        writer.writerows(zip(times.tolist(), *(one.round(6).tolist() for one in self._columns.values()), strict=True))
        return {self._file: text.getvalue().encode()} if self._columns else {}


def document_of(logs: Logs, power_kw: dict[str, Floats], timeline: Timeline, series: Series) -> Keys:
    """`series` gives what stands in the document for a device's power."""
    parts: dict[str, Keys] = {}
    for path, keys in [*logs.groups.items(), *logs.devices.items()]:
        outer, _, id = path.rpartition("/")
        parts[path] = {"id": id, **_by_step(keys, timeline, logs.warnings)}
        if outer:
            parts[outer].setdefault("devices" if path in logs.devices else "groups", []).append(parts[path])
        match keys.get("type"):
            case "load":
                parts[path]["power_kw"] = series(power_kw[path])
            case "pv" | "wind":
                parts[path]["power_kw"] = series(np.maximum(-power_kw[path], 0))
            case "thermal":
                parts[path] |= {"nominal_kw": series(np.maximum(power_kw[path], 0)), "tolerance_kwh": 0}
            case "appliance":
                parts[path]["runs"] = []
    for number, session in enumerate(logs.sessions):
        if session.left_s > timeline.start_s and session.arrival_s < timeline.end_s:
            keys = _session(session, timeline.timezone) | {"labels": {SESSION_LABEL: number}}
            parts[session.charger].setdefault("sessions", []).append(keys)
    for cycle in logs.cycles:
        parts[cycle.appliance]["runs"] += _cycle_keys(cycle, timeline)
    start, end = (typed_time(time_s, timeline.timezone) for time_s in (timeline.start_s, timeline.end_s))
    head = {"version": 1, "name": "Measured site", "location": unknown_place(timeline.timezone)}
    head["period"] = {"start": start, "end": end, "step": f"{timeline.step_s // 60}min"}
    return head | _by_step(logs.terms, timeline, logs.warnings) | {"grid": parts[logs.root]}


def keep_registers(document: Keys, table: SeriesTable, net_kw: Floats, both_kw: Floats) -> None:
    """Make the root's `rest` the meter itself, with both registers, and have it include the other devices."""
    devices = document["grid"].get("devices", [])
    for rest in [one for one in devices if one["type"] == "load"][-1:]:
        rest["power_kw"] = table.add_registers(np.maximum(net_kw, 0) + both_kw, np.maximum(-net_kw, 0) + both_kw)
        if others := [one["id"] for one in devices if one is not rest]:
            rest["includes"] = others


def _session(session: LoggedSession, timezone: str) -> Keys:
    times = {
        "arrival": session.arrival_s,
        "departure": session.stated_s or session.left_s,
        "booked_at": session.booked_s,
    }
    times["actual_departure"] = session.left_s if session.left_s != times["departure"] else None
    # What a driver did not state, a controller must guess.
    known = {} if session.stated_s or session.booked_s or session.keys.get("v2g") else {"known": "habit"}
    return {name: typed_time(time_s, timezone) for name, time_s in times.items() if time_s} | session.keys | known


def _cycle_keys(cycle: LoggedCycle, timeline: Timeline) -> list[Keys]:
    if not len((resampled := Resampled.of(cycle.power_kw, timeline)).power_kw):
        return []
    start_s = timeline.start_s + resampled.first * timeline.step_s
    window = (
        min(cycle.earliest_s, start_s),
        max(cycle.latest_end_s - len(resampled.power_kw) * timeline.step_s, start_s),
    )
    earliest, latest = (typed_time(time_s, timeline.timezone) for time_s in window)
    return [
        {"earliest_start": earliest, "latest_start": latest, "profile_kw": resampled.power_kw.clip(0).round(6).tolist()}
    ]


def _by_step(terms: Any, timeline: Timeline, warnings: list[str]) -> Any:
    """With each curve as a number or a list."""
    if isinstance(terms, dict):
        return {key: _by_step(value, timeline, warnings) for key, value in terms.items()}
    if isinstance(terms, list):
        return [_by_step(value, timeline, warnings) for value in terms]
    if not isinstance(terms, Curve):
        return terms
    values = timeline.resample(terms.edges_s, terms.values)
    if (unknown := np.isnan(values)).all():
        raise InputError("a price, mix or limit is given only for another time", "Give it for the measured days")
    if unknown.any():
        hours = unknown.sum() * timeline.step_h
        warnings.append(f"A price, mix or limit is unknown for {hours:,.2f} h, where its mean stands in.")
    rounded = np.where(unknown, np.nanmean(values), values).round(9).tolist()
    return rounded if len(set(rounded)) > 1 else rounded[0]
