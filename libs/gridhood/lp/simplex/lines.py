"""A sparse matrix for compiled code, compressed by column or by row. Either is called a *line*."""

from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from gridhood.core.compiled import ArrayOf, FloatVector, IntVector, borrowing_part, compiled, compiled_part

INT: Any = np.int64  # INT(0) for 0, since a part is compiled anew for each literal and each width that it is given
INDEX: Any = np.uint32  # unsigned, so that compiled code need not allow for counting from the end
ENTRY = np.dtype([("index", INDEX), ("value", np.float64)])
Indices: TypeAlias = Annotated[np.ndarray, ArrayOf(INDEX, is_written=True, is_contiguous=True)]
Entries: TypeAlias = Annotated[np.ndarray, ArrayOf(ENTRY, is_written=True, is_contiguous=True)]
_NEGLIGIBLE = 1e-9


class Lines(NamedTuple):
    """Line i has the entries from starts[i] up to starts[i + 1]."""

    starts: Indices
    entries: Entries


@compiled_part
def empty_lines(count: int, entries: int) -> Lines:
    return Lines(np.zeros(count + 1, INDEX), np.empty(entries, ENTRY))


@borrowing_part
def select(source: Lines, chosen: Indices, renumbered: Indices, target: Lines) -> None:
    """Copy the chosen lines, with `renumbered[index]` for each entry's index."""
    filled = 0
    for line in range(len(chosen)):
        for at in range(source.starts[chosen[line]], source.starts[chosen[line] + 1]):
            target.entries[filled]["index"] = renumbered[source.entries[at]["index"]]
            target.entries[filled]["value"] = source.entries[at]["value"]
            filled += 1
        target.starts[line + 1] = filled


@borrowing_part
def transpose(source: Lines, target: Lines) -> None:
    """Of a square matrix."""
    starts, size = target.starts, len(source.starts) - 1
    for line in range(size + 1):
        starts[line] = 0
    for at in range(source.starts[size]):
        starts[source.entries[at]["index"]] += 1
    for line in range(size):
        starts[line + 1] += starts[line]
    for line in range(size):
        for at in range(source.starts[line], source.starts[line + 1]):
            index = source.entries[at]["index"]
            starts[index] -= 1
            target.entries[starts[index]]["index"] = line
            target.entries[starts[index]]["value"] = source.entries[at]["value"]


@compiled
def compress(row: IntVector, column: IntVector, value: FloatVector, starts: Indices, entries: Entries) -> None:
    """By column, without what is next to zero. `starts` must be all zeros.

    For each entry that `entries` has to spare, one of the last columns is the slack of a row, with -1 there.
    """
    slacks = len(entries) - len(row)
    for at in range(len(row)):
        starts[INDEX(column[at])] += abs(value[at]) > _NEGLIGIBLE
    first_slack = len(starts) - 1 - slacks
    for line in range(first_slack):
        starts[line + 1] += starts[line]
    for slack in range(slacks):
        entry = entries[starts[first_slack + slack]]
        entry["index"], entry["value"] = slack, -1.0
        starts[first_slack + slack + 1] = starts[first_slack + slack] + 1
    for at in range(len(row) - 1, -1, -1):
        if abs(value[at]) > _NEGLIGIBLE:
            starts[INDEX(column[at])] -= 1
            entry = entries[starts[INDEX(column[at])]]
            entry["index"], entry["value"] = row[at], value[at]
