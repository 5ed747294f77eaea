"""Selects the columns and rows that a series is read from, and its unit."""

import re
from typing import Any, NamedTuple

import numpy as np

from gridhood.core.arrays import Ints
from gridhood.data.formats.series.directions import column_registers, row_registers
from gridhood.data.formats.sources import Quantity, SeriesFile, TimedFile, Where, as_list
from gridhood.data.formats.tables.blocks import BLOCK
from gridhood.data.formats.tables.numbers import read_numbers
from gridhood.data.formats.tables.table import AmbiguityError, Column, Table, label, names
from gridhood.data.formats.times.columns import dated_columns
from gridhood.data.formats.times.timestamps import file_times
from gridhood.data.formats.units import Unit, stated_unit
from gridhood.data.formats.wording import listed, quoted, words

KINDS = {"power": ("power", "energy"), "energy": ("energy",), "price": ("price",), "carbon": ("carbon",)}
KINDS |= {"fraction": ("fraction",)}
_EXAMPLES = {
    "power": "kW or W for mean power, kWh or Wh for energy",
    "energy": "kWh or Wh",
    "price": "EUR/MWh, EUR/kWh or ct/kWh",
    "carbon": "g/kWh or kg/kWh",
    "fraction": "% or fraction",
}
_NOT_A_VALUE = (
    r"^(.* )?(id|nr|no|number|\w*nummer|ean( code)?|status|quality|flag|version|sequence|stn|tunnus|mprn|mpan|nmi|"
    rf"duration|resolution)$|^(index|unnamed 0|row|{BLOCK})$"
)
_SEVERAL = ", list several to add them up, or subtract an export with `minus`"
AS_WRITTEN = Unit("", "number")


class Selection(NamedTuple):
    """The keys that choose the series, with what the file shows in place of those that are not given."""

    plus: list[Column]
    minus: list[Column]
    where: Where
    minus_where: Where
    is_export: bool  # the file or a key says that what is subtracted is the meter's export

    @property
    def name(self) -> str:
        name = " + ".join(quoted(column.name) for column in self.plus) + "".join(
            f" - {quoted(column.name)}" for column in self.minus
        )
        for joint, where in ((" of ", self.where), (" less that of ", self.minus_where)):
            if where:
                name += joint + rows_in_words(where)
        return name


def rows_in_words(where: Where) -> str:
    return ", ".join(f"{key} {listed(map(quoted, as_list(value)))}" for key, value in where.items())


def _is_identifier(column: Column) -> bool:
    """A meter's or a product's number: long, whole, and the same in many rows."""
    is_long = all(
        re.fullmatch(r"\d{9,}(\.0)?|\d{1,3}(\D\d{3}){3,}|\d[.,]\d+[eE]\+?\d\d", cell) for cell in column.sample
    )
    return not column.unit and is_long and len(set(column.sample)) * 2 <= len(column.sample)


def _is_length(column: Column) -> bool:
    return all(re.fullmatch(r"\d+ ?min", cell) for cell in column.sample)


def value_columns(table: Table, source: TimedFile) -> list[Column]:
    times = file_times(table, source)
    taken = [*times.columns, *dated_columns(table)] if times else []
    calendar = {part for column in taken for part in column.name.split("-")}
    found = [
        column
        for column in table.columns
        if column.kind == "number" and column not in taken and column.name not in calendar
    ]
    return [
        column
        for column in found
        if not (re.search(_NOT_A_VALUE, words(column.name)) or _is_identifier(column) or _is_length(column))
    ] or found


def _finest_of_one_series(table: Table, source: SeriesFile, columns: list[Column]) -> list[Column]:
    """Columns of one title and one total are the same energy at different steps."""
    if len({(column.title, column.unit) for column in columns}) > 1:
        return columns
    values = [read_numbers(table, column, source.decimal).values for column in columns]
    sums, counts = np.nansum(values, axis=1), np.sum(~np.isnan(values), axis=1)
    is_one = np.ptp(sums) <= 0.005 * abs(sums[0]) and np.sum(counts * 1.5 > counts.max()) == 1
    return [columns[counts.argmax()]] if is_one else columns


def _choose_column(table: Table, source: SeriesFile, quantity: Quantity) -> Column:
    used = [table.find(name) for name in (*source.where, *source.minus_where, *as_list(source.minus))]
    found = [column for column in value_columns(table, source) if column not in used]
    if not found:
        remedy = "Check the export, or name the column with `column`"
        raise table.error(f"no column holds numbers (the columns are {names(table.columns)})", remedy)
    fitting = [column for column in found if column.unit and column.unit.kind in KINDS.get(quantity, ())]
    found = fitting or [column for column in found if not column.unit and quantity != "number"] or found
    if len(found) > 1 and len(found := _finest_of_one_series(table, source, found)) > 1:
        remedy = "Name one with `column`"
        if quantity == "power":
            remedy += _SEVERAL
        options = [{"column": column.name} for column in found]
        raise AmbiguityError(f"several columns may be meant: {names(found)}", remedy, table.file, options)
    return found[0]


