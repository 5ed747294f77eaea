"""Reads a file as the meter of a grid connection, and checks that it gives both directions the right way round."""

import re
from typing import Any

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.clocks import DAY_S, to_wall
from gridhood.core.errors import InputError
from gridhood.data.formats.curve import Curve
from gridhood.data.formats.reader import Reader
from gridhood.data.formats.series.directions import (
    are_siblings,
    column_registers,
    grid_registers,
    row_registers,
    says_export,
    says_generation,
    says_other,
)
from gridhood.data.formats.series.readings import Reading
from gridhood.data.formats.series.registers import take_turns
from gridhood.data.formats.series.selection import KINDS, Selection, select, value_columns
from gridhood.data.formats.series.sums import add_up
from gridhood.data.formats.sources import SeriesFile, Where, as_list
from gridhood.data.formats.tables.numbers import read_numbers
from gridhood.data.formats.tables.table import AmbiguityError, Column, Table, distinct, label, names
from gridhood.data.formats.times.timestamps import file_times
from gridhood.data.formats.wording import as_keys, listed, quoted, words

_FEW_COLUMNS = 4  # of one unit: more are several homes, and no meter's registers
_SWAP = "Swap the two, or confirm it with `positive: import`"
_ADD_IMPORT = (
    "Use the import's file or column, and name this one in `export_file` or `minus`. If nothing was imported, set "
    "`positive: export`; if this is the import, `positive: import`"
)


def _chosen(table: Table, source: SeriesFile) -> Selection:
    own: dict[str, Any] = {"minus": None, "minus_where": {}, "minus_is": None} if source.export_file else {}
    return select(table, source.model_copy(update=own), "power")


def named_as_export(table: Table, source: SeriesFile) -> str | None:
    """The name or label which shows that what would be read as import is an export."""
    chosen = _chosen(table, source)
    if all(says_export(column.name) for column in chosen.plus):
        return names(chosen.plus)
    rows, flows = table.select(chosen.where), table.flows[1] if table.flows else {}
    for column in (column for column in table.columns[:100] if column.kind == "text"):
        labels = [text for text in distinct(column.cells.take(rows))[0][:13] if text and text != column.title]
        if 0 < len(labels) <= 12 and all(flows.get(text) == "export" or _is_exports_label(text) for text in labels):
            return listed(map(quoted, labels))
    stated = table.facts.get("grandeur metier") or table.facts.get("grandeur métier") or ""  # Enedis
    return quoted(stated) if says_generation(stated) else None


def _is_exports_label(text: str) -> bool:
    """A row's status or source may be "received" too."""
    return words(text) in ("prod", "production") or (says_export(text) and not re.search("received|^b", words(text)))


def check_load(reader: Reader, source: SeriesFile, power_kw: Floats) -> list[str]:
    """Refuses an export that would be drawn as a load, and warns of one that is left out."""
    table, draws = reader.table(source), bool((power_kw > 0).any())
    return reader.once(source, ("as a load", draws), lambda: _check_load(table, source, draws))


def _check_load(table: Table, source: SeriesFile, draws: bool) -> list[str]:
    if not source.positive and draws and (name := named_as_export(table, source)):
        remedy = "Set `positive: export` if it is fed in, or `positive: import` if it is drawn"
        raise table.error(f"{name} is named as export, but would be read as consumption", remedy)
    if not (keys := _export_beside(table, source)):
        return []
    left = keys.get("minus") or next(iter(keys["minus_where"].values()))
    return [
        f"In {table.file}, the export in {listed(map(quoted, as_list(left)))} is left out. Name it in "
        f"`{next(iter(keys))}`, or confirm this with `minus: []`."
    ]


def _export_beside(table: Table, source: SeriesFile) -> dict[str, Any]:
    """The key for the export, where the keys choose just the import of a file that names both."""
    if source.minus is not None or source.minus_where or source.export_file or not (source.column or source.where):
        return {}
    chosen, columns = _chosen(table, source), value_columns(table, source)
    if chosen.minus or chosen.minus_where:
        return {}
    for keys in (table.defaults, column_registers(columns), grid_registers(columns)):
        if keys.get("minus") and set(map(table.find, as_list(keys["column"]))) == set(chosen.plus):
            return {"minus": keys["minus"]}
    if registers := row_registers(table):
        column, imports, exports = registers
        others = {name: value for name, value in chosen.where.items() if table.find(name) is not column}
        read, present = (
            set(map(label, column.cells.take(table.select(where)).unique().to_pylist()))
            for where in (chosen.where, others)
        )
        exports = [text for text in exports if label(text) in present]
        if exports and read == set(map(label, imports)) & present:
            name = next((name for name in chosen.where if name not in others), column.name)
            return {"minus_where": {name: exports}}
    return {}


