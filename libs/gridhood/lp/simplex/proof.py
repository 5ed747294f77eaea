"""Checks an answer against the program itself. It uses no basis, so an error there cannot pass, and nor can a NaN."""

import numpy as np

from gridhood.core.compiled import compiled
from gridhood.lp.simplex.lines import Entries, Indices
from gridhood.lp.simplex.variables import OUTSIDE, Duals, Variables

_ROUNDING = 1e-7


@compiled
def is_proven(starts: Indices, entries: Entries, variables: Variables, duals: Duals, is_optimum: bool) -> bool:
    """Whether the duals y prove that the values x are the optimum, or else that there is no solution.

    optimum:       A x = 0 within the bounds, and by the reduced costs c - y A no variable gains from a move
    no solution:   -y A x > 0 for every x within the bounds
    """
    sums, least = np.zeros(len(duals), np.float64), 0.0
    for variable in range(len(variables)):
        own = variables[variable]
        reduced = own["cost"] * is_optimum
        for at in range(starts[variable], starts[variable + 1]):
            sums[entries[at]["index"]] += own["value"] * entries[at]["value"]
            reduced -= duals[entries[at]["index"]] * entries[at]["value"]
        best = own["lower"] if reduced > 0 else own["upper"]
        if not is_optimum:
            least += 0.0 if abs(reduced) <= _ROUNDING and abs(best) == np.inf else reduced * best
            continue
        is_settled = (abs(reduced) <= own["no_gain"] + _ROUNDING) | (abs(own["value"] - best) <= OUTSIDE)
        is_within = (own["value"] >= own["lower"] - 2 * OUTSIDE) & (own["value"] <= own["upper"] + 2 * OUTSIDE)
        if not (is_settled & is_within & np.isfinite(reduced)):
            return False
    if not is_optimum:
        return least > 0
    off = 0
    for row in range(len(sums)):
        off += not abs(sums[row]) <= _ROUNDING
    return off == 0
