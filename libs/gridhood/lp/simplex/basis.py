"""Solves equations with a basis B = L E1 E2 ..., touching only the entries that are not zero.

L is lower triangular, and consists of the program's own columns (`ordering.py`). Each eta matrix E differs from the
identity in one column, and stands for one exchange of a variable. Vectors are indexed by position in L.
"""

from typing import NamedTuple

import numpy as np

from gridhood.core.compiled import borrowing_part, compiled_part
from gridhood.lp.simplex.lines import INDEX, INT, Entries, Indices, Lines, empty_lines, select, transpose
from gridhood.lp.simplex.ordering import UNPLACED, triangular_order

_MAX_ETAS = 400
_ZERO = 1e-13
# A power of two times this number has five top bits of its own, which so tell the exponent.
_DE_BRUIJN = 0x077CB531
_EXPONENT = np.argsort((_DE_BRUIJN << np.arange(32)) >> 27 & 31).astype(INDEX)


class Vector(NamedTuple):
    """Zero between uses. `marks` has a bit, 32 to a word, for each position that may hold something else."""

    values: np.ndarray
    marks: np.ndarray


class Chains(NamedTuple):
    """The etas' entries by position, newest first. An entry is named by its number plus one, so 0 ends a chain."""

    newest: Indices  # by position
    older: Indices  # by entry, like the next
    eta: Indices
    products: np.ndarray  # by eta: its entries times the vector, while that is set for a transposed solve


class Basis(NamedTuple):
    """The basic variables, and the factors of their columns. A solution is written behind the last eta."""

    variable: Indices  # by position
    position: Indices  # by row
    row: Indices  # by position
    columns: Lines  # of L
    rows: Lines
    diagonal: np.ndarray
    etas: Lines
    pivots: Entries  # by eta: its position, and its entry there
    chains: Chains
    vector: Vector


