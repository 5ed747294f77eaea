"""The primal simplex method for: minimise cost x, subject to A x = 0 and lower <= x <= upper.

A round prices the variables, and then tries those that gain, the most gainful first. So the first round fills the
cheapest steps, and later ones have little to put right. One whose gain has fallen by its turn waits for the next round.
While a basic variable is outside its bounds, the cost is the sum of such excesses.
"""

from typing import NamedTuple

import numpy as np

from gridhood.core.compiled import borrowing_part, compiled, compiled_part
from gridhood.lp.simplex.basis import (
    Basis,
    add_column,
    add_for_transposed,
    empty_basis,
    exchange,
    factorise,
    is_full,
    solve,
    solve_transposed,
)
from gridhood.lp.simplex.lines import INDEX, INT, Entries, Indices, Lines
from gridhood.lp.simplex.pricing import QUEUE_SPARE, fill_queue, gains, has_fallen, reduced_cost
from gridhood.lp.simplex.ratio_test import SMALLEST_PIVOT, UNBOUNDED, move
from gridhood.lp.simplex.variables import Duals, Variables, side

OPTIMAL, INFEASIBLE, GAVE_UP = range(3)

_SECTION = 4000  # the variables that a round prices, but for the first on the true cost, which prices all
_WEAR_PER_ROW = 25  # a new factorisation takes as long as this many looks at an eta
_EXACT = 1e-8  # what the final values and duals may lack


class _Problem(NamedTuple):
    """What is solved, and the duals by row."""

    matrix: Lines
    variables: Variables
    duals: Duals


@compiled
def optimise(starts: Indices, entries: Entries, variables: Variables, duals: Duals, work: int) -> int:
    """Go on from the variables' values and basis, for about `work` operations at most."""
    problem, basis = _Problem(Lines(starts, entries), variables, duals), empty_basis(len(duals), len(entries))
    queue = np.zeros(2 * len(variables) + QUEUE_SPARE, np.int64)
    count = 0
    for variable in range(len(variables)):
        own = variables[variable]
        if own["is_basic"]:
            basis.variable[count] = variable
            count += 1
        else:
            own["value"] = min(max(own["value"], own["lower"]), own["upper"])
    etas, wear, rounds, first = _refresh(problem, basis), 0, 0, INT(0)
    weight, is_priced_out = 0.0, False  # the weight of the true cost is 1 once all bounds are kept
    while work > 0 and not is_full(basis, etas):
        if weight == 0 or is_priced_out:
            error, new_weight = _settle(problem, basis, etas)
            if is_priced_out and error < _EXACT and new_weight == weight:
                return OPTIMAL if weight else INFEASIBLE
            weight = new_weight
        rounds += weight > 0
        section = len(variables) if rounds <= 1 else _SECTION
        waiting, seen = fill_queue(problem.matrix, variables, duals, weight, queue, first, section)
        first, work, is_priced_out = (first + seen) % len(variables), work - 3 * seen - len(duals), waiting == 0
        for turn in range(waiting):
            entering = INDEX(queue[turn])
            reduced = reduced_cost(problem.matrix, variables, duals, weight, entering)
            if not gains(variables[entering], reduced) or has_fallen(queue[turn], reduced):
                continue
            leaving = _enter(problem, basis, etas, entering, reduced)
            if leaving == UNBOUNDED:
                return GAVE_UP
            etas += leaving >= 0
            wear += 2 * etas + basis.etas.starts[etas] // 8 if leaving >= 0 else etas
            if wear > _WEAR_PER_ROW * len(duals) or is_full(basis, etas):
                etas, work, wear = _refresh(problem, basis), work - wear, 0
                if work < 0 or is_full(basis, etas):
                    return GAVE_UP
    return GAVE_UP


@borrowing_part
def _enter(problem: _Problem, basis: Basis, etas: int, entering: int, reduced: float) -> int:
    """Move a variable the way that gains, and make it basic if another stops it. Gives what `move` gives."""
    add_column(basis, problem.matrix, entering, 1.0)
    column = basis.etas.entries[basis.etas.starts[etas] : solve(basis, etas)]
    leaving = move(problem.variables, entering, 1.0 if reduced < 0 else -1.0, column, basis.variable)
    if leaving >= 0:
        position = INT(column[leaving]["index"])
        problem.variables[basis.variable[position]]["is_basic"] = False
        problem.variables[entering]["is_basic"] = True
        exchange(basis, etas, entering, column, leaving)
        add_for_transposed(basis, position, reduced)
        _correct_duals(problem, basis, etas + 1)
    return leaving


@borrowing_part
def _correct_duals(problem: _Problem, basis: Basis, etas: int) -> None:
    """Bring the basic variables' reduced costs, which the vector holds, to zero."""
    for at in range(basis.etas.starts[etas], solve_transposed(basis, etas)):
        problem.duals[basis.row[basis.etas.entries[at]["index"]]] += basis.etas.entries[at]["value"]


@borrowing_part
def _settle(problem: _Problem, basis: Basis, etas: int) -> tuple[float, float]:
    """Make the basic values and the duals fit the basis. Gives their largest error, and the true cost's weight."""
    matrix, variables, duals = problem
    error, weight = 0.0, 1.0
    for variable in range(len(variables)):
        if variables[variable]["value"] != 0:
            add_column(basis, matrix, INDEX(variable), variables[variable]["value"])
    for at in range(basis.etas.starts[etas], solve(basis, etas)):
        excess = basis.etas.entries[at]
        variables[basis.variable[excess["index"]]]["value"] -= excess["value"]
        error = max(error, abs(excess["value"]))
    for position in range(len(duals)):
        if side(variables[basis.variable[position]]) != 0:
            weight = 0.0
    for position in range(len(duals)):
        basic = basis.variable[position]
        reduced = reduced_cost(matrix, variables, duals, weight, basic) + side(variables[basic])
        add_for_transposed(basis, position, reduced)
        error = max(error, abs(reduced))
    _correct_duals(problem, basis, etas)
    return error, weight


@compiled_part
def _refresh(problem: _Problem, basis: Basis) -> int:
    """Factorise the basis, and exchange each spike for the stand-in that suits it best. Gives how many etas that made.

    A spike that depends on the other columns leaves the basis, and so a stand-in stays.
    """
    variables, etas = problem.variables, INT(0)
    for spike in factorise(basis, problem.matrix):
        add_column(basis, problem.matrix, spike, 1.0)
        column = basis.etas.entries[basis.etas.starts[etas] : solve(basis, etas)]
        best, largest = -1, SMALLEST_PIVOT
        for at in range(len(column)):
            if not variables[basis.variable[column[at]["index"]]]["is_basic"] and abs(column[at]["value"]) > largest:
                best, largest = at, abs(column[at]["value"])
        if best < 0:
            variables[spike]["is_basic"] = False
            continue
        exchange(basis, etas, spike, column, best)
        etas += 1
        if is_full(basis, etas):
            break
    for variable in basis.variable:
        variables[variable]["is_basic"] = True
    return etas
