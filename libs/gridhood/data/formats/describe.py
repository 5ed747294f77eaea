"""Describes how a data file is understood, for `gridhood inspect` and the editor, before any scenario uses it."""

import re
from typing import Any

import numpy as np
from pydantic import ValidationError

from gridhood.core.arrays import Bools, Floats
from gridhood.core.errors import InputError
from gridhood.core.files import Files
from gridhood.core.timeline import local_times
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.meters import named_as_export
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.series.on_timeline import flags, registers_kwh, summarise, unit_name
from gridhood.data.formats.series.selection import KINDS, file_unit, select, value_columns
from gridhood.data.formats.sessions.columns import (
    ARRIVAL_WORDS,
    DEPARTURE_WORDS,
    read_session_rows,
    session_time_columns,
)
from gridhood.data.formats.sessions.reading import read_sessions
from gridhood.data.formats.sources import DataFile, Quantity, SeriesFile, SessionsFile, WeatherFile, as_list
from gridhood.data.formats.tables.table import AmbiguityError, Column, Table
from gridhood.data.formats.times.columns import says
from gridhood.data.formats.times.timestamps import NotLocalTime
from gridhood.data.formats.units import stated_unit
from gridhood.data.formats.weather.columns import find_columns
from gridhood.data.formats.weather.reading import fields_in_words, read_fields, typical_year, weather_flags
from gridhood.data.formats.wording import printable

_SOURCES: dict[str, type[DataFile]] = {"series": SeriesFile, "sessions": SessionsFile, "weather": WeatherFile}
_MOST_READINGS = 24
_PREVIEW_ROWS = 8
_PREVIEW_POINTS = 200


def describe_file(
    files: Files,
    keys: dict[str, Any],
    use: str | None = None,
    site_zone: str | None = None,
    sun: tuple[float, float] | None = None,
) -> dict[str, Any]:
    """A description that JSON can hold. `keys` are a scenario's, with `file`; `use` is series, sessions or weather.

    Where the file holds several series, each is described with the keys that choose it. What keeps the file from
    being used is under `problem`; only a file that cannot be opened at all raises InputError.
    """
    if use not in (None, *_SOURCES):
        raise InputError(f"a file cannot be read as '{use}'", "Choose series, sessions or weather", key="use")
    reader = Reader(files)
    shared = _source(DataFile, {key: value for key, value in keys.items() if key in DataFile.model_fields})
    try:
        table = reader.table(shared)
    except AmbiguityError as choice:
        if not choice.options:
            raise
        table = reader.table(shared.model_copy(update=choice.options[0]))
    use = use or _guess_use(table, keys)
    _source(_SOURCES[use], keys)
    readings, problem, has_more = _readings(reader, _SOURCES[use], keys, site_zone, sun)
    return {
        "file": table.file,
        "format": table.format,
        "use": use,
        "rows": len(table.lines),
        "columns": [_column(column) for column in table.columns],
        "preview": [
            [printable(column.cell(row)) for column in table.columns]
            for row in range(min(len(table.lines), _PREVIEW_ROWS))
        ],
        "readings": readings,
        "more_readings": has_more,
        "problem": problem and {"cause": problem.cause, "remedy": problem.remedy, "line": problem.line},
    }


def _readings(
    reader: Reader, kind: type[DataFile], keys: dict[str, Any], site_zone: str | None, sun: tuple[float, float] | None
) -> tuple[list[dict[str, Any]], InputError | None, bool]:
    """Each way to read the file, the first fault that was met, and whether there are more ways than are listed."""
    readings: list[dict[str, Any]] = []
    problem: InputError | None = None
    pending = [dict(keys)]
    registers: list[dict[str, Any]] = []  # the keys of one direction of a reading that is listed before them
    while pending and len(readings) < _MOST_READINGS:
        chosen = pending.pop(0)
        try:
            found = _read(reader, _source(kind, chosen), site_zone, sun)
        except AmbiguityError as ambiguity:
            options = [_with_option(chosen, option) for option in ambiguity.options[:_MOST_READINGS]]
            pending = [option for option in options if option != chosen] + pending
            if not options or chosen in options:
                problem = problem or ambiguity
        except InputError as error:
            problem = problem or error
        else:
            own = [_with_option(chosen, option) for option in found.pop("registers", [])]
            readings.append({"keys": chosen, **found, "is_register": chosen in registers})
            registers += own
            pending = own + pending
    return readings, problem, bool(pending)


def _with_option(keys: dict[str, Any], option: dict[str, Any]) -> dict[str, Any]:
    """The option's keys replace the others, but its `where` adds to theirs."""
    if "where" in option:
        return keys | option | {"where": keys.get("where", {}) | option["where"]}
    return keys | option


