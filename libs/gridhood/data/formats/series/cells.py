"""Decides which numbers of a column are valid readings, by the cells themselves and by the flags beside them."""

from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.data.formats.tables.companion_columns import placeholders, read_quality, read_substitutes
from gridhood.data.formats.tables.numbers import read_numbers
from gridhood.data.formats.tables.table import Column, Table
from gridhood.data.formats.wording import quoted


class Mark(NamedTuple):
    """A remark on some cells, such as that they are estimates. With `skipped_as`, their numbers are not used."""

    what: str
    cells: Bools
    quote: Column | None = None
    skipped_as: str | None = None


class Cells(NamedTuple):
    """A column's numbers, as written and as used. Each array has an entry for every row of the table."""

    written: Floats
    values: Floats  # NaN where the number is no reading
    numeric: Bools  # the numbers of the chosen rows, which have to be accounted for
    marks: list[Mark]


def read_cells(table: Table, column: Column, rows: Ints, decimal: str | None, given: Floats | None) -> Cells:
    """`given` replaces the column's own numbers."""
    numbers, name = read_numbers(table, column, decimal), quoted(column.name)
    written = numbers.values if given is None else given
    numeric = np.isin(np.arange(len(written)), rows) & ~np.isnan(written) & ~np.isnan(numbers.values)
    marks = [
        Mark(f"cells of {name} that are not numbers count as missing", numbers.unreadable, column),
        Mark(f"placeholders in {name} count as missing", placeholders(written), column, "placeholder"),
    ]
    if (substitutes := read_substitutes(table, column, decimal)) is not None:
        written = np.where(np.isnan(substitutes), written, substitutes)
        marks.append(Mark(f"the file's substitute values stand in for {name}", ~np.isnan(substitutes)))
    if quality := read_quality(table, column):
        written = np.where(quality.nothing_used & column.blank, 0, written)
        what = f"values of {name} that are marked invalid count as missing"
        marks.append(Mark(what, quality.invalid & ~np.isnan(written), quality.column, "marked invalid"))
        marks.append(
            Mark(f"some values of {name} are marked as estimates", quality.estimated & numeric, quality.column)
        )
    skipped = np.any([mark.cells for mark in marks if mark.skipped_as], axis=0)
    return Cells(written, np.where(skipped, np.nan, written), numeric, marks)
