"""From a table's columns to one curve in Gridhood's units."""

import re
from dataclasses import dataclass, field

import numpy as np

from gridhood.arrays import Floats, Ints
from gridhood.formats.counters import counter_power, is_counter
from gridhood.formats.curve import Curve
from gridhood.formats.intervals import Finding, file_times, intervals, read_stamps
from gridhood.formats.numbers import read_numbers
from gridhood.formats.quality import Touches
from gridhood.formats.registers import are_registers, counterflow_of
from gridhood.formats.sources import Quantity, SeriesFile, TimedFile, Where, as_list
from gridhood.formats.table import Choice, Column, Table, label, names
from gridhood.formats.time_columns import dated_columns
from gridhood.formats.units import Unit, stated_unit
from gridhood.formats.wording import listed, quoted, words
from gridhood.keys import seconds

KINDS = {"power": ("power", "energy"), "energy": ("energy",), "price": ("price",), "carbon": ("carbon",)}
KINDS |= {"fraction": ("fraction",)}
_EXAMPLES = {
    "power": "kW or W for mean power, kWh or Wh for energy",
    "energy": "kWh or Wh",
    "price": "EUR/MWh, EUR/kWh or ct/kWh",
    "carbon": "g/kWh or kg/kWh",
    "fraction": "% or fraction",
}
_NOT_A_VALUE = r"^(.* )?(id|nr|no|number|nummer|ean|status|quality|flag|version|sequence|stn)$|^(index|unnamed 0|row)$"
_SEVERAL = ", list several to add them up, or subtract an export with `minus`"
AS_WRITTEN = Unit("", "number")


@dataclass
class Reading:
    """A curve over all of the file's time, and how it was understood."""

    curve: Curve
    name: str
    unit: Unit  # the file's
    step_s: float
    stamp: str
    zone: str
    time_name: str
    rows: int
    counter: bool = False
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counterflow: Curve | None = None  # of a meter with two registers, on the curve's edges: what both counted

    def remarks(self, table: Table, touches: Touches) -> list[str]:
        """The warnings that concern the period. Raises the first error that does."""
        result = [*table.warnings, *self.warnings]
        for finding in self.findings:
            rows = finding.rows[touches(finding.start_s, finding.end_s)]
            if len(rows) and finding.remedy:
                raise table.error(f"{finding.what} ({table.place(rows[:2])})", finding.remedy, rows[1])
            if len(rows):
                example = f", such as {quoted(finding.quote.cell(rows[0]))}" if finding.quote else ""
                result.append(f"In {table.file}, {finding.what} ({table.place(rows)}{example}).")
        return list(dict.fromkeys(result))


