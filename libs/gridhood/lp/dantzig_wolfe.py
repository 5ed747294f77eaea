"""Nested Dantzig-Wolfe decomposition: a group plans for itself, and steers the groups below it by prices.

A child answers prices with a proposal: its totals in the parent's rows, and what it costs the child. The parent's
master problem mixes them:

    minimise its own cost + sum of share x proposal's cost, within its own rows, with each child's shares summing to 1

The duals of those rows make the next prices. Every mix keeps every limit, so the rounds can stop at any time.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.values import NOISE

_GAP = 5e-4  # the share of a group's own costs that is not worth another round
_ROUNDS_TO_FIT = 50
_ITERATIONS_PER_LINE = 50
_KEPT_PROPOSALS = 10  # besides those in use
_LEAF_SCALE = 100.0  # lifts the tie-breaking costs clear of the solver's tolerance


@dataclass
class _Child:
    """A subproblem as its parent sees it: where its rows and columns lie among the parent's."""

    group: "Subproblem"
    rows: Ints
    columns: Ints
    plans: list[Floats] = field(default_factory=list)  # behind its proposals


class Subproblem:
    """One group's part of the program, which is the master problem of the groups below it."""

    def __init__(
        self, matrix: sparse.csr_array, bounds: Floats, rows: Ints, own: Ints, effort: Floats, rounds: int
    ) -> None:
        """`matrix` and `bounds` are its own rows, over the columns of all that lies in it. `effort` marks power."""
        self._matrix, self._bounds, self._rows, self._own, self._effort = matrix, bounds, rows, own, effort
        self._rounds, self._row_count = rounds, len(rows)
        self._children: list[_Child] = []
        self._totals: list[sparse.csc_array] = []  # from each child's columns to this group's rows
        self._highs: Any = None
        self._prices = np.zeros(len(rows))
        self.settled = True  # the last solve ended before its work limit

    def adopt(self, group: "Subproblem", rows: Ints, columns: Ints) -> None:
        self._children.append(_Child(group, rows, columns))
        self._row_count += len(rows)

    def add_columns(self, count: int) -> Ints:
        columns = self._matrix.shape[1] + np.arange(count)
        self._matrix.resize((self._matrix.shape[0], int(columns[-1]) + 1))
        self._own, self._highs = np.append(self._own, columns), None
        return columns

    def add_ceilings(self, matrix: sparse.csr_array, upper: Floats) -> Ints:
        rows = self._row_count + np.arange(len(upper))
        self._matrix, self._rows = sparse.vstack([self._matrix, matrix], "csr"), np.append(self._rows, rows)
        self._bounds = np.column_stack([self._bounds, np.array([np.full(len(upper), -np.inf), upper])])
        self._row_count, self._highs, self._totals = self._row_count + len(rows), None, []
        return rows

    def release(self, row: int) -> None:
        self._bounds[1, self._rows == row], self._highs = np.inf, None

    def row_duals(self) -> Floats:
        duals = np.zeros(self._row_count)
        duals[self._rows[: len(self._prices)]] = self._prices
        for child in self._children:
            duals[child.rows] = child.group.row_duals()
        return duals

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> Floats | None:
        self._lower, self._upper = lower, upper
        if not self._children:
            return self._solve_alone(cost)
        if not self._totals:
            by_column = self._matrix.tocsc()
            self._totals = [by_column[:, child.columns] for child in self._children]
        self._start()
        self._proposals: list[tuple[_Child, Floats]] = []
        for number, child in enumerate(self._children):
            low, high = lower[child.columns] - NOISE / 10, upper[child.columns] + NOISE / 10
            plans = [plan for plan in child.plans if (plan >= low).all() and (plan <= high).all()]
            # Doing as little as possible nearly always fits, which gives the parent a first mix.
            if not plans and (idle := self._ask(child, self._effort[child.columns])) is not None:
                plans = [idle]
            if not plans:
                return None
            for plan in plans:
                self._add_proposal(number, plan, cost)
        mix = self._negotiate(cost, self._rounds)
        if mix is None and self._fit():
            mix = self._negotiate(cost, self._rounds)
        return None if mix is None else self._carry_out(mix)

    def _start(self) -> None:
        """Its own columns, two for each row that let it be broken, and a row that makes each child's mix whole."""
        import highspy

        self._highs = highs = highspy.Highs()
        rows, children = self._matrix.shape[0], len(self._children)
        limit = 1000 + _ITERATIONS_PER_LINE * (rows + children + len(self._own))
        options = {"output_flag": False, "threads": 1, "presolve": "off", "simplex_iteration_limit": limit}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        own = self._matrix[:, self._own]
        if children:
            own = sparse.hstack([own, sparse.eye_array(rows), -sparse.eye_array(rows)])
        own, self._first_proposal = own.tocsc(), own.shape[1]
        none = np.zeros(own.shape[1])
        lower, upper = (np.append(one[self._own], none[len(self._own) :]) for one in (self._lower, self._upper))
        highs.passModel(
            own.shape[1], rows + children, own.nnz, 1, 1, 0.0, none, lower, upper,
            *np.column_stack([self._bounds, np.ones((2, children))]),
            own.indptr[:-1].astype(np.int32), own.indices.astype(np.int32), own.data, none.astype(np.int32),
        )  # fmt: skip

    def _run(self) -> tuple[Floats, Floats] | None:
        """The columns and the rows' duals."""
        highs = self._highs
        for _ in range(3):
            highs.run()
            status = highs.getModelStatus().name
            if status in ("kOptimal", "kModelEmpty"):
                solution = highs.getSolution()
                return np.array(solution.col_value), np.array(solution.row_dual)
            if status == "kInfeasible":
                break
            if status == "kNotset":  # another library has started HiGHS's threads, and their number cannot change
                highs.setOptionValue("threads", 0)
            highs.clearSolver()
        return None

    def _solve_alone(self, cost: Floats) -> Floats | None:
        if self._highs is None:
            self._start()
        columns = np.arange(len(cost), dtype=np.int32)
        self._highs.changeColsBounds(len(cost), columns, self._lower, self._upper)
        self._highs.changeColsCost(len(cost), columns, cost * _LEAF_SCALE)
        if (found := self._run()) is None:
            return None
        self._prices = found[1] / _LEAF_SCALE
        return np.clip(found[0], self._lower, self._upper)

    def _ask(self, child: _Child, cost: Floats) -> Floats | None:
        return child.group.solve(cost, self._lower[child.columns], self._upper[child.columns])

    def _add_proposal(self, number: int, plan: Floats, cost: Floats) -> None:
        child, totals = self._children[number], self._totals[number] @ plan
        rows = np.flatnonzero(np.abs(totals) > 1e-9)
        entries = np.append(rows, len(totals) + number).astype(np.int32), np.append(totals[rows], 1.0)
        self._highs.addCol(float(cost[child.columns] @ plan), 0.0, np.inf, len(rows) + 1, *entries)
        self._proposals.append((child, plan))

    def _negotiate(self, cost: Floats, rounds: int, breach: float = 0.0) -> Floats | None:
        """The parent's last mix. `breach` is the cost of breaking a row, where that is allowed."""
        own, rows = cost[self._own], self._matrix.shape[0]
        costs = np.concatenate(
            [own, np.full(2 * rows, breach), [cost[child.columns] @ plan for child, plan in self._proposals]]
        )
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        mix, self.settled = None, False
        for left in range(rounds, -1, -1):
            if (found := self._run()) is None:
                break
            mix, self._prices, worth = found[0], found[1][:rows], found[1][rows:]
            if not left or self.settled:
                break
            gain = 0.0
            for number, child in enumerate(self._children):
                priced = cost[child.columns] - self._prices @ self._totals[number]
                plan = self._ask(child, priced)
                if plan is not None and (better := worth[number] - priced @ plan) > NOISE / 10:
                    gain += better
                    self._add_proposal(number, plan, cost)
            self.settled = bool(gain <= NOISE + _GAP * (np.abs(own) @ np.abs(mix[: len(own)])))
        return mix

    def _fit(self) -> bool:
        """Ask for proposals until some mix keeps the rows."""
        breaches = np.arange(len(self._own), self._first_proposal, dtype=np.int32)
        none = np.zeros(len(breaches))
        self._highs.changeColsBounds(len(breaches), breaches, none, none + np.inf)
        mix = self._negotiate(np.zeros(len(self._lower)), _ROUNDS_TO_FIT, breach=1.0)
        self._highs.changeColsBounds(len(breaches), breaches, none, none)
        return mix is not None and mix[breaches].sum() <= NOISE

    def _carry_out(self, mix: Floats) -> Floats:
        x = np.zeros(len(self._lower))
        x[self._own] = mix[: len(self._own)]
        for child in self._children:
            child.plans = []
        recent = len(self._proposals) - _KEPT_PROPOSALS * len(self._children)
        for number, ((child, plan), share) in enumerate(
            zip(self._proposals, mix[self._first_proposal :], strict=False)
        ):
            x[child.columns] += share * plan
            if share > 0 or number >= recent:
                child.plans.append(plan)
        return np.clip(x, self._lower, self._upper)