def _source(kind: type[DataFile], keys: dict[str, Any]) -> DataFile:
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        context, key = fault.get("ctx", {}), ".".join(map(str, fault["loc"]))
        cause = "this kind of file does not take that key" if fault["type"] == "extra_forbidden" else fault["msg"]
        raise InputError(context.get("cause", cause), context.get("remedy", "Correct or remove it"), key=key) from None


def _column(column: Column) -> dict[str, Any]:
    examples = list(dict.fromkeys(printable(cell) for cell in column.sample))[:4]
    unit = column.unit.name if column.unit and column.kind == "number" else None
    return {
        "name": column.name,
        "kind": column.kind,
        "unit": unit,
        "blank": int(column.blank.sum()),
        "examples": examples,
    }


def _guess_use(table: Table, keys: dict[str, Any]) -> str:
    """Whether the file is a series, sessions or weather: by the keys if they tell, and else by its columns."""
    names_session_columns = {"arrival", "departure", "energy_kwh"} & set(keys.get("columns", ()))
    if names_session_columns or {"split_by", "assign_chargers"} & set(keys):
        return "sessions"
    if {"column", "counter", "minus", "minus_where", "export_file", "positive"} & set(keys):
        return "series"
    if _looks_like_weather(table, keys):
        return "weather"
    return "sessions" if _looks_like_sessions(table) else "series"


def _looks_like_weather(table: Table, keys: dict[str, Any]) -> bool:
    if any(column.unit and column.unit.kind in ("power", "energy", "price") for column in table.columns):
        return False
    try:
        return "columns" in keys or bool(find_columns(table, WeatherFile(file=table.file)))
    except InputError:  # several columns are named like one quantity
        return True


def _looks_like_sessions(table: Table) -> bool:
    timed = [*session_time_columns(table), *(column for column in table.columns if column.kind == "clock")]
    arrivals = [column for column in timed if says(column, "|".join(ARRIVAL_WORDS))]
    has_departures = any(says(column, "|".join(DEPARTURE_WORDS)) for column in timed)
    has_durations = any(says(column, "duration|dauer") for column in table.columns)
    if not arrivals or not (has_departures or has_durations):
        return False
    # A series' rows start on round minutes, and cars come when they like.
    cells = [cell for column in arrivals for cell in column.sample]
    is_uneven = any(not re.search(r"\d:\d[05](:00)?(?![\d:])|^[^:]*$", cell) for cell in cells)
    return is_uneven or any(says(column, ARRIVAL_WORDS[0]) for column in arrivals) or _stand_apart(table)


def _stand_apart(table: Table) -> bool:
    """A series' rows end where others start, or are equally long. Sessions are neither."""
    try:
        rows = read_session_rows(table, SessionsFile(file=table.file), "UTC")
    except InputError:
        return False
    length_s = (rows.departure_s - rows.arrival_s)[rows.departure_s > rows.arrival_s]
    meets = np.isin(rows.departure_s, rows.arrival_s) | np.isin(rows.departure_s + 60, rows.arrival_s)
    return len(length_s) > 1 and meets.mean() < 0.5 and np.mean(length_s == np.median(length_s)) < 0.8


def _everywhere(start_s: Floats, end_s: Floats) -> Bools:
    return np.ones(len(start_s), bool)


def _read(reader: Reader, source: DataFile, site_zone: str | None, sun: tuple[float, float] | None) -> dict[str, Any]:
    if site_zone is None:
        # Without a site, the file's own zone; else Central European time, unless the file shows that it is not.
        try:
            return _read(reader, source, source.timezone or "Europe/Berlin", sun)
        except NotLocalTime as error:
            found = _read(reader, source, "UTC", sun)
            return found | {"warnings": [f"{error} UTC is assumed here.", *found["warnings"]]}
    table, found = reader.table(source), {"shown_in": site_zone}
    if isinstance(source, SessionsFile):
        return found | _sessions(table, source, site_zone)
    if isinstance(source, WeatherFile):
        return found | _weather(table, source, site_zone, sun)
    assert isinstance(source, SeriesFile)
    return found | _series(reader, source, site_zone, sun)


def _iso(epoch_s: Floats, zone: str) -> list[str]:
    return [time.isoformat() for time in local_times(epoch_s, zone)]


def _quantity(table: Table, source: SeriesFile) -> Quantity:
    named = as_list(source.column or table.defaults.get("column"))
    columns = [table.find(name) for name in named] or value_columns(table, source)
    rows = table.select(source.where)
    if table.flows and not source.where:
        return "power"
    units = (
        [stated_unit(source.unit, table.file)]
        if source.unit
        else [file_unit(table, column, rows, source.decimal) for column in columns]
    )
    kinds = {unit.kind for unit in units if unit}
    quantities: tuple[Quantity, ...] = ("power", "price", "carbon", "fraction")
    return next((quantity for quantity in quantities if kinds & set(KINDS[quantity])), "number")


