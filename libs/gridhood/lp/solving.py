"""Solving a program: the linear relaxation, then repair, then integers where repair left a gap."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.lp.highs import Highs, Solver, SolverFor
from gridhood.lp.network import Network
from gridhood.lp.program import Order, Program, Rule
from gridhood.lp.repair import Repair
from gridhood.lp.simplex.solver import GaveUpError, Simplex, suits
from gridhood.lp.slicing import in_slices, is_long
from gridhood.lp.stages import Stages, weighted_cost

Answer = TypeVar("Answer")

NO_GAP = 1e-4  # of money
_GENTLE_ROUNDS = 8
_ROUNDS = 120  # many batteries that are kept from the grid settle only a few steps in each


@dataclass(frozen=True)
class Effort:
    """How much work goes into closing the gap that either-or rules leave. Gaps are shares of the program's turnover."""

    gap: float  # not worth a second, gentler repair
    exact_gap: float  # not worth integers
    max_integers: int
    max_integers_for_gain: float = np.inf  # where repair has cost only the objective something, and no need
    is_final: bool = False


# A plan on forecasts is soon replaced, and its forecasts are off by more than this.
ROLLING = Effort(gap=2e-3, exact_gap=2e-2, max_integers=60)
THOROUGH = Effort(gap=2e-4, exact_gap=0.0, max_integers=1500, is_final=True)


@dataclass(frozen=True)
class Solution:
    """The values of a program's columns, and how far from its optimum they can be."""

    x: Floats
    row_duals: Floats
    gap: float = 0.0  # at most this much money could still be saved; infinite if more of a need might be met
    relaxed: "Solution | None" = None  # the optimum without the either-or rules, where it breaks one
    above_relaxation: float = 0.0  # the gap to that, whatever integers have proven

    @property
    def relaxation(self) -> "Solution":
        return self.relaxed or self


def solve(
    program: Program, network: Network, dearest_per_kwh: float, effort: Effort, solver: SolverFor | None = None
) -> Solution | None:
    """None if the solver's work limits leave no solution that keeps every rule."""
    if not program.column_count:
        return Solution(np.empty(0), np.zeros(program.row_count))
    if solver is None and not is_long(network.horizon):
        return with_fastest_solver(program, lambda one: _solve_with(one, program, network, dearest_per_kwh, effort))
    program.ease_for_highs()
    return _solve_with(solver or Highs, program, network, dearest_per_kwh, effort)


def with_fastest_solver(program: Program, work: Callable[[SolverFor], Answer]) -> Answer:
    """The compiled simplex method if the program suits it. HiGHS otherwise, and from the start if that gives up."""
    if suits(program):
        with suppress(GaveUpError):
            return work(Simplex)
    program.ease_for_highs()
    return work(Highs)


def _solve_with(
    solver: SolverFor, program: Program, network: Network, dearest_per_kwh: float, effort: Effort
) -> Solution | None:
    def breaks_a_rule(x: Floats) -> bool:
        return any(rule.broken(x) for rule in program.rules)

    def is_final(x: Floats) -> bool:
        return all(need.is_met(x) for need in program.needs.values()) and not breaks_a_rule(x)

    if solver is Highs and is_long(network.horizon):
        sliced = in_slices(program, weighted_cost(program, dearest_per_kwh)[0], network, is_final)
        if sliced:
            return Solution(*sliced)
    stages = Stages(program, dearest_per_kwh, solver)
    if (x := stages.solve()) is None:
        return None
    relaxed = Solution(x, stages.solver.row_duals())
    if not breaks_a_rule(x):
        return relaxed
    search = _Search(program, relaxed, effort)
    search.by_repair(stages, network)
    if search.is_worth_integers():
        search.with_integers(dearest_per_kwh)
    return search.solution()


