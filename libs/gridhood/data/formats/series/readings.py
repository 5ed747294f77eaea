"""Reads a table's chosen columns as one curve in Gridhood's units, over all of the file's time."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.keys import seconds
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.series.cells import read_cells
from gridhood.data.formats.series.counters import are_counters, counter_power, is_counter
from gridhood.data.formats.series.directions import BALANCED, EXPORT
from gridhood.data.formats.series.plausibility import Touches
from gridhood.data.formats.series.registers import are_registers, counterflow_of
from gridhood.data.formats.series.selection import Selection, choose_unit, meters, rows_in_words, select
from gridhood.data.formats.series.sums import Remark, Term, add_up, dead_months, from_the_start, lacking
from gridhood.data.formats.series.totals import check_day_totals, check_totals, find_summaries
from gridhood.data.formats.sources import Quantity, SeriesFile, TimedFile, as_list
from gridhood.data.formats.tables.accounting import Account, Finding, account_for
from gridhood.data.formats.tables.blocks import BLOCK, own_table, under_own_header
from gridhood.data.formats.tables.companion_columns import counter_disagrees
from gridhood.data.formats.tables.numbers import read_numbers
from gridhood.data.formats.tables.table import Column, Table, distinct
from gridhood.data.formats.times.intervals import covered_blanks, intervals
from gridhood.data.formats.times.timestamps import Stamps, file_times, read_stamps
from gridhood.data.formats.units import Unit
from gridhood.data.formats.wording import as_text, listed, quoted, words

_METER_KEYS = ("minus_is", "export_file", "positive")


@dataclass
class Reading:
    """A series as it was read: a curve over all of the file's time, and how the file was understood."""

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
    account: Account = field(default_factory=Account)
    terms: list[Term] = field(default_factory=list)  # the columns and meters that the curve is the sum of
    notes: list[Remark] = field(default_factory=list)
    lacking: list[Remark] = field(default_factory=list)  # where some terms have no values
    export: "tuple[Table, Reading] | None" = None  # where it has a file of its own

    def remarks(self, table: Table, touches: Touches) -> list[str]:
        """The warnings that concern the period. Raises the first error that does."""
        result = [*table.warnings, *self.warnings]
        for finding in self.findings:
            rows = finding.rows[touches(finding.start_s, finding.end_s)]
            if len(rows) and finding.remedy:
                raise table.error(f"{finding.what} ({table.place(rows[:2])})", finding.remedy, rows[:2][-1])
            if len(rows):
                example = f", such as {quoted(finding.quote.cell(rows[0]))}" if finding.quote else ""
                result.append(f"In {table.file}, {finding.what} ({table.place(rows)}{example}).")
        result += [remark.text for remark in (*self.notes, *self.lacking) if remark.concerns(touches)]
        result += self.export[1].remarks(self.export[0], touches) if self.export else []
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
    cells = read_cells(table, column, rows, source.decimal, values)
    written, values = cells.written, cells.values
    times = file_times(table, source)
    name = quoted(column.name)
    summaries = find_summaries(table, times, rows, written, amounts)
    is_whole = len(rows) == len(table.lines)
    rows = rows[~np.isin(rows, summaries.rows)]
    if np.isnan(values[rows]).all():
        marked = " that are not marked as invalid" if cells.numeric[rows].any() else ""
        raise table.error(f"the column {name} holds no numbers{marked}", "Choose another `column`")
    stamps = read_stamps(table, source, rows, column, values, site_zone, unit, amounts)
    raw = values[stamps.rows]
    if np.isnan(raw).all():
        raise table.error(f"no number of {name} has a time", "Check `column` and `time`", rows[0])
    skipped = [("total", summaries.totals), ("mean or extreme", summaries.others), ("below the table", stamps.footer)]
    for mark in cells.marks:
        stamps.note(mark.what, mark.cells, mark.quote)
        if mark.skipped_as:
            skipped.append((mark.skipped_as, np.flatnonzero(mark.cells)))
    counter = _reads_a_counter(table, source, column, raw, amounts)
    scaled = values * unit.factor + unit.offset
    if counter:
        curve, step_s, used = counter_power(table, source, stamps, scaled[stamps.rows])
    else:
        curve, step_s, used = _spans(table, source, column, stamps, scaled, amounts, source.timezone or site_zone)
    if amounts and not counter and isinstance(source, SeriesFile):
        dated = rows[~np.isin(rows, stamps.footer)]
        check_totals(table, column, times, summaries.totals, dated, written, values, is_whole)
        check_day_totals(table, column, dated, written, source.decimal)
        _check_counter(table, column, stamps, scaled)
    if np.isnan(curve.values).all():
        raise table.error(f"the counter {name} only falls", "Check `counter` and `column`")
    skipped += [(finding.skipped_as, finding.rows) for finding in stamps.findings if finding.skipped_as]
    account = account_for(table, column, cells.numeric, used, skipped)
    return Reading(
        curve=curve.trimmed(seconds(source.max_gap)),
        name=name,
        unit=unit,
        step_s=step_s,
        stamp=stamps.stamp,
        zone=stamps.zone,
        time_name=stamps.time_name,
        rows=int(np.sum(~np.isnan(raw))),
        counter=counter,
        findings=stamps.findings,
        warnings=stamps.warnings,
        account=account,
    )


