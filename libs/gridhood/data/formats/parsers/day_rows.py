"""Reshapes files with one row a day, and a column for each hour or quarter-hour, into one row for each reading."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridhood.core.arrays import Bools
from gridhood.data.formats.tables.cell_syntax import clock_of, kind_of
from gridhood.data.formats.tables.table import Column, Table, mask, text_cells
from gridhood.data.formats.times.dates import numeric_form
from gridhood.data.formats.units import find_unit
from gridhood.data.formats.wording import words

_BRACKET = r"\s*[(\[].*"
_EXTRA_HOUR = r"\b(dodatkow\w+ godzin\w|(extra|additional|repeated) hour|zusatzstunde)\b"


def _slots(table: Table) -> tuple[str, dict[Column, str]]:
    bare = {column: re.sub(_BRACKET, "", column.name) for column in table.columns}
    clocks = {column: name for column, name in bare.items() if kind_of(name) == "clock"}
    if len(clocks) >= 12:
        return "time of day", clocks
    numbered = {
        column: m for column, name in bare.items() if (m := re.fullmatch(r"(\D{0,12}?)(\d{1,3})([abAB]?)", name))
    }
    numbers = sorted({int(match[2]) for match in numbered.values()})
    whole_day = (
        len(numbers) in (24, 25, 48, 50, 96, 100) and numbers[0] <= 1 and numbers[-1] - numbers[0] < len(numbers)
    )
    # Flats and meters are numbered too, but then the rows carry a time of day.
    if not whole_day or not any(_holds_days(column) for column in table.columns if column not in numbered):
        return "period", {}
    slots = [(column, match[2]) for column, match in numbered.items()]
    if len(numbers) == 24:  # the hour that October's night has twice, from 02:00, may have a column of its own
        extra = [(column, slots[2][1]) for column in table.columns if re.search(_EXTRA_HOUR, words(column.name))]
        slots[3:3] = extra[:1]
    return "period", dict(slots)


def _holds_days(column: Column) -> bool:
    return numeric_form(column) == "date" or (column.kind in ("date", "time") and not any(map(clock_of, column.sample)))


def _unused(column: Column) -> Bools:
    """On other days, the extra hour is written as 0."""
    is_zero = mask(pc.match_substring_regex(column.cells, r"^0*[.,]?0*$"))
    return column.blank | (is_zero & bool(re.search(_EXTRA_HOUR, words(column.name))))


def one_row_a_reading(table: Table) -> Table:
    """The same table, or the readings of its days one below the other."""
    name, slots = _slots(table)
    if not slots:
        return table
    days = len(table.lines)
    day, slot = np.nonzero(~np.column_stack([_unused(column) for column in slots]))
    if not len(day):
        raise table.error("the file has no values", "Export it again")
    cell = slot * days + day
    native = np.concatenate([np.zeros(days, bool) if column.native is None else column.native for column in slots])
    stated = [column.unit for column in slots] + [find_unit(note) for note in table.notes]
    units = {unit for unit in stated if unit and unit.kind != "other"}
    values = pa.concat_arrays([column.cells for column in slots]).take(cell)
    labels = [column for column in table.columns if column not in slots][:20]
    columns = [Column(column.name, column.cells.take(day), unit=column.unit) for column in labels]
    columns.append(Column(name, text_cells(list(slots.values())).take(slot)))
    columns.append(Column("value", values, native[cell], unit=units.pop() if len(units) == 1 else None))
    form, defaults = f"{table.format}, one row a day", table.defaults | {"column": "value"}
    return replace(table, format=form, columns=columns, lines=table.lines[day], defaults=defaults)
