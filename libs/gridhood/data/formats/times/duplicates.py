"""Resolves rows that share a time: copies, a logger's two samples in one second, or several series in one column."""

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.clocks import DAY_S
from gridhood.data.formats.tables.accounting import Finding
from gridhood.data.formats.tables.blocks import BLOCK
from gridhood.data.formats.tables.table import AmbiguityError, Column, Table, distinct
from gridhood.data.formats.wording import as_keys, listed, quoted

_SUNDAY_S = 3 * DAY_S  # the epoch's first
_ALIKE = 0.05  # of the larger value


def first_of_each_time(
    table: Table, rows: Ints, utc_s: Floats, values: Floats, amounts: bool, clock_remedy: str | None
) -> tuple[Bools, list[Finding]]:
    """`rows` are in order of time. `clock_remedy` is the advice where a whole hour stands twice."""
    first = np.diff(utc_s, prepend=-np.inf) > 0
    if first.all():
        return first, []
    leader = rows[np.flatnonzero(first)[np.cumsum(first) - 1]]
    own, leading = values[rows], values[leader]
    again = ~first & ~np.isnan(own)
    differs = again & (own != leading)
    if differs.any():
        _ask_for_series(table, rows, leader, differs)
    # Amounts at one time may be two intervals, but samples of a power or a counter are of one moment.
    is_alone = np.convolve(differs, [1, 1, 0, 1, 1])[2:-2] == 0
    is_alike = np.abs(own - leading) <= _ALIKE * np.maximum(np.abs(own), np.abs(leading))
    is_sample = (utc_s % 60 != 0) | (is_alone & is_alike & (not amounts))
    samples = differs & is_sample & (np.abs(rows - leader) <= 3)
    clashes = differs & ~samples

    def finding(what: str, found: Bools, reason: str) -> Finding:
        return Finding(what, rows[found], utc_s[found], utc_s[found] + 1, skipped_as=reason)

    pairs, pairs_s = np.column_stack([leader, rows])[clashes].ravel(), np.repeat(utc_s[clashes], 2)
    remedy = "Remove one of them"
    if clashes.sum() * 10 > len(rows) > 20:
        remedy = "The times start again, so keep one series, or add a column that names each and choose with `where`"
    elif clock_remedy and _are_autumn_nights(utc_s[clashes]):
        remedy = clock_remedy
    return first, [
        Finding("one time has different values", pairs, pairs_s, pairs_s + 1, remedy, skipped_as="time taken"),
        finding("repeated rows count once", again & ~differs, "repeated"),
        finding("of several samples in one second, the first counts", samples, "same second"),
    ]


def _are_autumn_nights(times_s: Floats) -> bool:
    """Clocks go back early on a Sunday."""
    since_saturday_night_h = (times_s - _SUNDAY_S + 2 * 3600) % (7 * DAY_S) / 3600
    return bool((since_saturday_night_h < 12).all())


def _ask_for_series(table: Table, rows: Ints, leader: Ints, differs: Bools) -> None:
    """Where times repeat throughout and a column tells the rows apart, the file holds several series."""
    is_rare = np.sum(rows != leader) * 10 < len(rows)
    for column in sorted(table.columns, key=lambda column: (column.name == BLOCK, column.kind != "text")):
        found = _series_named_by(column, rows, leader, differs)
        is_label = column.kind == "text" or column.name == BLOCK
        if found and (not is_rare or (is_label and differs.sum() > 12)):
            cause = f"the column {quoted(column.name)} names several series: {listed(map(quoted, found), 20)}"
            if column.name == BLOCK:
                cause = f"the file has {len(found)} blocks for the same times, one below the other"
            remedy = f"Choose with `where: {as_keys(column.name, found[0])}`"
            raise AmbiguityError(cause, remedy, table.file, [{"where": {column.name: text}} for text in found])


def _series_named_by(column: Column, rows: Ints, leader: Ints, differs: Bools) -> list[str]:
    """The column's labels, if they are few and tell the rows of one time apart. `leader` is each time's first row."""
    if column.kind not in ("text", "number") or (column.unit and column.kind == "number"):
        return []
    labels, codes = distinct(column.cells)
    used = np.unique(codes[rows])
    if len(used) * 2 > len(rows) or (codes[rows] != codes[leader])[differs].mean() <= 0.9:
        return []
    most_rows_of_a_time = np.unique(leader, return_counts=True)[1].max()
    return [labels[code] for code in used] if len(used) <= 3 * most_rows_of_a_time else []