class _Search:
    """Looks for the best solution that keeps the either-or rules, starting from a relaxation that breaks some."""

    def __init__(self, program: Program, relaxed: Solution, effort: Effort) -> None:
        self._program, self._relaxed, self._effort = program, relaxed, effort
        self._cost = program.column_table()[2]
        self._turnover = float(np.abs(self._cost * relaxed.x[: len(self._cost)]).sum())
        self._best: Floats | None = None
        self._row_duals = relaxed.row_duals
        self._excess = np.inf  # of the best repair's objective, with the needs' weights
        self._is_proven = False

    def by_repair(self, stages: Stages, network: Network) -> None:
        """Decide all of a rule's choices at once, and if that costs too much, try again a few at a time."""
        solver, relaxed = stages.solver, self._relaxed.x
        stages.relax()
        loose_bounds = solver.lower, solver.upper
        for gentle in (False, True):
            if gentle:
                solver.set_bounds(*loose_bounds)
            x = repaired(solver, network, self._program.rules, relaxed, gentle)
            if x is not None and (excess := stages.objective(x) - stages.objective(relaxed)) < self._excess:
                self._best, self._excess, self._row_duals = x, excess, solver.row_duals()
            # A plan on forecasts has the guard and later plans to make up a little shortfall; a final one has not.
            if self._is_within(self._effort.gap) and not (self._effort.is_final and self._loses_needs()):
                return

    def is_worth_integers(self) -> bool:
        effort, best = self._effort, self._best
        size = sum(rule.size for rule in self._program.rules)
        if self._is_within(effort.exact_gap) or size > effort.max_integers:
            return False
        if best is None or size <= effort.max_integers_for_gain:
            return True
        needs = [need for (order, _), need in self._program.needs.items() if order < Order.RESERVE]
        return any(need.shortfall_kwh(best) > need.shortfall_kwh(self._relaxed.x) + 1e-4 for need in needs)

    def with_integers(self, dearest_per_kwh: float) -> None:
        for rule in self._program.rules:
            rule.make_exact(self._program)
        exact = Stages(self._program, dearest_per_kwh)
        if (x := exact.solve()) is None:
            return
        self._is_proven = exact.solver.proven
        if self._is_proven or self._best is None or self._standing(x) < self._standing(self._best):
            self._best = x

    def solution(self) -> Solution | None:
        if self._best is None:
            return None
        *shortfalls, money = np.subtract(self._standing(self._best), self._standing(self._relaxed.x))
        gap = above_relaxation = np.inf if max(shortfalls, default=0) > 1e-3 else max(float(money), 0.0)
        if self._is_proven:
            might_serve_more = self._effort.is_final and _turns_might_help(self._program, self._best, self._relaxed.x)
            gap = np.inf if might_serve_more else 0.0
        return Solution(self._best, self._row_duals, gap, self._relaxed, above_relaxation)

    def _is_within(self, share: float) -> bool:
        return self._excess <= NO_GAP + share * self._turnover

    def _loses_needs(self) -> bool:
        return self._best is not None and self._standing(self._best)[:-1] > self._standing(self._relaxed.x)[:-1]

    def _standing(self, x: Floats) -> list[float]:
        """Each need's shortfall in their order, and then the cost. Smaller is better."""
        shortfalls = [round(need.shortfall_kwh(x), 4) for need in self._program.ordered_needs()]
        return [*shortfalls, float((self._cost * x[: len(self._cost)]).sum())]


def _turns_might_help(program: Program, x: Floats, relaxed: Floats) -> bool:
    """A plan runs a charger for whole steps. The guard also lets cars take turns within one, which may serve more."""
    cars = [need for (order, _), need in program.needs.items() if order == Order.CARS]
    is_shorter = any(need.shortfall_kwh(x) > need.shortfall_kwh(relaxed) + 1e-3 for need in cars)
    return is_shorter and sum(len(need.columns) for need in cars) > 1


def repaired(solver: Solver, network: Network, rules: list[Rule], x: Floats, gentle: bool) -> Floats | None:
    """Repair one rule at a time, in the order of needs, and solve again from where the solver stands."""
    loosest = solver.lower.copy()
    for attempt in range(_ROUNDS):
        rule = next((rule for rule in rules if rule.broken(x)), None)
        if rule is None:
            return x
        lower, upper = solver.lower, solver.upper
        thorough = not gentle or attempt >= _GENTLE_ROUNDS
        for caution in range(3):
            repair = Repair(network.room, (lower if caution < 2 else loosest).copy(), upper.copy(), thorough, caution)
            rule.repair(x, repair)
            solver.set_bounds(repair.lower, repair.upper)
            if (solution := solver.run()) is not None:
                x = solution
                break
        else:
            return None
    return None
