"""Finds the columns that hold each row's time, and reads them as wall-clock times."""

import re
from dataclasses import dataclass
from zoneinfo import available_timezones

import numpy as np
import pyarrow.compute as pc

from gridhood.core.arrays import Bools, Floats
from gridhood.core.clocks import DAY_S, Clock
from gridhood.data.formats.curve import equal_runs
from gridhood.data.formats.tables.cell_syntax import clock_of, read_suffix
from gridhood.data.formats.tables.layout import TIME_WORD
from gridhood.data.formats.tables.numbers import read_numbers
from gridhood.data.formats.tables.table import Column, Table, names, text_cells
from gridhood.data.formats.times.dates import Written, numeric_form, read_written, split_range
from gridhood.data.formats.wording import quoted, words

START_WORD = r"\b(start\w*|begin\w*|from|von|ab|van|vanaf|fra|från|alku\w*|od|début|debut|desde|anfang|\w+beginn)\b"
END_WORD = (
    r"\b(end|ends|ended|ending|\w*ende|endzeit\w*|endtime|to|until|till?|bis|tot|eind\w*|slutt?|fin|hasta|stop\w*)\b"
)
_SLOT_WORD = (
    r"^((settlement |delivery )?(hour|period\w*)( ending| of day)?|"
    r"hh|hr|he|h|stunde|uur|time|hora|ora|heure|slot|interval|uhrzeit|zeit|quarter\w*|viertelstunde)$"
)
_BOOKKEEPING_WORD = r"\b(revision|revised|registr\w+|exported|download\w*|issued)\b"
_CALENDAR = (r"year|yyyy|yr|jahr|jaar", r"month|mm|mo|monat|maand", r"day|dd|dy|tag|dag")


@dataclass(frozen=True)
class Times:
    """The wall-clock time of each row of a table, as written, and what the file says of its zone and its ends."""

    columns: list[Column]
    wall_s: Floats
    offset_s: Floats
    end_wall_s: Floats | None = None
    slot: Floats | None = None  # the row's number in its day, from 1, where the file counts and has no clock
    slots_per_day: int = 24
    at_end: bool = False  # the file says that these are the ends of the intervals
    zone: Clock | None = None

    @property
    def name(self) -> str:
        return " and ".join(quoted(column.name) for column in self.columns)


def dated_columns(table: Table, also_named: str | None = None) -> list[Column]:
    """Times written as numbers count by their name: a word for time, or one that `also_named` matches."""
    found = [column for column in table.columns if column.kind in ("time", "date")]
    numeric = [
        column
        for column in table.columns
        if (not column.unit or column.unit.kind == "duration") and numeric_form(column)
    ]
    named = [column for column in numeric if re.search(TIME_WORD, words(column.name))]
    if also_named and (own := [column for column in numeric if says(column, also_named)]):
        return [column for column in table.columns if column in (*found, *named, *own)]
    return found or named or [column for column in numeric if len(set(column.sample)) > 1][:1]


def has_clock(column: Column) -> bool:
    if column.kind == "number":
        form = numeric_form(column)
        return form != "date" and (form != "serial" or any(re.search(r"[.,]0*[1-9]", cell) for cell in column.sample))
    return column.kind == "time" and any(clock_of(cell) for cell in column.sample)


def says(column: Column, pattern: str) -> bool:
    return bool(re.search(pattern, words(column.name)))


def _best(columns: list[Column]) -> Column:
    """Starts before ends, UTC before local time, and a row's own time before the day of the export."""

    def rank(column: Column) -> tuple[bool, ...]:
        exact = says(column, r"\b(utc|gmt)\b") or any(
            re.search(r"(Z|[-+]\d\d:\d\d)$", cell) for cell in column.sample[:1]
        )
        varies = len(set(column.sample)) > 1
        is_timed = has_clock(column) or (column.kind == "time" and says(column, START_WORD))
        return varies, is_timed, not says(column, END_WORD), says(column, START_WORD), exact

    return max(columns, key=rank)


