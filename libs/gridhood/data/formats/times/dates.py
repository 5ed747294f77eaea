"""Parses columns of text as times on the file's own clock. Each different date and time of day is parsed only once."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S
from gridhood.data.formats.tables import cell_syntax
from gridhood.data.formats.tables.cell_syntax import Day
from gridhood.data.formats.tables.numbers import read_numbers
from gridhood.data.formats.tables.table import Column, Table, distinct, text_cells
from gridhood.data.formats.wording import quoted

_EPOCH = date(1970, 1, 1).toordinal()
_SERIAL_1970 = 25_569
_LAST_S = 7_258_118_400  # the year 2200


class Written(NamedTuple):
    """Each cell's date, time of day and UTC offset, in seconds. NaN marks a part that is lacking or unreadable."""

    day_s: Floats
    clock_s: Floats
    offset_s: Floats

    @property
    def wall_s(self) -> Floats:
        return self.day_s + self.clock_s


def split_range(column: Column) -> tuple[Column, Column] | None:
    """The two halves of a column such as "01.01.2024 00:00 - 01.01.2024 01:00"."""
    ranges = [(cell, start) for cell in column.sample if (start := cell_syntax.range_start(cell))]
    endings = {cell.removeprefix(start) for cell, start in ranges}
    offsets = column.kind == "time" and len(endings) <= 2 and all(re.fullmatch(r" ?-[\d:]{1,5}", e) for e in endings)
    if len(ranges) * 2 <= len(column.sample) or offsets:
        return None
    parts = pc.extract_regex(column.cells, cell_syntax.RANGE)
    start = pc.coalesce(pc.struct_field(parts, "start"), column.cells)
    return Column(column.name, text_cells(start)), Column(column.name, text_cells(pc.struct_field(parts, "end")))


def numeric_form(column: Column) -> str | None:
    """How a column of numbers may spell times."""
    cells = [cell.replace(",", ".") for cell in column.sample if re.fullmatch(r"\d{5,19}([.,]\d*)?", cell)]
    if column.kind != "number" or len(cells) * 2 <= len(column.sample):
        return None
    compact = r"(19[7-9]|2[01]\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
    if all(re.fullmatch(compact, cell) for cell in cells):
        return "date" if len(cells[0]) == 8 else "compact"
    middle = float(np.median([float(cell) for cell in cells]))
    if 32_874 <= middle <= 73_051:  # 1990 to 2100
        return "serial"
    return next((f"1e{power}" for power in (0, 3, 6, 9) if 6e8 <= middle / 10**power <= 4.2e9), None)


def _from_numbers(table: Table, column: Column, form: str) -> Written:
    values = read_numbers(table, column).values
    wall_s = np.round((values - _SERIAL_1970) * DAY_S) if form == "serial" else values / float(form)
    wall_s = np.where((wall_s > 10 * 365 * DAY_S) & (wall_s < _LAST_S), wall_s, np.nan)
    return Written(wall_s - wall_s % DAY_S, wall_s % DAY_S, np.full(len(values), np.nan if form == "serial" else 0.0))


def _parts(column: Column) -> list[pa.Array]:
    cells = column.cells
    if numeric_form(column) == "compact":
        digits = pc.utf8_rpad(cells, 14, "0")
        cells = pc.replace_substring_regex(digits, r"^(\d{8})(\d\d)(\d\d)(\d\d)$", r"\1 \2:\3:\4")
    elif not all(cell.isascii() for cell in column.sample):
        cells = pc.utf8_normalize(cells, "NFKC")
    cells = pc.replace_substring_regex(cells, *cell_syntax.LETTERED_HOUR)  # too few to be in the sample
    for pattern, replacement in cell_syntax.REWRITES:
        if any(re.match(pattern, cell) for cell in column.sample):
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    parts = pc.extract_regex(cells, cell_syntax.PARTS)
    return [pc.fill_null(pc.struct_field(parts, name), "") for name in ("day", "clock", "zone")]


def _order(days: list[Day]) -> str | None:
    """The order that the dates themselves prove. With dots, the day comes first everywhere."""
    if all(day.third < 100 for day in days) and len({day.first for day in days}) < len({day.third for day in days}):
        return None
    day_first = sum(12 < day.first <= 31 and day.second <= 12 for day in days)
    month_first = sum(12 < day.second <= 31 and day.first <= 12 for day in days)
    if day_first and month_first:
        return None
    if month_first:
        return "mdy"
    return "dmy" if day_first or all(day.mark == "." or day.first == day.second for day in days) else None


def _midnight_s(day: Day | None, order: str | None) -> float:
    if day is None:
        return np.nan
    named = dict(zip("ymd" if day.mark == "ymd" else order or "dmy", day[:3], strict=True))
    try:
        midnight_s = (date(cell_syntax.full_year(named["y"]), named["m"], named["d"]).toordinal() - _EPOCH) * DAY_S
    except ValueError:
        return np.nan
    return midnight_s if DAY_S <= midnight_s < _LAST_S else np.nan


def _clock(clock: pa.Array, zone: pa.Array, required: bool) -> tuple[Floats, Floats]:
    texts, codes = distinct(clock)
    clock_s = np.array([cell_syntax.read_clock_s(text) if text or not required else np.nan for text in texts])[codes]
    texts, codes = distinct(zone)
    suffixes = [cell_syntax.read_suffix(text[:100]) for text in texts]
    offset_s, afternoon = np.array([suffix or (np.nan, np.nan) for suffix in suffixes], float)[codes].T
    clock_s = np.where(np.isnan(afternoon), clock_s, clock_s % 43_200 + 43_200 * afternoon)
    return np.where(np.array([suffix is None for suffix in suffixes])[codes], np.nan, clock_s), offset_s


def read_written(table: Table, columns: Sequence[Column], order: str | None) -> list[Written]:
    """The columns' times. They are read together because one's dates may settle the order in all."""
    result: dict[Column, Written] = {}
    texts = {}
    for column in columns:
        form = numeric_form(column)
        if form and form not in ("date", "compact"):
            result[column] = _from_numbers(table, column, form)
        else:
            day, clock, zone = _parts(column)
            spelt, codes = distinct(day)
            texts[column] = [cell_syntax.read_day(text) for text in spelt], codes, clock, zone
    open_days = {day for days, *_ in texts.values() for day in days if day and day.mark != "ymd"}
    if order in ("dmy", "mdy") and not open_days:
        example = next((quoted(cell) for column in columns for cell in column.sample), "")
        raise table.error(f"`date_order` has no effect on dates such as {example}", "Remove it")
    if open_days and not (order := order or _order(list(open_days))):
        for column, (days, codes, *_) in texts.items():
            doubtful = [at for at, day in enumerate(days) if day in open_days and day and day.first != day.second]
            if doubtful or column is list(texts)[-1]:
                row = np.argmax(np.isin(codes, doubtful))
                cause = f"the dates, such as {quoted(column.cell(row))}, do not show whether day or month comes first"
                raise table.error(cause, "Set `date_order` to dmy, mdy or ymd", row)
    for column, (days, codes, clock, zone) in texts.items():
        day_s = np.array([_midnight_s(day, order) for day in days], float)[codes]
        result[column] = Written(day_s, *_clock(clock, zone, column.kind == "clock"))
    return [result[column] for column in columns]
