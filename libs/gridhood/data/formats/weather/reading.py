"""Reads a weather file, and aligns it with the history and the period of a run."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood.core.timeline import Timeline
from gridhood.data.formats.alignment.gaps import fill_gaps
from gridhood.data.formats.alignment.time_shift import TimeShift
from gridhood.data.formats.curve import Curve, runs
from gridhood.data.formats.series import plausibility
from gridhood.data.formats.series.on_timeline import laid_on_warning, moved_in_words, times_in_words
from gridhood.data.formats.series.readings import Reading, read_column
from gridhood.data.formats.size_limits import check_size
from gridhood.data.formats.sources import WeatherFile
from gridhood.data.formats.tables.table import Column, Table, names
from gridhood.data.formats.times.timestamps import file_times
from gridhood.data.formats.weather.columns import DIRECT, FIELDS, empty_columns, find_columns, height_m, read_field
from gridhood.data.formats.weather.typical_year import HOURS, align_typical_year, hour_of_year
from gridhood.data.formats.wording import counted, duration, quoted
from gridhood.data.weather import Weather

_ESSENTIAL = ("ghi_w_m2", "temperature_c")
_NEAR_KM = 200


@dataclass(frozen=True)
class WeatherRead:
    """A file's weather over history and period, with warnings and a summary of how it was read."""

    weather: Weather
    warnings: list[str]
    summary: str
    typical: bool


def weather_columns(table: Table, source: WeatherFile) -> dict[str, Column]:
    if columns := find_columns(table, source):
        return columns
    remedy = "Name them with `columns`, such as {ghi_w_m2: NAME, temperature_c: NAME}"
    raise table.error(f"no column is named like a weather quantity (the columns are {names(table.columns)})", remedy)


def read_fields(table: Table, source: WeatherFile, zone: str) -> dict[str, Reading]:
    rows, readings = table.select(source.where), {}
    for name, column in weather_columns(table, source).items():
        unit, values = read_field(table, source, name, column, rows)
        if not np.isnan(values[rows]).all():
            readings[name] = read_column(table, source, column, rows, unit, zone, unit.kind == "irradiation", values)
    if not readings:
        raise table.error("the weather columns hold no values", "Export the file again")
    return readings


def _check_range(table: Table, name: str, column_name: str, values: Floats) -> None:
    field = FIELDS[name]
    outside = values[(values < field.low) | (values > field.high)]
    if len(outside):
        cause = f"the {field.title} in {column_name} reaches {outside[0]:g}, outside {field.low:g} to {field.high:g}"
        raise table.error(cause, f"Correct the value, or give the column's unit with `units: {{{name}: UNIT}}`")


def _finish(fields: dict[str, Floats]) -> dict[str, Floats]:
    fields = {name: np.maximum(values, 0) if name.endswith("w_m2") else values for name, values in fields.items()}
    if (direct := fields.pop(DIRECT, None)) is not None:
        if "ghi_w_m2" in fields:
            fields.setdefault("dhi_w_m2", np.maximum(fields["ghi_w_m2"] - direct, 0))
        elif "dhi_w_m2" in fields:
            fields["ghi_w_m2"] = fields["dhi_w_m2"] + direct
    if "relative_humidity" in fields:
        fields["relative_humidity"] = np.minimum(fields["relative_humidity"], 1)
    return fields


def _weather(table: Table, source: WeatherFile, grid: Timeline, fields: dict[str, Floats]) -> Weather:
    wind = weather_columns(table, source).get("wind_speed_m_s")
    wind_height_m = (wind and height_m(wind)) or 10.0
    return Weather(grid.start_s, grid.step_s, wind_height_m=wind_height_m, light_shift_s=0, **_finish(fields))


def _grid(file: str, lead: Reading, start_s: float, end_s: float, shift_s: int = 0) -> Timeline:
    """Steps of the source's own length and phase, though none shorter than a minute."""
    step_s = max(round(lead.step_s), 60)
    phase_s = round(lead.curve.edges_s[0]) + shift_s
    first_s = phase_s + math.floor((start_s - phase_s) / step_s) * step_s
    steps = math.ceil((end_s - first_s) / step_s)
    check_size(file, rows=steps)
    return Timeline(first_s, step_s, steps, "UTC")


def whole_weather(table: Table, source: WeatherFile) -> Weather:
    """All that the table holds, with NaN in its gaps."""
    readings = read_fields(table, source, "UTC")
    edges_s = np.concatenate([reading.curve.edges_s[[0, -1]] for reading in readings.values()])
    grid = _grid(table.file, next(iter(readings.values())), edges_s.min(), edges_s.max())
    for name, reading in readings.items():
        _check_range(table, name, reading.name, reading.curve.values)
    return _weather(
        table,
        source,
        grid,
        {name: grid.resample(reading.curve.edges_s, reading.curve.values) for name, reading in readings.items()},
    )


