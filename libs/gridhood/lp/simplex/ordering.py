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
    size = len(by_row.position)
    front = _peel(by_row, by_column, _all_ready(by_row), INT(0), INT(1))
    back = _peel(by_column, by_row, _all_ready(by_column), size - 1, INT(-1))
    unplaced, count = np.zeros(size, INDEX), size
    for row in range(size):
        unplaced[row] = row
    while back >= front:
        busiest, most, kept = INDEX(0), -1, 0
        for row in unplaced[:count]:
            if by_row.position[row] == UNPLACED:
                unplaced[kept] = row
                kept += 1
                if by_row.left[row] > most:
                    busiest, most = row, by_row.left[row]
        by_row.position[busiest], count = back, kept
        back = _peel(by_column, by_row, _cross_out(by_column, rows, busiest, INT(0)), back - 1, INT(-1))
    return by_column.position, by_row.position


@compiled_part
def _side(lines: Lines) -> _Side:
    size = len(lines.starts) - 1
    side = _Side(lines, np.zeros(size, INDEX), np.zeros(size, INDEX), np.zeros(size, INDEX))
    for line in range(size):
        side.position[line], side.left[line] = UNPLACED, lines.starts[line + 1] - lines.starts[line]
    return side


@borrowing_part
def _all_ready(own: _Side) -> int:
    """Fill the stack `ready`, and give its height."""
    waiting = 0
    for line in range(len(own.left)):
        if own.left[line] == 1 and own.position[line] == UNPLACED:
            own.ready[waiting] = line
            waiting += 1
    return waiting


@borrowing_part
def _peel(own: _Side, other: _Side, waiting: int, position: int, direction: int) -> int:
    """Place each own line that has one entry left, and the other line of that entry. Gives the next free position."""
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
        waiting = _cross_out(own, other.lines, partner, waiting)
    return position


@borrowing_part
def _cross_out(own: _Side, others: Lines, placed: int, waiting: int) -> int:
    """Take the entries of one of the other side's lines from the own ones. Gives the new height of `ready`."""
    for at in range(others.starts[placed], others.starts[placed + 1]):
        crossed = others.entries[at]["index"]
        own.left[crossed] -= 1
        if own.left[crossed] == 1 and own.position[crossed] == UNPLACED:
            own.ready[waiting] = crossed
            waiting += 1
    return waiting
