"""Separates several tables in one sheet or file, which stand side by side or one below the other."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from gridhood.core.arrays import Ints
from gridhood.data.formats.curve import runs
from gridhood.data.formats.tables.cell_syntax import kind_of
from gridhood.data.formats.tables.layout import TIME_WORD
from gridhood.data.formats.tables.table import AmbiguityError, Column, Table, distinct, label, mask, text_cells
from gridhood.data.formats.units import find_unit
from gridhood.data.formats.wording import listed, quoted, words

BLOCK = "block"
_MOST_SECTIONS = 20_000
_MOST_BLOCKS = 200


def own_table(table: Table, column: Column) -> Table:
    """Of tables that stand side by side, each with its own times, the one that holds `column`."""
    if "sides" not in table.cache:
        table.cache["sides"] = [replace(table, columns=side, cache={}) for side in _sides(table)]
    return next((side for side in table.cache["sides"] if column in side.columns), table)


def _sides(table: Table) -> list[list[Column]]:
    """A new table starts where the first time column's title comes again, or times of another length follow values."""
    dated = [column for column in table.columns if column.kind in ("time", "date")]
    starts = [0]
    for column in dated[1:]:
        at = table.columns.index(column)
        is_again = column.title == dated[0].title
        is_ragged = abs(column.blank.mean() - dated[0].blank.mean()) > 0.1 and _ends_with_next(table, at)
        between, after = table.columns[starts[-1] : at], table.columns[at:]
        if (is_again or is_ragged) and all(any(other.kind == "number" for other in part) for part in (between, after)):
            starts.append(at)
    if len(starts) == 1:
        return []
    return [table.columns[first:stop] for first, stop in pairwise([*starts, len(table.columns)])]


def _ends_with_next(table: Table, at: int) -> bool:
    following = next((column for column in table.columns[at:] if column.kind == "number"), None)
    return following is not None and np.mean(following.blank == table.columns[at].blank) > 0.95


def with_blocks(table: Table) -> Table:
    """Add the column `block` where a header comes again above times that the file has had, or above other names.

    A header that comes again above later times is a page's, or that of a file joined to this one.
    """
    timed = [column for column in table.columns if column.kind in ("time", "date", "clock")][:3]
    if not timed or timed[0].kind == "clock" or table.named(BLOCK):
        return table
    first, stop = runs(mask(pc.match_substring_regex(timed[0].cells, r"^\D{0,12}\d")))
    if not 2 <= len(first) <= _MOST_SECTIONS:
        return table
    times = distinct(pc.binary_join_element_wise(*(column.cells for column in timed), " "))[1]
    numbers = [column for column in table.columns if column.kind == "number"][:50]
    blocks: list[tuple[list[str], set[int]]] = []  # each one's titles, and its times
    block, headers = np.zeros(len(times), np.int64), np.full(len(times), -1)
    titles, header = [label(column.title) for column in numbers], -1
    for above, start, end in zip([0, *stop], first, stop, strict=False):
        for row in range(max(above, start - 10), start):
            cells = [column.cell(row) for column in numbers]
            is_timed = label(text := timed[0].cell(row)) == label(timed[0].title) or re.search(TIME_WORD, words(text))
            if is_timed and any(cells) and all(kind_of(cell) in ("text", "empty") for cell in cells):
                titles, header = [label(cell) for cell in cells], row
        own = set(times[start:end].tolist())
        fits = (at for at, (named, had) in enumerate(blocks) if named == titles and len(own & had) * 2 <= len(own) + 1)
        if (at := next(fits, len(blocks))) == len(blocks):
            blocks.append((titles, set()))
        if len(blocks) > _MOST_BLOCKS:
            return table
        blocks[at][1].update(own)
        block[start:], headers[start:] = at, header
    if len(blocks) > 1:
        table.columns.append(Column(BLOCK, text_cells((block + 1).astype(str).tolist())))
        table.header_rows = headers
    return table


def under_own_header(table: Table, column: Column, rows: Ints, is_chosen: bool) -> Column:
    """The column as the blocks of `rows` name it. `is_chosen` says that `where` has named these blocks."""
    if table.header_rows is None:
        return column
    rows = rows[~column.blank[rows]]
    titles = [column.cell(row) if row >= 0 else column.title for row in np.unique(table.header_rows[rows])]
    titles = list({label(title): title for title in titles}.values())
    if len(titles) > 1 and (not is_chosen or len({find_unit(title) for title in titles}) > 1):
        options = [{"where": {BLOCK: text}} for text in distinct(table.find(BLOCK).cells.take(rows))[0]]
        cause = f"the file has blocks under different headers: {listed(map(quoted, titles))}"
        raise AmbiguityError(cause, "Choose with `where: {block: 1}`", table.file, options)
    if not titles or label(titles[0]) == label(column.title):
        return column
    return Column(titles[0], column.cells, column.native, title=titles[0], stands_for=column)