@compiled_part
def empty_basis(size: int, entries: int) -> Basis:
    """For this many rows, and this many entries of L."""
    room = 50 * size + 1
    return Basis(
        np.zeros(size, INDEX),
        np.zeros(size, INDEX),
        np.zeros(size, INDEX),
        empty_lines(size, entries),
        empty_lines(size, entries),
        np.zeros(size, np.float64),
        empty_lines(_MAX_ETAS + 1, room),
        empty_lines(INT(0), INT(_MAX_ETAS)).entries,
        Chains(np.zeros(size, INDEX), np.empty(room, INDEX), np.empty(room, INDEX), np.zeros(_MAX_ETAS, np.float64)),
        Vector(np.zeros(size, np.float64), np.zeros(size // 32 + 1, INDEX)),
    )


@compiled_part
def factorise(basis: Basis, matrix: Lines) -> Indices:
    """Make L anew. Gives the variables that are spikes; rows' slacks, the matrix's last columns, stand in for them."""
    size = len(basis.variable)
    given = np.zeros(size, INDEX)
    for row in range(size):
        given[row], basis.position[row], basis.chains.newest[row] = basis.variable[row], row, 0
    select(matrix, given, basis.position, basis.columns)
    transpose(basis.columns, basis.rows)
    column_position, row_position = triangular_order(basis.columns, basis.rows)
    for row in range(size):
        position = basis.position[row] = row_position[row]
        basis.row[position], basis.variable[position] = row, len(matrix.starts) - 1 - size + row
    spikes = 0
    for column in range(size):
        if column_position[column] == UNPLACED:
            given[spikes] = given[column]
            spikes += 1
        else:
            basis.variable[column_position[column]] = given[column]
    select(matrix, basis.variable, basis.position, basis.columns)
    transpose(basis.columns, basis.rows)
    for position in range(size):
        for at in range(basis.columns.starts[position], basis.columns.starts[position + 1]):
            if basis.columns.entries[at]["index"] == position:
                basis.diagonal[position] = basis.columns.entries[at]["value"]
    return given[:spikes]


@borrowing_part
def add_column(basis: Basis, matrix: Lines, variable: int, factor: float) -> None:
    """To the vector."""
    for at in range(matrix.starts[variable], matrix.starts[variable + 1]):
        position = basis.position[matrix.entries[at]["index"]]
        basis.vector.values[position] += factor * matrix.entries[at]["value"]
        _mark(basis.vector, position)


@borrowing_part
def add_for_transposed(basis: Basis, position: int, value: float) -> None:
    """To the vector, whose marks then count from the last position."""
    basis.vector.values[position] += value
    _mark(basis.vector, len(basis.variable) - 1 - position)
    chains, name = basis.chains, basis.chains.newest[position]
    while name:
        at = INDEX(name - 1)
        chains.products[chains.eta[at]] += value * basis.etas.entries[at]["value"]
        name = chains.older[at]


@borrowing_part
def exchange(basis: Basis, etas: int, entering: int, column: Entries, leaving: int) -> None:
    """Keep the entering variable's solved `column` as the next eta. It takes the position of that column's entry."""
    basis.pivots[etas]["index"], basis.pivots[etas]["value"] = column[leaving]["index"], column[leaving]["value"]
    basis.etas.starts[etas + 1] = basis.etas.starts[etas] + len(column)
    basis.variable[column[leaving]["index"]] = entering
    for at in range(basis.etas.starts[etas], basis.etas.starts[etas + 1]):
        position = basis.etas.entries[at]["index"]
        basis.chains.older[at], basis.chains.eta[at] = basis.chains.newest[position], etas
        basis.chains.newest[position] = at + 1


@borrowing_part
def is_full(basis: Basis, etas: int) -> bool:
    return etas == _MAX_ETAS or basis.etas.starts[etas] + 2 * len(basis.variable) >= len(basis.etas.entries)


@borrowing_part
def solve(basis: Basis, etas: int) -> int:
    """B x = the vector. Gives the end of x's entries."""
    vector, starts, entries = basis.vector, basis.etas.starts, basis.etas.entries
    _substitute(basis.columns, basis.diagonal, vector, INT(0))
    for eta in range(etas):
        position = basis.pivots[eta]["index"]
        if abs(vector.values[position]) > _ZERO:
            value = vector.values[position] / basis.pivots[eta]["value"]
            for at in range(starts[eta], starts[eta + 1]):
                vector.values[entries[at]["index"]] -= value * entries[at]["value"]
                _mark(vector, entries[at]["index"])
            vector.values[position] = value
    return _take(vector, INT(0), entries, INT(starts[etas]))


@borrowing_part
def solve_transposed(basis: Basis, etas: int) -> int:
    """y B = the vector. Gives the end of y's entries."""
    vector, starts, entries = basis.vector, basis.etas.starts, basis.etas.entries
    for eta in range(etas - 1, -1, -1):
        position = basis.pivots[eta]["index"]
        change = vector.values[position] - basis.chains.products[eta]
        if change != 0:
            add_for_transposed(basis, INT(position), change / basis.pivots[eta]["value"])
    for eta in range(etas):
        basis.chains.products[eta] = 0.0
    last = len(basis.variable) - 1
    _substitute(basis.rows, basis.diagonal, vector, last)
    return _take(vector, last, entries, INT(starts[etas]))


@borrowing_part
def _mark(vector: Vector, bit: int) -> None:
    vector.marks[bit >> 5] |= 1 << (bit & 31)


@borrowing_part
def _substitute(lines: Lines, diagonal: np.ndarray, vector: Vector, origin: int) -> None:
    """Solve a triangular system in place, from position `origin`, the first or the last, to the other end."""
    values, marks = vector
    for word in range(len(marks)):
        waiting = INT(marks[word])
        while waiting:
            lowest = waiting & -waiting
            position = INDEX(abs(origin - 32 * word - _EXPONENT[lowest * _DE_BRUIJN >> 27 & 31]))
            if abs(values[position]) > _ZERO:
                value = values[position] / diagonal[position]
                for at in range(lines.starts[position], lines.starts[position + 1]):
                    index = lines.entries[at]["index"]
                    values[index] -= value * lines.entries[at]["value"]
                    _mark(vector, abs(origin - index))
                values[position] = value
            waiting = marks[word] & -2 * lowest


@borrowing_part
def _take(vector: Vector, origin: int, entries: Entries, at: int) -> int:
    """Move what the vector holds into the entries from `at` on, and give their end."""
    values, marks = vector
    for word in range(len(marks)):
        waiting, marks[word] = INT(marks[word]), 0
        while waiting:
            lowest = waiting & -waiting
            position = INDEX(abs(origin - 32 * word - _EXPONENT[lowest * _DE_BRUIJN >> 27 & 31]))
            entries[at]["index"], entries[at]["value"] = position, values[position]
            at += abs(values[position]) > _ZERO
            values[position] = 0.0
            waiting ^= lowest
    return at