def read_meter(reader: Reader, source: SeriesFile, zone: str, has_export: bool = False) -> tuple[SeriesFile, Reading]:
    """The keys that read all that passed the connection, and their reading. `has_export`: it is read elsewhere."""
    table = reader.table(source)
    if has_export and not (source.minus or source.minus_where or source.export_file):
        source = source.model_copy(update={"minus": []})
    elif has_export:
        raise table.error("the export is given twice", "Name it with the meter's keys or by itself, and not both")
    try:
        source = source.model_copy(update=_export_beside(table, source))
        _chosen(table, source)
    except AmbiguityError:  # of an inverter's many series, the meter is what goes to and from the grid
        if source.column or not (keys := grid_registers(value_columns(table, source))):
            raise
        source = source.model_copy(update=keys if source.minus is None else {"column": keys["column"]})
    reading = reader.reading(_with_register(source), "power", zone)
    if source.minus != []:
        _refuse_unread_siblings(table, source)
    if source.minus != [] and not source.export_file:
        _refuse_unread_columns(table, source, reading)
        _refuse_unread_rows(table, source, reading)
    if not source.positive and _flows_outward(table, source, reading, zone):
        source = source.model_copy(update={"positive": "export"})
        reading = reader.reading(source, "power", zone)
    return _with_register(source), reading


def _with_register(source: SeriesFile) -> SeriesFile:
    """At a connection, what is subtracted is the export."""
    is_open = (source.minus or source.minus_where) and not source.minus_is
    return source.model_copy(update={"minus_is": "export"}) if is_open else source


def _amounts(values: Floats, wall_s: Floats, reading: Reading) -> Floats:
    """Of a counter, what it has risen by since the row before. Rows may be in any order."""
    if not reading.counter or not len(values):
        return values
    order, risen = np.argsort(wall_s, kind="stable"), np.zeros(len(values))
    risen[order[1:]] = np.diff(np.fmax.accumulate(np.where(values > 0, values, np.nan)[order]))
    return np.nan_to_num(risen)


def _refuse_unread_columns(table: Table, source: SeriesFile, reading: Reading) -> None:
    """Another column may be a register if it is named as export, or runs only by day or while the chosen ones rest."""
    chosen, times = _chosen(table, source), file_times(table, source)
    used, rows = chosen.plus + chosen.minus, table.select(chosen.where)
    others = [other for other in value_columns(table, source) if other not in used and _may_be_flow(other)]
    if chosen.minus or chosen.minus_where or not others:
        return

    def values(column: Column) -> Floats:
        try:
            own = read_numbers(table, column, source.decimal).values[rows]
        except InputError:  # a column that is not read need not be readable
            return np.zeros(len(rows))
        own = np.where(column.blank[rows], 0, own)
        return _amounts(own, times.wall_s[rows], reading) if times else own

    if any((values(column) < 0).any() for column in used):
        return  # a signed column holds both directions
    read, is_few = np.sum([values(column) for column in used], axis=0), len(used + others) <= _FEW_COLUMNS
    at_night = _is_night(times.wall_s[rows]) if times else np.zeros(len(rows), bool)

    def is_register(column: Column) -> bool:
        own = np.abs(values(column))
        alternates = column.unit and column.unit == used[0].unit and take_turns(read, own)
        return bool(alternates or (_rests_at_night(own, at_night) and not _rests_at_night(read, at_night)))

    if found := [other for other in others if says_export(other.name) or (is_few and is_register(other))]:
        remedy = (
            "Name an export with `minus`, add an import to `column`, or leave it out with `minus: []`. The output of "
            "PV beside the whole consumption goes in `minus`, with `minus_is: part`"
        )
        raise table.error(f"{names(found)} may be a register of the same meter, but is not read", remedy)


def _may_be_flow(column: Column) -> bool:
    return column.unit.kind in KINDS["power"] if column.unit else not says_other(column.name)


def _rests_at_night(values: Floats, at_night: Bools) -> bool:
    return bool(at_night.any() and (values > 0).any() and not (values[at_night] > 0).any())