def fields_in_words(readings: dict[str, Reading], zone: str) -> str:
    columns = ", ".join(
        f"{FIELDS[name].title} {reading.name} in {reading.unit.name}" for name, reading in readings.items()
    )
    sun = f"; {readings['ghi_w_m2'].curve.sum_h() / 1000:,.3f} kWh/m2" if "ghi_w_m2" in readings else ""
    return f"{columns}; {times_in_words(next(iter(readings.values())), zone)}{sun}"


def _place(table: Table) -> tuple[float, float] | None:
    found = [
        next((value for key, value in table.facts.items() if key.split(" ")[0] in keys), "")
        for keys in (("latitude", "lat"), ("longitude", "lon"))
    ]
    try:
        return float(found[0]), float(found[1])
    except ValueError:
        return None


def weather_flags(
    table: Table,
    readings: dict[str, Reading],
    touches: plausibility.Touches,
    zone: str,
    sun: tuple[float, float] | None,
) -> list[str]:
    found = []
    for name in set(readings) & {"ghi_w_m2", "temperature_c", "wind_speed_m_s"}:
        reading = readings[name]
        flags = plausibility.stuck(reading.curve, "", touches, zone)
        if name == "ghi_w_m2" and (place := _place(table) or sun):
            flags += plausibility.sunshine_at_night(reading.curve, place, touches, zone)
        if name == "ghi_w_m2" and np.nanmax(reading.curve.values) < 5 and np.ptp(reading.curve.edges_s) >= DAY_S:
            flags.append("never reaches 5 W/m2. Check `unit`")
        if name == "ghi_w_m2" and reading.step_s > 3 * 3600:
            flags.append(f"has steps of {duration(reading.step_s)}, too long to follow the sun. Use hourly data")
        found += [f"In {table.file}, {reading.name} {flag}." for flag in flags]
    return sorted(found) + _far_away(table, sun) + _only_tilted(table, readings) + empty_columns(table)


def _far_away(table: Table, sun: tuple[float, float] | None) -> list[str]:
    if not sun or not (place := _place(table)):
        return []
    east = (place[1] - sun[1] + 180) % 360 - 180
    distance_km = 111.2 * math.hypot(place[0] - sun[0], east * math.cos(math.radians(sun[0])))
    if distance_km > _NEAR_KM:
        return [f"{table.file} is for a place about {distance_km:.0f} km from the site."]
    return []


def _only_tilted(table: Table, readings: dict[str, Reading]) -> list[str]:
    if "ghi_w_m2" in readings or not (table.named("G(i)") or table.named("Gb(i)")):
        return []
    return [f"{table.file} has irradiance on a tilted plane only. For PV, name its column P under `power_kw`."]


def typical_year(table: Table, source: WeatherFile) -> tuple[dict[str, Floats], int, list[str], str]:
    """The hourly values of a typical year, its clock's offset in seconds, warnings and a summary."""
    times, rows = file_times(table, source), table.select(source.where)
    if times is None or source.move_by:
        raise table.error("a typical year is laid on the calendar by itself", "Remove `move_by` and `start`")
    if source.timezone not in (None, table.zone) or source.stamp:
        key = "stamp" if source.stamp else "timezone"
        raise table.error(f"`{key}` has no effect on a typical year, whose format fixes its times", "Remove it")
    rows = rows[~np.isnan(times.wall_s[rows])]
    wall_s = times.wall_s[rows]
    not_leap_day = hour_of_year(wall_s) != hour_of_year(wall_s - DAY_S)
    rows, hour = rows[not_leap_day], hour_of_year(wall_s[not_leap_day])
    year, warnings, columns = {}, [], []
    for name, column in weather_columns(table, source).items():
        unit, values = read_field(table, source, name, column, rows)
        known = ~np.isnan(values[rows])
        counts = np.bincount(hour[known], minlength=HOURS)
        first, stop = runs(counts == 0)
        lacks = f"the {FIELDS[name].title} lacks {counted(int(np.sum(counts == 0)), 'hour')} of the typical year"
        has_long_gap = np.max(stop - first, initial=0) * 3600 > seconds(source.max_gap)
        may_interpolate = source.fill == "interpolate" and known.sum() > HOURS / 2
        if has_long_gap and not may_interpolate:
            if name in _ESSENTIAL:
                raise table.error(lacks, "Download the file again, or set `fill: interpolate`")
            warnings.append(f"In {table.file}, {lacks}, so it is not used.")
            continue
        if len(first):
            warnings.append(f"In {table.file}, {lacks}, filled by interpolation.")
        present = np.flatnonzero(counts)
        means = np.bincount(hour[known], values[rows][known], HOURS)[present] / counts[present]
        year[name] = np.interp(np.arange(HOURS), present, means * unit.factor + unit.offset, period=HOURS)
        _check_range(table, name, quoted(column.name), year[name])
        columns.append(f"{FIELDS[name].title} {quoted(column.name)} in {unit.name}")
    offset_s = table.zone if isinstance(table.zone, int) else 0
    sun = f"; {year['ghi_w_m2'].sum() / 1000:,.3f} kWh/m2 a year" if "ghi_w_m2" in year else ""
    summary = f"a typical year; {', '.join(columns)}; steps of 1 h in UTC{offset_s / 3600:+g}{sun}"
    return _finish(year), offset_s, warnings, summary