def _joined_date(table: Table) -> Column | None:
    parts = [
        next((column for column in table.columns if re.fullmatch(pattern, words(column.name))), None)
        for pattern in _CALENDAR
    ]
    if not all(parts):
        return None
    cells = pc.binary_join_element_wise(*(part.cells for part in parts if part), "-")
    return Column("-".join(part.name for part in parts if part), text_cells(cells))


def _find(table: Table) -> tuple[list[Column], Column | None]:
    """The columns of each row's time, and the column of its end."""
    dated = dated_columns(table) or list(filter(None, [_joined_date(table)]))
    if not dated:
        remedy = "Name it with `time`, or give the first row's time and the step with `start` and `step`"
        raise table.error(f"no column holds dates or times (the columns are {names(table.columns)})", remedy)
    dated = [column for column in dated if not says(column, _BOOKKEEPING_WORD)] or dated
    main = _best(dated)
    if has_clock(main):
        ends = [column for column in dated if column is not main and says(column, END_WORD) and has_clock(column)]
        alike = [column for column in ends if _zone([column]) == _zone([main])]
        return [main], alike[0] if alike and not says(main, END_WORD) else None
    clocks = [column for column in table.columns if column.kind == "clock"]
    slots = [
        column
        for column in table.columns
        if column.kind == "number" and column is not main and says(column, _SLOT_WORD)
    ]
    if clocks:
        # A start's date goes with the start's time of day, even where that is the same in every row.
        alike = [column for column in clocks if says(column, END_WORD) == says(main, END_WORD)]
        return [main, _best(alike or clocks)], None
    ends = [column for column in dated if column is not main and says(column, END_WORD)]
    if ends and not slots and not says(main, END_WORD):
        return [main], ends[0]
    minutes = [column for column in table.columns if says(column, r"^(minutes?|min|mi)$")]
    return [main, *slots[:1], *minutes[: len(slots[:1])]], None


def _zone(columns: list[Column]) -> Clock | None:
    text = " ".join(text for column in columns for text in (column.name, *column.notes))
    if (offset := re.search(r"(?i)(UTC|GMT) ?[-+]\d\d?(:?\d\d)?", text)) and (suffix := read_suffix(offset[0])):
        return int(suffix.offset_s)
    zones = {"utc|gmt": "UTC", "ces?t|mes?z": "Europe/Brussels", "ees?t": "Europe/Athens", "wet": "Europe/Lisbon"}
    found = [zone for pattern, zone in zones.items() if re.search(rf"\b({pattern})\b", words(text))]
    return found[0] if len(found) == 1 else None


def stated_zone(table: Table, columns: list[Column]) -> Clock | None:
    """The publisher's zone, the one in the columns' names, or a line such as "Time zone: UTC" above the table."""
    for zone in (table.zone, _zone(columns)):
        if zone is not None:
            return zone
    for key in ("timezone", "time zone", "zeitzone", "tijdzone", "tidssone"):
        if value := table.facts.get(key):
            return _zone([Column(value, text_cells([]))]) or (value if value in available_timezones() else None)
    return None


def _has_unix_twin(table: Table, columns: list[Column], wall_s: Floats) -> bool:
    """Whether another column gives the same times as Unix numbers, which shows that they are written in UTC."""
    for column in table.columns[:100]:
        form = numeric_form(column) if column not in columns and says(column, TIME_WORD) else None
        if form and form.startswith("1e"):
            unix = read_written(table, [column], None)[0]
            apart_s = np.abs(unix.day_s + unix.clock_s - wall_s)
            if np.isfinite(apart_s).any() and np.nanmax(apart_s) < 60:
                return True
    return False