def _refuse_unread_rows(table: Table, source: SeriesFile, reading: Reading) -> None:
    """Rows that `where` leaves out are the export if they are named so, or count nothing at night."""
    chosen, times = _chosen(table, source), file_times(table, source)
    if chosen.minus or chosen.minus_where or source.positive or (reading.curve.values < 0).any() or not times:
        return
    values, at_night = read_numbers(table, chosen.plus[0], source.decimal).values, _is_night(times.wall_s)
    for name in source.where:
        labels, codes = distinct(table.find(name).cells)
        others = table.select({key: value for key, value in chosen.where.items() if key != name})
        unread = np.setdiff1d(codes[others], codes[table.select(chosen.where)])
        for code in unread if len(unread) <= _FEW_COLUMNS else ():
            rows = others[codes[others] == code]
            is_named = says_export(labels[code]) and (values[rows] > 0).any()
            if is_named or _rests_at_night(_amounts(values[rows], times.wall_s[rows], reading), at_night[rows]):
                keys = as_keys(name, labels[code])
                remedy = f"Name them with `minus_where: {keys}`, or leave them out with `minus: []`"
                raise table.error(f"the rows of {quoted(labels[code])} may be the export, but are not read", remedy)


def _refuse_unread_siblings(table: Table, source: SeriesFile) -> None:
    """One tariff's register, or one phase's, is only a part of what passed the connection."""
    chosen = _chosen(table, source)

    def counts(column: Column, where: Where) -> bool:
        values = read_numbers(table, column, source.decimal).values[table.select(where)]
        return len(np.unique(values[np.isfinite(values)])) > 1

    used = chosen.plus + chosen.minus
    unread = [
        column.name
        for column in value_columns(table, source)
        if column not in used and any(are_siblings(column.name, one.name) for one in used)
        if counts(column, chosen.where)
    ]
    remedy = "List every import register in `column`, and every export register in `minus`"
    for name in () if unread else source.where:
        read = [str(one) for where in (chosen.where, chosen.minus_where) for one in as_list(where.get(name))]
        unread += [
            text
            for text in distinct(table.find(name).cells)[0][:100]
            if label(text) not in map(label, read) and any(are_siblings(text, one) for one in read)
            if counts(chosen.plus[0], chosen.where | {name: text})
        ]
        remedy = "List every import register in `where`, and every export register in `minus_where`, as [one, other]"
    if unread:
        cause = f"another tariff or phase of the same meter is not read: {listed(map(quoted, unread))}"
        raise table.error(cause, remedy)


def _flows_outward(table: Table, source: SeriesFile, reading: Reading, zone: str) -> bool:
    """Whether the values above zero are export. Raises if there is no import, or the name and the hours disagree."""
    name, plus = named_as_export(table, source), _chosen(table, source).plus
    is_signed = len(reading.terms) == 1 and (reading.curve.values < 0).any() and (reading.curve.values > 0).any()
    if not is_signed:
        if name and (source.export_file or any(term.sign < 0 for term in reading.terms)):
            raise table.error(f"{name} is named as export, but given as the import", _SWAP)
        if name or all(says_generation(column.name) for column in plus):
            raise table.error(f"{name or names(plus)} is no import, but export or generation", _ADD_IMPORT)
        if _follows_the_sun(add_up(reading.terms, 1), zone):
            cause = f"{names(plus)} counts every day around noon and never at night, as an export or PV does"
            raise table.error(cause, _SWAP if any(term.sign < 0 for term in reading.terms) else _ADD_IMPORT)
        return False
    above, below = (_night_share(reading.curve, way, zone) for way in (1, -1))
    if name and above <= below:
        return True
    if name or (above < 0.01 and below > 0.1 and np.ptp(reading.curve.edges_s) >= DAY_S):
        cause = f"{reading.name} would feed in at night and draw by day, so its sign may be the other way round"
        raise table.error(cause, "Say which way values above zero flow, with `positive: export` or `positive: import`")
    return False


def _follows_the_sun(curve: Curve, zone: str) -> bool:
    """Many portals head the export's file like the import's. A timer's few values and a workplace's week are no sun."""
    wall_s, power_kw = to_wall(curve.edges_s[:-1] + curve.lengths_s / 2, zone), np.nan_to_num(curve.values)
    days, lit_days = (len(np.unique(wall_s[own] // DAY_S)) for own in (~np.isnan(curve.values), power_kw > 0))
    if days < 7 or lit_days < 0.75 * days or len(np.unique(power_kw)) < 24:
        return False
    around_noon = np.abs(wall_s % DAY_S / 3600 - 13) < 5
    return _rests_at_night(power_kw, _is_night(wall_s)) and power_kw[around_noon].sum() > 0.85 * power_kw.sum()


def _night_share(curve: Curve, way: int, zone: str) -> float:
    """Of the energy that flows one way, between 22:00 and 02:00."""
    energy = np.nan_to_num(np.maximum(way * curve.values, 0)) * curve.lengths_s
    return float(energy[_is_night(to_wall(curve.edges_s[:-1] + curve.lengths_s / 2, zone))].sum() / energy.sum())


def _is_night(wall_s: Floats) -> Bools:
    return (wall_s + 2 * 3600) % DAY_S < 4 * 3600