def _default_columns(table: Table, source: SeriesFile, as_meter: bool) -> dict[str, Any]:
    """The keys `column` and `minus` as the file's publisher or its registers' names suggest them."""
    defaults = {} if source.column else table.defaults
    if as_meter and not source.column and "column" not in defaults:
        defaults = column_registers(value_columns(table, source))
    if source.minus is None:
        return defaults
    is_import = not {*map(table.find, as_list(source.minus))} & {*map(table.find, as_list(defaults.get("column")))}
    return {"column": defaults.get("column")} if is_import else {}


def select(table: Table, source: SeriesFile, quantity: Quantity, as_meter: bool = True) -> Selection:
    """`as_meter` lets a file whose registers are recognised stand for import less export, without keys."""
    as_meter = as_meter and quantity == "power" and not source.minus_where
    defaults = _default_columns(table, source, as_meter)
    plus = [table.find(name) for name in as_list(source.column or defaults.get("column"))]
    plus = plus or [_choose_column(table, source, quantity)]
    minus = [table.find(name) for name in as_list(source.minus or defaults.get("minus"))]
    if twice := [column for at, column in enumerate(plus + minus) if column in (plus + minus)[:at]]:
        raise table.error(f"`column` and `minus` name {names(twice)} twice", "Name each column once")
    asked = {table.find(name) for name in source.where}
    where = {name: value for name, value in table.defaults.get("where", {}).items() if table.find(name) not in asked}
    where, minus_where = where | source.where, source.minus_where
    if as_meter and not minus and (registers := row_registers(table)) and registers[0] not in asked:
        present = set(map(label, registers[0].cells.take(table.select(where)).unique().to_pylist()))
        imports, exports = ([one for one in labels if label(one) in present] for labels in registers[1:])
        if imports:
            where = where | {registers[0].name: imports}
            is_netted = exports and source.minus is None
            return Selection(plus, minus, where, {registers[0].name: exports} if is_netted else {}, True)
    if minus_where and not np.setxor1d(table.select(where), table.select(where | minus_where)).size:
        raise table.error("`minus_where` subtracts the very rows that `where` keeps", "Name the export's rows there")
    if minus_where and not set(minus_where) <= set(where):  # the rows that are subtracted are not added as well
        where = where | _other_labels(table, where, minus_where)
    return Selection(plus, minus, where, minus_where, bool(defaults.get("minus")) or source.minus_is == "export")


def _other_labels(table: Table, where: Where, minus_where: Where) -> Where:
    name = next(name for name in minus_where if name not in where)
    rest = np.setdiff1d(table.select(where), table.select(where | minus_where))
    cells = table.find(name).cells
    taken = set(cells.take(table.select(where | minus_where)).unique().to_pylist())
    others = [text for text in cells.take(rest).unique().to_pylist() if text and text not in taken]
    return {name: others} if len(others) == 1 else {}


def meters(table: Table, source: SeriesFile, where: Where, quantity: Quantity) -> list[tuple[Where, Ints]]:
    """The rows to read. Listed meters that have rows for the same times are read apart, to be added up."""
    rows, times = table.select(where), file_times(table, source)
    for name, wanted in where.items():
        values = list({label(value): value for value in as_list(wanted)}.values())
        if len(values) > 1 and quantity == "power" and times and len(np.unique(times.wall_s[rows])) < 0.9 * len(rows):
            return [part for value in values for part in meters(table, source, where | {name: value}, quantity)]
    return [(where, rows)]


def file_unit(table: Table, column: Column, rows: Ints, decimal: str | None) -> Unit | None:
    return read_numbers(table, column, decimal).unit or table.unit_of(column, rows)


def choose_unit(
    table: Table, source: SeriesFile, column: Column, rows: Ints, quantity: Quantity
) -> tuple[Unit, list[str]]:
    if quantity == "number":
        return AS_WRITTEN, []
    own = file_unit(table, column, rows, source.decimal)
    unit = stated_unit(source.unit, table.file) if source.unit else own
    name, remedy = quoted(column.name), f"Set `unit`, such as {_EXAMPLES[quantity]}"
    if unit is None:
        values = read_numbers(table, column, source.decimal).values[rows]
        if quantity == "fraction" and not (np.abs(values) > 1).any():
            return Unit("fraction", "fraction"), []
        example = f", such as {quoted(column.sample[len(column.sample) // 2])}" if column.sample else ""
        raise table.error(f"the file does not state the unit of the values in {name}{example}", remedy)
    if unit.kind not in KINDS[quantity]:
        raise table.error(f"{name} is in {unit.name}, which gives no {quantity}", f"Choose another `column`. {remedy}")
    if own and own.kind != "money" and (own.kind, own.factor) != (unit.kind, unit.factor):
        return unit, [f"{table.file} gives {name} in {own.name}, but it is read in {unit.name}, as `unit` says."]
    return (own if own and own.currency and not unit.currency else unit), []
