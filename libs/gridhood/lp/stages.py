"""Lexicographic optimisation: meets the needs in their order, and then minimises the cost.

One solve with a large weight on every shortfall settles the usual case, in which nothing is short. Otherwise each
need is minimised in turn and then held, so the order does not depend on the size of the weights.
"""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.lp.highs import Highs, SolverFor
from gridhood.lp.program import Need, Program, Shares
from gridhood.lp.values import NOISE

_FAIR_ROUNDS = 5
_HOLD = 1e-7


def weighted_cost(program: Program, dearest_per_kwh: float) -> tuple[Floats, list[float]]:
    """The cost with a weight on each need's shortfall, and those weights."""
    needs, cost = program.ordered_needs(), program.costs()
    weights = [10 * dearest_per_kwh * min(4.0**up, 1e4 + up) for up in range(len(needs))][::-1]
    for need, weight in zip(needs, weights, strict=True):
        cost[need.columns] += weight * need.kwh_per_unit
    return cost, weights


class Stages:
    """Solves a program without its either-or rules, and keeps the solver for the repairs that follow."""

    def __init__(self, program: Program, dearest_per_kwh: float, solver: SolverFor = Highs) -> None:
        self._needs = program.ordered_needs()
        self._cost, self._weights = weighted_cost(program, dearest_per_kwh)
        self.solver = solver(program, self._cost)
        self._columns = program.column_count
        self._held: list[int] = []

    def solve(self) -> Floats | None:
        x = self.solver.run()
        if x is None or all(need.is_met(x) for need in self._needs):
            return x
        for need, weight in zip(self._needs, self._weights, strict=True):
            if not need.is_met(x):
                x = self._minimise(need.columns, need.kwh_per_unit, x)
            ceiling = np.array([need.shortfall_kwh(x) + _HOLD])
            self._held += self.solver.add_ceilings(need.columns[None], need.kwh_per_unit[None], ceiling).tolist()
            if need.shares:
                x = self._spread(need, need.shares, weight, x)
        self.solver.set_cost(self._cost)
        cheapest = self.solver.run()
        return x if cheapest is None else cheapest

    def relax(self) -> None:
        """Let the weights stand in for what the stages held, so that a repair can give a little of it up."""
        for row in self._held:
            self.solver.release(row)
        if len(self._cost) > self._columns:
            lower = self.solver.lower.copy()
            lower[self._columns :] = -1e3
            self.solver.set_bounds(lower, self.solver.upper)

    def objective(self, x: Floats) -> float:
        return float((self._cost * x).sum())

    def _minimise(self, columns: np.ndarray, values: Floats, x: Floats) -> Floats:
        cost = np.zeros(len(self._cost))
        cost[columns] = values
        self.solver.set_cost(cost, has_ties=False)
        better = self.solver.run()
        return np.append(x, self.solver.lower[len(x) :]) if better is None else better

    def _spread(self, need: Need, shares: Shares, weight: float, x: Floats) -> Floats:
        """Max-min fairness: raise each cluster's smallest share, set aside those who bound it, and raise the next.

        shortfall[car] + wanted[car] x smallest[cluster] <= reachable[car]
        """
        solver = self.solver
        free = shares.wanted_kwh > NOISE
        for _ in range(1 if solver.has_integers else _FAIR_ROUNDS):
            short = shares.cluster[free & (x[need.columns] > NOISE)]
            cars = np.flatnonzero(free & np.isin(shares.cluster, short))
            clusters, cluster = np.unique(shares.cluster[cars], return_inverse=True)
            if len(cars) <= len(clusters):
                break
            smallest = solver.add_columns(len(clusters), -1e3, 1.0)
            self._cost = np.append(self._cost, np.full(len(clusters), -weight * shares.wanted_kwh[cars].min() / 3))
            columns = np.column_stack([need.columns[cars], smallest[cluster]])
            values = np.column_stack([np.ones(len(cars)), shares.wanted_kwh[cars]])
            rows = solver.add_ceilings(columns, values, shares.reachable_kwh[cars])
            x = self._minimise(smallest, np.full(len(smallest), -1.0), x)
            duals = np.empty(0) if solver.has_integers else solver.row_duals()
            lower, upper = solver.lower.copy(), solver.upper.copy()
            lower[smallest], upper[smallest] = x[smallest] - _HOLD, x[smallest]
            solver.set_bounds(lower, upper)
            if len(duals) <= rows[-1]:
                break
            free[cars[np.abs(duals[rows]) > 1e-9]] = False
        return x