def _points(curve: Curve, zone: str) -> dict[str, Any]:
    """Means over equal stretches, for a small chart."""
    edges_s = np.linspace(curve.edges_s[0], curve.edges_s[-1], min(len(curve.values), _PREVIEW_POINTS) + 1)
    area, known_s = (
        np.diff(np.interp(edges_s, curve.edges_s, np.append(0, np.cumsum(values * curve.lengths_s))))
        for values in (np.nan_to_num(curve.values), ~np.isnan(curve.values))
    )
    means = [float(part / length_s) if length_s > 1e-3 else None for part, length_s in zip(area, known_s, strict=True)]
    return {"time": _iso(edges_s[:-1], zone), "value": means}


def _series(reader: Reader, source: SeriesFile, zone: str, sun: tuple[float, float] | None) -> dict[str, Any]:
    quantity = _quantity(table := reader.table(source), source)
    reading = reader.reading(source, quantity, zone)
    curve, (gap_start_s, gap_end_s) = reading.curve, reading.curve.gaps()
    warnings = reading.remarks(table, _everywhere) + flags(table.file, reading, quantity, _everywhere, zone, sun)
    if quantity == "number":
        warnings.append(
            f"{table.file} gives {reading.name} in no unit of power, energy or price. If it is one, set `unit`."
        )
    imported_kwh, exported_kwh = registers_kwh(reading) if quantity == "power" else (None, None)
    if quantity == "power" and not source.positive and named_as_export(table, source) and imported_kwh:
        # Its total stays as written, since the same file may serve as a generator's output.
        imported_kwh, exported_kwh = exported_kwh, imported_kwh
    start, end = _iso(curve.edges_s[[0, -1]], zone)
    return {
        "summary": summarise(reading, quantity, zone),
        "warnings": warnings,
        "quantity": quantity,
        "file_unit": reading.unit.name,
        "unit": unit_name(reading, quantity),
        "counter": reading.counter,
        "values": reading.rows,
        "step_s": reading.step_s,
        "stamp": reading.stamp,
        "zone": reading.zone,
        "start": start,
        "end": end,
        "gaps": len(gap_start_s),
        "missing_h": float(np.sum(gap_end_s - gap_start_s) / 3600),
        "min": float(np.nanmin(curve.values)),
        "mean": curve.mean(),
        "max": float(np.nanmax(curve.values)),
        "total_kwh": curve.sum_h() if quantity == "power" else None,
        "import_kwh": imported_kwh,
        "export_kwh": exported_kwh,
        "cells": {"used": reading.account.used, "skipped": dict(reading.account.skipped)},
        "points": _points(curve, zone),
        "registers": _registers(table, source, quantity),
    }


def _registers(table: Table, source: SeriesFile, quantity: Quantity) -> list[dict[str, Any]]:
    """The keys that read import alone and export alone, where the registers were found without keys."""
    if source.export_file or source.minus_is:
        return []
    chosen = select(table, source, quantity)
    if not chosen.is_export or "minus" in table.defaults:
        return []
    if chosen.minus:
        return [{"column": _one_or_more([column.name for column in side])} for side in (chosen.plus, chosen.minus)]
    sides = (chosen.where, chosen.minus_where)
    return [{"where": {name: _one_or_more(as_list(side[name]))}} for name in chosen.minus_where for side in sides]


def _one_or_more(names: list[str]) -> str | list[str]:
    return names[0] if len(names) == 1 else names


def _sessions(table: Table, source: SessionsFile, zone: str) -> dict[str, Any]:
    read = read_sessions(table, source, zone, None)
    return {
        "summary": read.summary.removeprefix(f"{table.file}: "),
        "warnings": read.warnings,
        "chargers": len(read.chargers),
        "stays": sum(len(sessions.energy_kwh) for sessions in read.chargers.values()),
        "total_kwh": float(sum(sessions.energy_kwh.sum() for sessions in read.chargers.values())),
    }


def _weather(table: Table, source: WeatherFile, zone: str, sun: tuple[float, float] | None) -> dict[str, Any]:
    if table.typical:
        year, _, warnings, summary = typical_year(table, source)
        means = {name: float(values.mean()) for name, values in year.items()}
    else:
        readings = read_fields(table, source, zone)
        warnings = [remark for reading in readings.values() for remark in reading.remarks(table, _everywhere)]
        warnings = list(dict.fromkeys(warnings)) + weather_flags(table, readings, _everywhere, zone, sun)
        summary, means = fields_in_words(readings, zone), {name: r.curve.mean() for name, r in readings.items()}
    return {"summary": summary, "warnings": warnings, "typical": table.typical, "means": means}
