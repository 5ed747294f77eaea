"""Sifting: keeps columns that are probably zero out of the solver until their reduced cost asks for them.

The optimum is that of the whole program. A simplex iteration costs in proportion to the columns that it prices, so
a large fleet solves several times as fast.
"""

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, spans

Matrix = tuple[Ints, Ints, Floats]  # compressed by column: starts, rows, values


class Sieve:
    """Tracks the working set: the solver holds the program's columns `held`, in that order."""

    def __init__(self, matrix: Matrix, deferred: Ints) -> None:
        starts, self._rows, self._values = matrix
        self._edges = np.append(starts, len(self._rows))
        self._waiting: Bools = np.zeros(len(starts), bool)
        self._waiting[deferred] = True
        self.held = np.flatnonzero(~self._waiting)
        self.place = np.where(self._waiting, -1, np.cumsum(~self._waiting) - 1)

    def part(self, columns: Ints) -> Matrix:
        first, stop = self._edges[columns], self._edges[columns + 1]
        entries = spans(first, stop)[1]
        return np.cumsum(stop - first) - (stop - first), self._rows[entries], self._values[entries]

    def waiting(self, marked: Bools) -> Ints:
        """Those of the marked columns that the solver does not hold."""
        return np.flatnonzero(self._waiting & marked[: len(self._waiting)])

    def reduced_cost(self, cost: Floats, row_duals: Floats) -> Floats:
        running = np.append(0, np.cumsum(self._values * row_duals[self._rows]))
        return cost[: len(self._waiting)] - np.diff(running[self._edges])

    def admit(self, columns: Ints) -> None:
        """Note that the solver now holds these too: deferred ones, or new ones at the program's end."""
        self._waiting[columns[columns < len(self._waiting)]] = False
        self.place = np.append(self.place, np.zeros(int((columns >= len(self.place)).sum()), np.int64))
        self.place[columns] = len(self.held) + np.arange(len(columns))
        self.held = np.append(self.held, columns)
