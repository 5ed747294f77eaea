"""Solves a long linear program a few weeks at a time, and proves that the pieces make its optimum.

The simplex method's time grows faster than the program, and it holds all of it. Slices overlap, so that each sees what
its end leads to. Each takes over both the values and the prices of the one before it. Joined, they give a feasible
solution and a lower bound; where these two do not meet, the caller solves the whole.
"""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, spans, sum_by
from gridhood.lp.highs import Highs
from gridhood.lp.horizon import Horizon
from gridhood.lp.network import Network
from gridhood.lp.program import Program, forgone
from gridhood.lp.values import NOISE

FROM_DAYS = 90
_KEPT_DAYS = 28
_OVERLAP_DAYS = 3
_LONGEST_ROW_DAYS = 10
_NO_GAP = 1e-4


def is_long(horizon: Horizon) -> bool:
    return horizon.steps >= FROM_DAYS * horizon.timeline.steps_per_day


def in_slices(
    program: Program, cost: Floats, network: Network, will_do: Callable[[Floats], bool]
) -> tuple[Floats, Floats] | None:
    """The optimum and its row duals. `will_do` may refuse it, or its first part, which saves solving the rest."""
    steps, day = network.horizon.steps, network.horizon.timeline.steps_per_day
    if program.integers:
        return None
    whole = _Whole(program, cost)
    column_step, row_first, row_last = whole.times(network)
    # Rows reach as far back as the longest session. A monthly peak reaches too far for slices to pay.
    reach = int((row_last - row_first).max(initial=0))
    if reach > _LONGEST_ROW_DAYS * day:
        return None
    kept, overlap = _KEPT_DAYS * day, reach + _OVERLAP_DAYS * day
    for first in range(0, steps, kept):
        rows = np.flatnonzero((row_last >= first) & (row_last < first + kept + overlap))
        own = (column_step >= first) & (column_step < first + kept + overlap)
        if not own.any():
            continue
        if not whole.solve_part(rows, own, row_last[rows] < first + kept):
            return None
        if first == 0 and not will_do(whole.x):
            return None
    return (whole.x, whole.duals) if will_do(whole.x) and whole.gap() <= _NO_GAP else None


class _Whole:
    """The long program by row, with the solution and the duals of the slices so far."""

    def __init__(self, program: Program, cost: Floats) -> None:
        starts, row, value = program.matrix()
        column = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(row)))
        order = row.argsort(kind="stable")
        self._row, self._column, self._value = row[order], column[order], value[order]
        self._edges = self._row.searchsorted(np.arange(program.row_count + 1))
        self._bounds, self._sides = program.column_table()[:2], program.row_table()
        self._reduced = cost.copy()  # less the prices of the rows that are settled
        self.x, self.duals = np.clip(0.0, *self._bounds), np.zeros(program.row_count)

    def times(self, network: Network) -> tuple[Ints, Ints, Ints]:
        """Each column's step, and each row's first and last. A column that draws no power takes its earliest row's."""
        never = network.horizon.steps
        step = np.full(len(self.x), never)
        for draw in network.draws:
            step[draw.column] = draw.cell % never
        for _ in range(2):
            last = self._last_steps(np.where(step < never, step, -1))
            earliest = np.full(len(step), never)
            np.minimum.at(earliest, self._column, np.where(last < 0, never, last)[self._row])
            step = np.where(step < never, step, earliest)
        # Those that no power reaches, like a meter's in a step with nothing to steer, can be settled at any time.
        step[step == never] = 0
        last = self._last_steps(step)
        first = last.copy()
        np.minimum.at(first, self._row, step[self._column])
        return step, first, last

    def _last_steps(self, column_step: Ints) -> Ints:
        last = np.full(len(self.duals), -1)
        np.maximum.at(last, self._row, column_step[self._column])
        return last

    def solve_part(self, rows: Ints, own: Bools, settled: Bools) -> bool:
        """Solve these rows for their `own` columns, and keep the prices of the `settled` ones."""
        row, entry = spans(self._edges[rows], self._edges[rows + 1])
        columns = np.union1d(self._column[entry], np.flatnonzero(own))
        column, value, part = columns.searchsorted(self._column[entry]), self._value[entry], Program()
        part.columns(len(columns), *self._bounds[:, columns])
        part.rows("slice", len(rows), *self._sides[:, rows])
        part.put(row, column, value)
        # Earlier columns are first left free at their reduced cost, so that the new prices fit the earlier ones.
        highs, earlier, before = Highs(part, self._reduced[columns]), ~own[columns], self.x[columns]
        x = highs.run()
        if x is None:
            return False
        self.duals[rows] = duals = highs.row_duals() * settled
        self._reduced[columns] -= np.bincount(column, value * duals[row], len(columns))
        if (np.abs(x - before)[earlier] > NOISE / 1000).any():
            highs.set_bounds(np.where(earlier, before, highs.lower), np.where(earlier, before, highs.upper))
            x = highs.run()
        if x is not None:
            self.x[columns[~earlier]] = x[~earlier]
        return x is not None

    def gap(self) -> float:
        """How far the cost lies above the bound that the prices give."""
        activity = sum_by(self._row, self._value * self.x[self._column], len(self.duals))
        if np.maximum(self._sides[0] - activity, activity - self._sides[1]).max(initial=0) > NOISE:
            return np.inf
        return forgone(self._reduced, self.x, self._bounds) + forgone(self.duals, activity, self._sides)