def read_column(
    table: Table,
    source: TimedFile,
    column: Column,
    rows: Ints,
    unit: Unit,
    site_zone: str,
    amounts: bool = False,
    values: Floats | None = None,
) -> Reading:
    """`amounts` are energy per interval or a counter, and come back as power. `values` replace the column's own."""
    numbers = read_numbers(table, column, source.decimal)
    values = numbers.values if values is None else values
    stamps = read_stamps(table, source, rows, column, values, site_zone)
    raw = values[stamps.rows]
    if np.isnan(raw).all():
        raise table.error(f"the column {quoted(column.name)} holds no numbers", "Choose another `column`", rows[0])
    odd = numbers.unreadable[stamps.rows]
    what = f"cells of {quoted(column.name)} that are not numbers count as missing"
    stamps.findings.append(Finding(what, stamps.rows[odd], stamps.utc_s[odd] - 1, stamps.utc_s[odd] + 1, quote=column))

    scaled = raw * unit.factor + unit.offset
    counter = source.counter if isinstance(source, SeriesFile) else False
    if counter and not amounts:
        raise table.error("`counter` is for energy readings that give a power", "Set `unit` to kWh or Wh, or remove it")
    if amounts and (is_counter(table, column, raw[~np.isnan(raw)]) if counter is None else counter):
        curve, step_s = counter_power(table, stamps, scaled, seconds(source.max_gap))
        stamps.warnings, counter = [], True  # a reading is an instant: neither a start nor an end
    else:
        start_s, end_s = intervals(table, source, stamps, amounts, source.timezone or site_zone)
        if stamps.stamp == "instant":
            following = np.append(np.where(end_s[:-1] == start_s[1:], scaled[1:], np.nan), np.nan)
            scaled = np.where(np.isnan(following), scaled, (scaled + following) / 2)
        curve = Curve.of_spans(start_s, end_s, scaled * 3600 / (end_s - start_s) if amounts else scaled)
        step_s = float(np.sort(end_s - start_s)[(len(raw) - 1) // 2])
    if np.isnan(curve.values).all():
        raise table.error(f"the counter {quoted(column.name)} only falls", "Check `counter` and `column`")
    curve, count = curve.trimmed(seconds(source.max_gap)), int(np.sum(~np.isnan(raw)))
    told = (stamps.stamp, stamps.zone, stamps.time_name)
    return Reading(
        curve, quoted(column.name), unit, step_s, *told, count, bool(counter), stamps.findings, stamps.warnings
    )


def value_columns(table: Table, source: TimedFile) -> list[Column]:
    times = file_times(table, source)
    taken = [*times.columns, *dated_columns(table)] if times else []
    calendar = {part for column in taken for part in column.name.split("-")}
    found = [c for c in table.columns if c.kind == "number" and c not in taken and c.name not in calendar]
    return [column for column in found if not re.search(_NOT_A_VALUE, words(column.name))] or found


def _choose_column(table: Table, source: SeriesFile, quantity: Quantity) -> Column:
    used = [table.find(name) for name in (*source.where, *source.minus_where, *as_list(source.minus))]
    found = [column for column in value_columns(table, source) if column not in used]
    if not found:
        remedy = "Check the export, or name the column with `column`"
        raise table.error(f"no column holds numbers (the columns are {names(table.columns)})", remedy)
    fitting = [column for column in found if column.unit and column.unit.kind in KINDS.get(quantity, ())]
    found = fitting or [column for column in found if not column.unit and quantity != "number"] or found
    if len(found) > 1:
        remedy = "Name one with `column`" + _SEVERAL * (quantity == "power")
        options = [{"column": column.name} for column in found]
        raise Choice(f"several columns may be meant: {names(found)}", remedy, table.file, options)
    return found[0]


def file_unit(table: Table, column: Column, rows: Ints, decimal: str | None) -> Unit | None:
    return read_numbers(table, column, decimal).unit or table.unit_of(column, rows)


def _choose_unit(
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


def with_defaults(table: Table, where: Where) -> Where:
    asked = {table.find(name) for name in where}
    return {
        name: value for name, value in table.defaults.get("where", {}).items() if table.find(name) not in asked
    } | where


def _meters(table: Table, source: SeriesFile, where: Where, quantity: Quantity) -> list[Ints]:
    """The rows to read. Listed meters that have rows for the same times are read apart, to be added up."""
    rows, times = table.select(with_defaults(table, where)), file_times(table, source)
    for name, wanted in where.items():
        values = list({label(value): value for value in as_list(wanted)}.values())
        if len(values) > 1 and quantity == "power" and times and len(np.unique(times.wall_s[rows])) < 0.9 * len(rows):
            return [part for value in values for part in _meters(table, source, where | {name: value}, quantity)]
    return [rows]


def _shared_rows(table: Table, source: SeriesFile, columns: list[Column], rows: Ints) -> list[Floats]:
    """The columns' values. Tariff registers take turns, and a blank is zero for the one that rests."""
    values = [read_numbers(table, column, source.decimal).values for column in columns]
    if len(columns) == 1 or source.counter or not np.mean(np.sum(~np.isnan(values), axis=0)[rows] <= 1) > 0.9:
        return values
    some = ~np.isnan(values).all(axis=0)
    return [np.where(column.blank & some, 0, own) for column, own in zip(columns, values, strict=True)]


def read_series(
    table: Table, source: SeriesFile, quantity: Quantity, site_zone: str, only: Ints | None = None
) -> Reading:
    """`only` names the rows to read, in place of `where`."""
    defaults = {} if source.column or source.minus else table.defaults
    plus = [table.find(name) for name in as_list(source.column or defaults.get("column"))]
    plus = plus or [_choose_column(table, source, quantity)]
    minus = [table.find(name) for name in as_list(source.minus or defaults.get("minus"))]
    terms = [(1, source.where, plus), (-1, source.where, minus)]
    if source.minus_where:
        terms.append((-1, source.where | source.minus_where, plus))

    parts: list[tuple[int, Reading]] = []
    for sign, where, columns in terms:
        for rows in () if not columns else _meters(table, source, where, quantity) if only is None else [only]:
            all_values = _shared_rows(table, source, plus + minus, rows)
            for column in columns:
                unit, warnings = _choose_unit(table, source, column, rows, quantity)
                amounts = quantity == "power" and unit.kind == "energy"
                values = all_values[(plus + minus).index(column)]
                parts.append((sign, read_column(table, source, column, rows, unit, site_zone, amounts, values)))
                parts[-1][1].warnings += warnings

    reading = parts[0][1]
    if len({part.unit.currency for _, part in parts}) > 1:
        raise table.error("the columns are in different currencies", "Choose columns of one currency")
    total = Curve.total([Curve(part.curve.edges_s, sign * part.curve.values + 0.0) for sign, part in parts])
    if np.isnan(total.values).all():
        raise table.error("the series to be added up have no time in common", "Check `column` and `where`")
    sides = [[part.curve for sign, part in parts if sign == side] for side in (1, -1)]
    reading.curve = total.trimmed(seconds(source.max_gap))
    if quantity == "power" and sides[1]:
        imported, exported = map(Curve.total, sides)
        minus_name = " ".join([*(column.name for column in minus), *map(str, source.minus_where.values())])
        if defaults.get("minus") or are_registers(imported, exported, minus_name):
            reading.counterflow = counterflow_of(reading.curve, exported)
    reading.findings = [finding for _, part in parts for finding in part.findings]
    reading.warnings = [warning for _, part in parts for warning in part.warnings]
    reading.name = " + ".join(quoted(c.name) for c in plus) + "".join(f" - {quoted(c.name)}" for c in minus)
    for joint, where in ((" of ", with_defaults(table, source.where)), (" less that of ", source.minus_where)):
        if where:
            reading.name += joint + ", ".join(f"{key} {listed(map(quoted, as_list(v)))}" for key, v in where.items())
    return reading
