"""Orders the rows and columns of a basis so that it is lower triangular, but for a few columns.

A row with one column left goes to the front with it, and a column with one row left to the back. That orders all of a
tree. Where a cycle leaves neither, a row goes to the back alone. The columns that are left over are the *spikes*.
"""

from typing import NamedTuple

import numpy as np

from gridhood.core.compiled import borrowing_part, compiled_part
from gridhood.lp.simplex.lines import INDEX, INT, Indices, Lines

UNPLACED = np.iinfo(INDEX).max


class _Side(NamedTuple):
    """The rows, or the columns."""

    lines: Lines
    position: Indices
    left: Indices  # by line: how many of its entries lie in lines of the other side that have no position yet
    ready: Indices  # a stack of the lines with one entry left


@compiled_part
def triangular_order(columns: Lines, rows: Lines) -> tuple[Indices, Indices]:
    """The position of each column, which is `UNPLACED` for a spike, and of each row."""
    by_column, by_row = _side(columns), _side(rows)
    front = _peel(by_row, by_column, INT(0), INT(1))
    back = _peel(by_column, by_row, len(by_row.position) - 1, INT(-1))
    while back >= front:
        busiest, most = 0, -1
        for row in range(len(by_row.position)):
            if by_row.position[row] == UNPLACED and by_row.left[row] > most:
                busiest, most = row, by_row.left[row]
        by_row.position[busiest] = back
        for at in range(rows.starts[busiest], rows.starts[busiest + 1]):
            by_column.left[rows.entries[at]["index"]] -= 1
        back = _peel(by_column, by_row, back - 1, INT(-1))
    return by_column.position, by_row.position


@compiled_part
def _side(lines: Lines) -> _Side:
    size = len(lines.starts) - 1
    side = _Side(lines, np.zeros(size, INDEX), np.zeros(size, INDEX), np.zeros(size, INDEX))
    for line in range(size):
        side.position[line], side.left[line] = UNPLACED, lines.starts[line + 1] - lines.starts[line]
    return side


@borrowing_part
def _peel(own: _Side, other: _Side, position: int, direction: int) -> int:
    """Place each own line that has one entry left, and the other line of that entry. Gives the next free position."""
    waiting = 0
    for line in range(len(own.left)):
        if own.left[line] == 1 and own.position[line] == UNPLACED:
            own.ready[waiting] = line
            waiting += 1
    while waiting:
        waiting -= 1
        line = own.ready[waiting]
        if own.left[line] != 1:
            continue
        at = INT(own.lines.starts[line])
        while other.position[own.lines.entries[at]["index"]] != UNPLACED:
            at += 1
        partner = own.lines.entries[at]["index"]
        own.position[line] = other.position[partner] = position
        position += direction
        for at in range(other.lines.starts[partner], other.lines.starts[partner + 1]):
            crossed = other.lines.entries[at]["index"]
            own.left[crossed] -= 1
            if own.left[crossed] == 1 and own.position[crossed] == UNPLACED:
                own.ready[waiting] = crossed
                waiting += 1
    return position
