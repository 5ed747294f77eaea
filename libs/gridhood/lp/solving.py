"""Solving a program: the linear relaxation, then repair, then integers where repair left a gap."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.lp.highs import Highs, Solver, SolverFor
from gridhood.lp.network import Network
from gridhood.lp.program import Order, Program, Rule
from gridhood.lp.repair import Repair
from gridhood.lp.slicing import in_slices, is_long
from gridhood.lp.stages import Stages, weighted_cost

_GENTLE_ROUNDS = 8
_ROUNDS = 120  # many batteries that are kept from the grid settle only a few steps in each


@dataclass(frozen=True)
class Effort:
    gap: float  # the share of the cost that is not worth a second, gentler repair
    exact_gap: float  # the share that is not worth integers
    max_integers: int
    max_integers_for_gain: float = np.inf  # where repair has cost only the objective something, and no need
    is_final: bool = False


# A plan on forecasts is soon replaced, and its forecasts are off by more than this.
ROLLING = Effort(gap=2e-3, exact_gap=2e-2, max_integers=60)
THOROUGH = Effort(gap=2e-4, exact_gap=0.0, max_integers=1500, is_final=True)
_NO_GAP = 1e-4


@dataclass(frozen=True)
class Solution:
    x: Floats
    row_duals: Floats
    gap: float  # at most this much money could still be saved; infinite if more of a need might be met


def solve(
    program: Program, network: Network, dearest_per_kwh: float, effort: Effort, solver: SolverFor = Highs
) -> Solution | None:
    if not program.column_count:
        return Solution(np.empty(0), np.zeros(program.row_count), 0.0)

    def is_final(x: Floats) -> bool:
        met = all(need.is_met(x) for need in program.needs.values())
        return met and not any(rule.broken(x) for rule in program.rules)

    if solver is Highs and is_long(network.horizon):
        sliced = in_slices(program, weighted_cost(program, dearest_per_kwh)[0], network, is_final)
        if sliced:
            return Solution(*sliced, 0.0)
    stages = Stages(program, dearest_per_kwh, solver)
    relaxed = stages.solve()
    if relaxed is None:
        return None
    highs = stages.highs
    duals = highs.row_duals()
    if not any(rule.broken(relaxed) for rule in program.rules):
        return Solution(relaxed, duals, 0.0)

    cost = program.column_table()[2]
    turnover = float(np.abs(cost * relaxed[: len(cost)]).sum())
    stages.relax()
    loose = highs.lower, highs.upper

    def standing(x: Floats) -> list[float]:
        """Smaller is better."""
        shortfalls = [round(need.shortfall_kwh(x), 4) for need in program.ordered_needs()]
        return [*shortfalls, float((cost * x[: len(cost)]).sum())]

    best, gap = None, np.inf
    for gentle in (False, True):
        if gentle:
            highs.set_bounds(*loose)
        x = repaired(highs, network, program.rules, relaxed, gentle)
        if x is not None and (excess := stages.objective(x) - stages.objective(relaxed)) < gap:
            best, gap, duals = x, excess, highs.row_duals()
        # A plan on forecasts has the guard and later plans to make up a little shortfall; a final one has not.
        loses_needs = effort.is_final and best is not None and standing(best)[:-1] > standing(relaxed)[:-1]
        if gap <= _NO_GAP + effort.gap * turnover and not loses_needs:
            break

    def worth_integers() -> bool:
        size = sum(rule.size for rule in program.rules)
        if size > effort.max_integers or size <= effort.max_integers_for_gain or best is None:
            return size <= effort.max_integers
        needs = [need for (order, _), need in program.needs.items() if order < Order.RESERVE]
        return any(need.shortfall_kwh(best) > need.shortfall_kwh(relaxed) + 1e-4 for need in needs)

    if gap > _NO_GAP + effort.exact_gap * turnover and worth_integers():
        for rule in program.rules:
            rule.make_exact(program)
        exact = Stages(program, dearest_per_kwh)
        x = exact.solve()
        if x is not None and exact.highs.proven:
            return Solution(x, duals, np.inf if effort.is_final and _turns_might_help(program, x, relaxed) else 0.0)
        if x is not None and (best is None or standing(x) < standing(best)):
            best = x
    if best is None:
        return None
    *shortfalls, money = np.subtract(standing(best), standing(relaxed))
    return Solution(best, duals, np.inf if max(shortfalls, default=0) > 1e-3 else max(money, 0.0))


def _turns_might_help(program: Program, x: Floats, relaxed: Floats) -> bool:
    """A plan runs a charger for whole steps. The guard also lets cars take turns within one, which may serve more."""
    cars = [need for (order, _), need in program.needs.items() if order == Order.CARS]
    is_shorter = any(need.shortfall_kwh(x) > need.shortfall_kwh(relaxed) + 1e-3 for need in cars)
    return is_shorter and sum(len(need.columns) for need in cars) > 1


def repaired(highs: Solver, network: Network, rules: list[Rule], x: Floats, gentle: bool) -> Floats | None:
    """Repair one rule at a time, in the order of needs, and solve again from where the solver stands."""
    loosest = highs.lower.copy()
    for attempt in range(_ROUNDS):
        rule = next((rule for rule in rules if rule.broken(x)), None)
        if rule is None:
            return x
        lower, upper = highs.lower, highs.upper
        thorough = not gentle or attempt >= _GENTLE_ROUNDS
        for caution in range(3):
            repair = Repair(network.room, (lower if caution < 2 else loosest).copy(), upper.copy(), thorough, caution)
            rule.repair(x, repair)
            highs.set_bounds(repair.lower, repair.upper)
            if (solution := highs.run()) is not None:
                x = solution
                break
        else:
            return None
    return None
