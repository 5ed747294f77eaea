"""Finds and reads the arrival, departure and energy of each row of a file of charging sessions."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from gridhood.core.arrays import Bools, Floats
from gridhood.core.clocks import DAY_S, to_utc
from gridhood.data.formats.series.selection import file_unit
from gridhood.data.formats.sources import SessionsFile, as_list
from gridhood.data.formats.tables.numbers import read_numbers
from gridhood.data.formats.tables.table import Column, Table, mask, names
from gridhood.data.formats.times.columns import END_WORD, START_WORD, dated_columns, has_clock, says, stated_zone
from gridhood.data.formats.times.dates import read_written
from gridhood.data.formats.times.timestamps import choose_zone, offsets_to_use
from gridhood.data.formats.units import Unit, stated_unit
from gridhood.data.formats.wording import quoted

# The words for plugging in and out come first, because charging itself may start later and end sooner.
ARRIVAL_WORDS = (
    r"\b(arriv\w*|plug\w* ?in|connect\w*|ankunft\w*|aankomst|ankomst|tilkoblet)\b",
    START_WORD,
    r"^created$",
)
DEPARTURE_WORDS = (
    r"\b(depart\w*|plug\w* ?out|unplug\w*|disconnect\w*|abfahrt\w*|vertrek|frakoblet)\b",
    END_WORD,
    r"^finished$",
)
_ENERGY_WORD = r"energ|consum|verbrauch|verbruik|forbruk|volume|lademenge|charged|delivered"
_DURATION_WORD = r"duration|dauer|duur|connected time|varighet"
_DAYS = r"(?i)^(?:(?P<d>\d{1,3}) ?(?:d|days?),? ?)?"
_DURATIONS = (
    _DAYS + r"(?P<h>\d{1,4}):(?P<m>[0-5]\d):?(?P<s>[0-5]\d)?$",
    _DAYS + r"(?:(?P<h>\d{1,4}) ?h ?)?(?:(?P<m>\d{1,5}) ?m(?:in)? ?)?(?:(?P<s>\d{1,7}) ?s)?$",
)


@dataclass(frozen=True)
class SessionRows:
    """The session that each row of the table states, before any check. NaN is what cannot be read."""

    arrival_s: Floats
    departure_s: Floats
    energy_kwh: Floats
    footer: Bools
    summary: str
    warnings: list[str]


def session_time_columns(table: Table) -> list[Column]:
    """The columns with dates."""
    return dated_columns(table, "|".join(ARRIVAL_WORDS + DEPARTURE_WORDS))


def _ask(table: Table, key: str, found: list[Column]) -> Exception:
    cause = f"several columns may hold the {key}: {names(found)}" if found else f"no column is named like the {key}"
    known = "" if found else f". The file has {names(table.columns)}"
    return table.error(cause, f"Name it with `columns: {{{key}: NAME}}`{known}")


def _by_words(table: Table, columns: list[Column], key: str, patterns: tuple[str, ...]) -> Column | None:
    for pattern in patterns:
        found = [column for column in columns if says(column, pattern)]
        found = [column for column in found if has_clock(column)] or found
        if len(found) > 1:
            raise _ask(table, key, found)
        if found:
            return found[0]
    return None


def _time_columns(table: Table, source: SessionsFile, key: str, patterns: tuple[str, ...]) -> list[Column]:
    """A column of times, or one of dates and one of clocks, or clocks alone. Empty if none is found."""
    found = [table.find(name) for name in as_list(getattr(source.columns, key))[:2]]
    dated, clocks = session_time_columns(table), [column for column in table.columns if column.kind == "clock"]
    if not found:
        named = _by_words(table, dated, key, patterns) or _by_words(table, clocks, key, patterns)
        found = [named] if named else []
    if len(found) != 1 or has_clock(found[0]):
        return found
    if found[0].kind == "clock":
        return [*dated[:1], found[0]] if key == "arrival" else found
    return [*found, *filter(None, [_by_words(table, clocks, key, patterns)])]


def _energy(table: Table, source: SessionsFile, taken: list[Column]) -> tuple[Column, Unit, list[str]]:
    if source.columns.energy_kwh:
        column = table.find(source.columns.energy_kwh)
    else:
        numeric = [column for column in table.columns if column.kind == "number" and column not in taken]
        found = [column for column in numeric if column.unit and column.unit.kind == "energy"]
        named = [other for other in found or numeric if says(other, _ENERGY_WORD) and (found or not other.unit)]
        if len(found := named or found) != 1:
            raise _ask(table, "energy_kwh", found)
        column = found[0]
    values = read_numbers(table, column, source.decimal).values
    usual = np.median(values[values > 0]) if (values > 0).any() else 0
    own = file_unit(table, column, np.arange(len(values)), source.decimal)
    unit = stated_unit(source.unit, table.file) if source.unit else own
    name = quoted(column.name)
    warnings = []
    if unit is None:
        if 150 < usual < 1000:
            raise table.error(f"{name} is usually about {usual:g}, which may be kWh or Wh", "Set `unit`")
        unit = stated_unit("Wh" if usual > 150 else "kWh", table.file)
        if usual > 150 or not source.columns.energy_kwh:
            warnings.append(
                f"{table.file} states no unit for {name}; it is read as {unit.name}, since a usual session has "
                f"{usual:g}. Set `unit` to confirm or change this."
            )
    if unit.kind != "energy":
        raise table.error(f"{name} is in {unit.name}, which is no energy", "Choose another column, or set `unit`")
    if usual and not 0.1 <= usual * unit.factor <= 1000:
        raise table.error(f"read in {unit.name}, a usual session takes {usual * unit.factor:g} kWh", "Correct `unit`")
    return column, unit, warnings


def _duration_s(table: Table, column: Column, decimal: str | None) -> Floats:
    length_s = np.full(len(column.blank), np.nan)
    for pattern in _DURATIONS:
        parts = pc.extract_regex(column.cells, pattern)
        fields = [pc.utf8_lpad(pc.struct_field(parts, name), 1, "0").cast("float64") for name in "dhms"]
        found_s = np.array([DAY_S, 3600.0, 60, 1]) @ [field.to_numpy(zero_copy_only=False) for field in fields]
        length_s = np.fmax(length_s, np.where(column.blank, np.nan, found_s))
    if not np.isnan(length_s).all():
        return length_s
    ending = re.search(r"[ _](h|min|s)$", column.name.casefold())
    unit = stated_unit(ending[1], table.file) if ending else column.unit
    if not unit or unit.kind != "duration":
        remedy = "Add (h), (min) or (s) to the column's name, or name a column of departures"
        raise table.error(f"the file does not state the unit of {quoted(column.name)}", remedy)
    length_s = read_numbers(table, column, decimal).values * unit.factor
    return np.where(np.abs(length_s) < 3650 * DAY_S, length_s, np.nan)


def read_session_rows(table: Table, source: SessionsFile, site_zone: str) -> SessionRows:
    arrival = _time_columns(table, source, "arrival", ARRIVAL_WORDS)
    departure = [] if source.columns.duration else _time_columns(table, source, "departure", DEPARTURE_WORDS)
    if not arrival:
        raise _ask(table, "arrival", [])
    duration = table.find(source.columns.duration) if source.columns.duration else None
    if not departure and not (duration := duration or _by_words(table, table.columns, "duration", (_DURATION_WORD,))):
        raise _ask(table, "departure", [])
    if not any(has_clock(column) or column.kind == "clock" for column in arrival) and len(arrival[0].sample) > 3:
        remedy = "Name the columns of date and time with `columns: {arrival: [DATE, TIME]}`"
        raise table.error(f"{names(arrival)} holds no time of day", remedy)

    written = read_written(table, arrival + departure, source.date_order)
    came, left = written[: len(arrival)], written[len(arrival) :]
    zone, zone_text = choose_zone(source.timezone, stated_zone(table, arrival), site_zone)

    for parts in filter(None, (came, left)):
        wall_s = parts[0].day_s + parts[-1].clock_s
        parts[-1] = parts[-1]._replace(offset_s=offsets_to_use(table, source, wall_s, parts[-1].offset_s))

    def utc(wall_s: Floats, offset_s: Floats, fold: int = 0) -> Floats:
        return np.where(np.isnan(offset_s), to_utc(wall_s, zone, fold), wall_s - offset_s)

    came_s = came[0].day_s + came[-1].clock_s
    arrival_s = utc(came_s, came[-1].offset_s)
    if duration:
        departure_s = arrival_s + _duration_s(table, duration, source.decimal)
    else:
        left_s = left[0].day_s + left[-1].clock_s
        if departure[0].kind == "clock":  # a clock alone: the first such time after the arrival
            left_s = came_s + (left[0].clock_s - came_s) % DAY_S
        departure_s = utc(left_s, left[-1].offset_s)
        departure_s = np.where(departure_s <= arrival_s, utc(left_s, left[-1].offset_s, 1), departure_s)

    ending = departure or list(filter(None, [duration]))
    energy, unit, warnings = _energy(table, source, arrival + ending)
    energy_kwh = read_numbers(table, energy, source.decimal).values * unit.factor
    footer = _footer(arrival[0], np.isnan(arrival_s) & np.isnan(departure_s), energy_kwh)
    zoned = not np.isnan(came[-1].offset_s[~np.isnan(arrival_s)]).any()
    summary = (
        f"from {names(arrival)} {'for' if duration else 'to'} {names(ending)} "
        f"{'with their own offsets' if zoned else f'in {zone_text}'}; energy {quoted(energy.name)} in {unit.name}"
    )
    return SessionRows(arrival_s, departure_s, energy_kwh, footer, summary, warnings)


def _footer(arrival: Column, undated: Bools, energy_kwh: Floats) -> Bools:
    """The rows that are no faulty sessions, but totals or notes: text in place of a time, at the end or alone."""
    is_text = ~mask(pc.match_substring_regex(arrival.cells, r"\d.*\d.*\d.*\d.*\d"))
    is_below = np.arange(len(undated)) > np.max(np.flatnonzero(~undated), initial=-1)
    return undated & is_text & (is_below | np.isnan(energy_kwh))