def _counted(table: Table, columns: list[Column], day_s: Floats) -> tuple[Floats, Floats | None, int]:
    """The wall times of a date with an hour, a numbered period, HHMM or a spreadsheet's share of a day."""
    number = read_numbers(table, columns[1]).values
    number = np.where(np.isnan(day_s) | (number < 0), np.nan, number)
    low, high = (np.nanmin(number), np.nanmax(number)) if np.isfinite(number).any() else (0, 0)
    if len(columns) > 2:
        return day_s + number * 3600 + read_numbers(table, columns[2]).values * 60, None, 24
    if 0 < high <= 1 and np.nansum(number % 1):
        return day_s + np.round(number * DAY_S), None, 24
    if high > 300 or np.nansum(number % 1):
        hours_minutes = np.round(number * (100 if high <= 24 else 1))
        valid = (hours_minutes % 100 < 60) & (hours_minutes <= 2400)
        if not valid[np.isfinite(number)].all():
            raise table.error(f"the column {quoted(columns[1].name)} holds no time of day", "Write its times as HH:MM")
        return day_s + hours_minutes // 100 * 3600 + hours_minutes % 100 * 60, None, 24
    per_day = next(count for count in (24, 48, 96, 144, 288) if high <= count * 25 / 24)
    if low == 0 or (low > 1 and high < 24):
        return day_s + number * DAY_S / per_day, None, per_day
    return day_s + (number - 1) * DAY_S / per_day, number, per_day


def _closes_its_day(day_s: Floats, clock_s: Floats) -> Bools:
    """A day's last rows are often its 00:00, under the same date. But 00:00 may also open its next register's rows."""
    first, stop = equal_runs(day_s + clock_s)
    day_s, clock_s = day_s[first], clock_s[first]
    goes_on = np.append(np.diff(day_s) == 0, False)
    after_evening = np.roll(goes_on & (clock_s >= 23 * 3600), 1) & (clock_s == 0)
    day_first, day_stop = equal_runs(day_s)
    opens_at_midnight = np.repeat(clock_s[day_first] == 0, day_stop - day_first)
    return np.repeat(after_evening & ~(goes_on & opens_at_midnight), stop - first)


def read_times(table: Table, named: list[str], order: str | None) -> Times:
    key = ("times", *named, order)
    if key not in table.cache:
        table.cache[key] = _read_times(table, named, order)
    return table.cache[key]


def _read_times(table: Table, named: list[str], order: str | None) -> Times:
    columns, end = ([table.find(name) for name in named[:3]], None) if named else _find(table)
    texts = [column for column in columns if column is columns[0] or column.kind != "number"]
    halves = split_range(texts[-1])
    if halves:
        texts[-1], end = halves
    written = read_written(table, [*texts, *filter(None, [end])], order)
    day, clock = written[0], written[len(texts) - 1]
    wall_s, slot, per_day = day.day_s + clock.clock_s, None, 24
    if len(texts) < len(columns):
        wall_s, slot, per_day = _counted(table, columns, day.day_s)
    elif len(texts) > 1:
        wall_s = wall_s + DAY_S * _closes_its_day(day.day_s, clock.clock_s)
    if np.isnan(wall_s).all():
        example = " ".join(column.sample[0] for column in columns if column.sample)
        remedy = "Name the column with `time`, check `date_order`, or write times as 2024-06-03 18:00"
        raise table.error(f"{quoted(example)} in the column {quoted(columns[0].name)} is not a time", remedy)
    end_wall_s = _end_times_s(written[-1], day.day_s, wall_s, is_range=bool(halves)) if end else None
    to_24 = (clock.clock_s == DAY_S).any() and not (clock.clock_s[~np.isnan(wall_s)] == 0).any()
    at_end = not halves and (says(columns[-1], END_WORD) or bool(to_24))
    zone = stated_zone(table, columns)
    if zone is None and _has_unix_twin(table, columns, wall_s):
        zone = "UTC"
    return Times(
        columns=columns,
        wall_s=wall_s,
        offset_s=clock.offset_s,
        end_wall_s=end_wall_s,
        slot=slot,
        slots_per_day=per_day,
        at_end=at_end and slot is None,
        zone=zone,
    )


def _end_times_s(end: Written, start_day_s: Floats, start_s: Floats, is_range: bool) -> Floats:
    """The wall times of the rows' ends. An end without a date is on its start's day."""
    end_s = np.where(np.isnan(end.day_s), start_day_s, end.day_s) + end.clock_s
    if is_range or np.nansum(end_s % DAY_S) or np.nansum(start_s % DAY_S):
        return end_s
    # From 1 to 31 January: the last day belongs to the interval.
    next_day, same_day = (np.isin(end_s + days * DAY_S, start_s).sum() for days in (1, 0))
    includes_last_day = next_day > same_day or (end_s == start_s).any()
    return end_s + DAY_S if includes_last_day else end_s