def _reads_a_counter(table: Table, source: TimedFile, column: Column, values: Floats, amounts: bool) -> bool:
    """As the key `counter` says, or else as the values, in order of time, show."""
    stated = source.counter if isinstance(source, SeriesFile) else False
    if stated and not amounts:
        raise table.error("`counter` is for energy readings that give a power", "Set `unit` to kWh or Wh, or remove it")
    if stated is not None:
        return stated
    return amounts and is_counter(table, column, values[~np.isnan(values)])


def _spans(
    table: Table, source: TimedFile, column: Column, stamps: Stamps, values: Floats, amounts: bool, zone: str
) -> tuple[Curve, float, Ints]:
    """The curve of values that each hold for an interval, its usual step, and the rows whose values are in it."""
    stamps.keep(~covered_blanks(table, source, stamps, ~np.isnan(values[stamps.rows]), amounts, column.name))
    start_s, end_s = intervals(table, source, stamps, amounts, zone)
    own = values[stamps.rows]
    if stamps.stamp == "instant":
        following = np.append(np.where(end_s[:-1] == start_s[1:], own[1:], np.nan), np.nan)
        own = np.where(np.isnan(following), own, (own + following) / 2)
    own = own * 3600 / (end_s - start_s) if amounts else own
    curve = Curve.of_spans(start_s, end_s, own)
    step_s = float(np.sort(end_s - start_s)[(len(own) - 1) // 2])
    return curve, step_s, stamps.rows[curve.at((start_s + end_s) / 2) == own]


def _check_counter(table: Table, column: Column, stamps: Stamps, energy_kwh: Floats) -> None:
    if not stamps.counter:
        return
    how, rows = counter_disagrees(table, column, stamps.counter, energy_kwh)
    counter = stamps.counter.column.name
    remedy = f"Read the counter with `column: {as_text(counter)}`, or remove that column if it is another meter's"
    marked = np.isin(np.arange(len(energy_kwh)), rows)
    stamps.note(f"{quoted(column.name)} {how}", marked, remedy=remedy)


def _shared_rows(table: Table, source: SeriesFile, chosen: Selection, rows: Ints) -> dict[Column, Floats]:
    """The columns' values. Registers take turns, and a blank is zero for the one that rests."""
    values = {column: read_numbers(table, column, source.decimal).values for column in chosen.plus + chosen.minus}
    if len(values) == 1 or source.counter:
        return values
    for group in (chosen.plus + chosen.minus, chosen.plus, chosen.minus):
        filled = np.sum([~np.isnan(values[column]) for column in group], axis=0)
        if len(group) > 1 and np.mean(filled[rows] <= 1) > 0.9:
            values |= {column: np.where(column.blank & (filled > 0), 0, values[column]) for column in group}
    is_read = ~np.isnan([values[column] for column in chosen.plus]).all(axis=0)
    for column in chosen.minus:  # an export that is never written as 0 is left blank when there is none
        if column.blank[rows].mean() > 0.2 and not (values[column][rows] == 0).any():
            values[column] = np.where(column.blank & is_read, 0, values[column])
    return values


def _in_order(table: Table, source: SeriesFile, column: Column, rows: Ints) -> Floats:
    values, times = read_numbers(table, column, source.decimal).values, file_times(own_table(table, column), source)
    if times:
        rows = rows[np.argsort(times.wall_s[rows], kind="stable")[: np.sum(~np.isnan(times.wall_s[rows]))]]
    return values[rows][~np.isnan(values[rows])]


def _parts(
    table: Table, source: SeriesFile, chosen: Selection, quantity: Quantity, zone: str, only: Ints | None
) -> list[tuple[int, Reading]]:
    """Each column of each meter, with its sign."""
    sides = [(1, chosen.where, chosen.plus), (-1, chosen.where, chosen.minus)]
    sides.append((-1, chosen.where | chosen.minus_where, chosen.plus if chosen.minus_where else []))
    terms = [
        (sign, own_where, rows, column)
        for sign, where, columns in sides
        if columns
        for own_where, rows in (meters(table, source, where, quantity) if only is None else [({}, only)])
        for column in columns
    ]
    is_open = len(terms) > 1 and source.counter is None
    counters = is_open and are_counters(
        [(column, _in_order(table, source, column, rows)) for *_, rows, column in terms]
    )
    parts = []
    for sign, where, rows, column in terms:
        side = own_table(table, column)
        unit, warnings = choose_unit(
            side, source, under_own_header(table, column, rows, BLOCK in where), rows, quantity
        )
        amounts = quantity == "power" and unit.kind == "energy"
        keys = source.model_copy(update={"counter": True}) if counters and amounts else source
        values = _shared_rows(table, keys, chosen, rows)[column]
        part = read_column(side, keys, column, rows, unit, zone, amounts, values)
        if where:
            part.name += f" of {rows_in_words(where)}"
        part.warnings += warnings
        parts.append((sign, part))
    return parts


def _as_exported(table: Table, part: Reading, is_export: bool) -> Curve:
    """Some files write their export with a minus sign."""
    if not (part.curve.values < 0).any() or (part.curve.values > 0).any():
        return part.curve
    if is_export or re.search(EXPORT, words(part.name)):
        return Curve(part.curve.edges_s, np.abs(part.curve.values))
    part.warnings.append(
        f"In {table.file}, {part.name} is never above zero, so subtracting it adds power. If it is an export with a "
        "minus sign, add it to the import instead."
    )
    return part.curve


def read_series(
    table: Table,
    source: SeriesFile,
    quantity: Quantity,
    site_zone: str,
    only: Ints | None = None,
    as_meter: bool = True,
    export_table: Table | None = None,
) -> Reading:
    """`only` names the rows to read, in place of `where`. Only `as_meter` are registers found without keys."""
    if quantity != "power" and (keys := [key for key in _METER_KEYS if getattr(source, key)]):
        raise table.error(f"`{keys[0]}` has no effect, as these values are no power or energy", "Remove it")
    export = None
    if export_table:
        export = export_table, _read_export(export_table, source, site_zone)
        source = source.model_copy(update={"minus": None, "minus_where": {}, "minus_is": None})
    chosen = select(table, source, quantity, as_meter and only is None)
    parts = _parts(table, source, chosen, quantity, site_zone, only)
    if len({part.unit.currency for _, part in parts}) > 1:
        raise table.error("the columns are in different currencies", "Choose columns of one currency")
    terms = [
        Term(part.name, sign, part.curve if sign > 0 else _as_exported(table, part, chosen.is_export), part.step_s)
        for sign, part in parts
    ]
    reading = replace(parts[0][1], name=chosen.name, account=sum((part.account for _, part in parts), Account()))
    if source.positive == "export":
        if any(term.sign < 0 for term in terms):
            raise table.error("`positive: export` has no effect, as the file names both directions", "Remove it")
        terms = [replace(term, curve=Curve(term.curve.edges_s, 0.0 - term.curve.values)) for term in terms]
        reading.name += ", with export above zero,"
    if export:
        terms += _export_terms(table, terms, *export)
        reading.name += f" less {export[1].name} of {export[0].file}"
        reading.account, reading.export = reading.account + export[1].account, export
    reading.findings = [finding for _, part in parts for finding in part.findings]
    reading.warnings = [warning for _, part in parts for warning in part.warnings]
    reading.warnings += _beside_balanced(table, chosen)
    if quantity != "power":
        reading.curve = Curve.total([Curve(term.curve.edges_s, term.sign * term.curve.values + 0.0) for term in terms])
        if np.isnan(reading.curve.values).all():
            raise table.error("the series to be added up have no time in common", "Check `column` and `where`")
        reading.curve = reading.curve.trimmed(seconds(source.max_gap))
        return reading
    dead = [remark for term in terms for remark in dead_months(term, table.file, site_zone)]
    reading.terms, late = from_the_start(terms, table.file, site_zone)
    reading.curve = add_up(reading.terms).trimmed(seconds(source.max_gap))
    reading.notes, reading.lacking = dead + late, lacking(reading.terms, reading.curve, table.file, site_zone)
    if any(term.sign < 0 for term in terms):
        reading.counterflow = _counterflow(table, source, chosen, reading)
    return reading


def _counterflow(table: Table, source: SeriesFile, chosen: Selection, reading: Reading) -> Curve | None:
    """The power that went both ways within a reading, if what is subtracted is the meter's export register."""
    imported, exported = add_up(reading.terms, 1), add_up(reading.terms, -1)
    subtracted = [term.name for term in reading.terms if term.sign < 0]
    is_export: bool | None = chosen.is_export or bool(reading.export)
    if not is_export and not source.minus_is:
        is_export = are_registers(imported, exported, " ".join(subtracted), bool(chosen.minus_where))
    if is_export is None:
        cause = f"{listed(subtracted)} may be the meter's export, or the output of a generator"
        raise table.error(cause, "Say which with `minus_is: export` or `minus_is: part`")
    return counterflow_of(reading.curve, exported) if is_export else None


def _read_export(table: Table, source: SeriesFile, zone: str) -> Reading:
    """The export's own file, with the keys that say how the import's is written."""
    shared = [name for name in as_list(source.column) if table.named(name)]
    own = {"file": table.file, "column": source.minus or shared or None, "where": source.minus_where}
    keys = source.model_copy(update=own | dict.fromkeys(["minus", *_METER_KEYS]) | {"minus_where": {}})
    return read_series(table, keys, "power", zone)


def _export_terms(table: Table, imports: list[Term], export_table: Table, export: Reading) -> list[Term]:
    for own, terms in ((table, imports), (export_table, export.terms)):
        values = add_up(terms).values
        if any(term.sign < 0 for term in terms) or ((values < 0).any() and (own is table or (values > 0).any())):
            raise own.error("the file holds both import and export", "Use it alone, without `export_file`")
    if len(imports) == 1 and np.array_equal(imports[0].curve.values, export.curve.values, equal_nan=True):
        raise export_table.error("the export is the same as the import", "Name the export's file in `export_file`")
    return [
        Term(f"{term.name} of {export_table.file}", -1, Curve(term.curve.edges_s, abs(term.curve.values)), term.step_s)
        for term in export.terms
    ]


def _beside_balanced(table: Table, chosen: Selection) -> list[str]:
    """Polish operators invoice each hour's balance, and list it beside the registers."""
    labels = [column.name for column in table.columns]
    labels += [text for name in chosen.minus_where for text in distinct(table.find(name).cells)[0][:12]]
    found = [quoted(text) for text in labels if re.search(BALANCED, words(text))]
    if not found or not chosen.is_export or re.search(BALANCED, words(chosen.name)):
        return []
    return [
        f"In {table.file}, the registers are read as metered. If the invoice goes by each hour's balance, choose "
        f"{listed(found)} instead."
    ]
