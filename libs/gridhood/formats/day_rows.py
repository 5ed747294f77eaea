"""Files with one row a day, and a column for each hour or quarter-hour."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from gridhood.formats.spelling import clock_of, kind_of
from gridhood.formats.table import Column, Table, text_cells
from gridhood.formats.units import find_unit

_BRACKET = r"\s*[(\[].*"


def _slots(table: Table) -> tuple[str, dict[Column, str]]:
    bare = {column: re.sub(_BRACKET, "", column.name) for column in table.columns}
    clocks = {column: name for column, name in bare.items() if kind_of(name) == "clock"}
    if len(clocks) >= 12:
        return "time of day", clocks
    numbered = {c: m for c, name in bare.items() if (m := re.fullmatch(r"(\D{0,12}?)(\d{1,3})([abAB]?)", name))}
    numbers = sorted({int(match[2]) for match in numbered.values()})
    whole_day = (
        len(numbers) in (24, 25, 48, 50, 96, 100) and numbers[0] <= 1 and numbers[-1] - numbers[0] < len(numbers)
    )
    # Flats and meters are numbered too, but then the rows carry a time of day.
    daily = any(c.kind in ("date", "time") and not any(map(clock_of, c.sample)) for c in table.columns)
    return "period", {column: match[2] for column, match in numbered.items()} if whole_day and daily else {}


def one_row_a_reading(table: Table) -> Table:
    """The same table, or the readings of its days one below the other."""
    name, slots = _slots(table)
    if not slots:
        return table
    days = len(table.lines)
    day, slot = np.nonzero(~np.column_stack([column.blank for column in slots]))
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