def light_shift_s(table: Table) -> int:
    """PVGIS gives the irradiance at one moment of each hour, which stands for the hour around that moment."""
    stated = [value for key, value in table.facts.items() if key.startswith("irradiance time offset")]
    offset = re.match(r"-?0([.,]\d+)?$", stated[0].strip()) if stated else None
    return round((float(offset[0].replace(",", ".")) - 0.5) * 3600) if offset else 0


def align_weather(
    table: Table, source: WeatherFile, timeline: Timeline, sun: tuple[float, float] | None
) -> WeatherRead:
    if (distant := _far_away(table, sun)) and not source.elsewhere:
        remedy = "Check `location`, use a file of that place or `provider: typical-year`, or set `elsewhere: true`"
        raise InputError(distant[0].removesuffix("."), remedy)
    if table.typical:
        year, offset_s, warnings, summary = typical_year(table, source)
        weather = replace(align_typical_year(year, offset_s / 3600, timeline), light_shift_s=light_shift_s(table))
        return WeatherRead(weather, warnings + distant, f"{table.file}: {summary}", typical=True)
    return _align_measured(table, source, timeline, sun)


def _align_measured(
    table: Table, source: WeatherFile, timeline: Timeline, sun: tuple[float, float] | None
) -> WeatherRead:
    """Weather with dates of its own. A quantity that is not essential is dropped if its gaps cannot be filled."""

    zone, whole = timeline.timezone, timeline.with_history()
    readings = read_fields(table, source, zone)
    lead = next(iter(readings.values()))
    grid = _grid(table.file, lead, whole.start_s, whole.end_s, seconds(source.move_by or "0s"))
    # The source's steps may jut out of the period, and the parts that do need values too.
    period = _grid(table.file, lead, timeline.start_s, timeline.end_s, seconds(source.move_by or "0s"))
    period = replace(period, timezone=zone, history_steps=grid.steps - period.steps)
    edges_s = np.array([reading.curve.edges_s[[0, -1]] for name, reading in readings.items() if name in _ESSENTIAL])
    common_s = np.array([edges_s[:, 0].max(), edges_s[:, 1].min()]) if len(edges_s) else lead.curve.edges_s
    time_shift = TimeShift.of(source, period, Curve(common_s, np.zeros(1)), solar=True)
    fields, warnings = {}, []
    for name, reading in readings.items():
        warnings += reading.remarks(table, time_shift.touches)
        try:
            curve, filled = fill_gaps(
                reading.curve, reading.step_s, _fill_for(name, source), time_shift, period, reading.name
            )
        except InputError as error:
            if name in _ESSENTIAL or reading is lead:
                raise
            warnings.append(f"In {table.file}, {error.cause}, so the {FIELDS[name].title} is not used.")
            continue
        fields[name] = time_shift.resample(curve, grid)
        _check_range(table, name, reading.name, fields[name][period.history_steps :])
        warnings += filled
    warnings += laid_on_warning(source, time_shift, zone) + weather_flags(
        table, readings, time_shift.touches, zone, sun
    )
    summary = f"{table.file}: {fields_in_words(readings, zone)}{moved_in_words(source)}"
    return WeatherRead(_weather(table, source, grid, fields), list(dict.fromkeys(warnings)), summary, typical=False)


def _fill_for(name: str, source: WeatherFile) -> WeatherFile:
    """Zero is a value for sunshine and wind, but not for temperature or pressure."""
    keep = source.fill != "zero" or name.endswith(("w_m2", "m_s"))
    return source if keep else source.model_copy(update={"fill": "interpolate"})
