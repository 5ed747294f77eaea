"""Moves one variable until it, or a basic one, reaches a bound. Harris's two passes prefer a large pivot."""

import numpy as np

from gridhood.core.compiled import borrowing_part
from gridhood.lp.simplex.lines import Entries, Indices
from gridhood.lp.simplex.variables import Variables, room, side

AT_OWN_BOUND, UNBOUNDED = -1, -2
SMALLEST_PIVOT = 1e-9
_LEEWAY = 1e-11  # by which a move may pass a bound


@borrowing_part
def move(variables: Variables, entering: int, way: float, column: Entries, basic: Indices) -> int:
    """`way` is 1 or -1, and `column` is solved with the basis. Gives the entry there of the variable that stops it."""
    own = variables[entering]
    longest = step = room(own, way)
    for at in range(len(column)):
        rate, other = -way * column[at]["value"], variables[basic[column[at]["index"]]]
        if abs(rate) > SMALLEST_PIVOT:
            ahead = (_bound_ahead(other, rate) - other["value"]) * (1.0 if rate > 0 else -1.0)
            longest = min(longest, (max(ahead, 0.0) + _LEEWAY) / abs(rate))
    if longest == np.inf:
        return UNBOUNDED
    leaving, bound, largest = AT_OWN_BOUND, own["upper"] if way > 0 else own["lower"], SMALLEST_PIVOT
    for at in range(len(column) if longest < step else 0):
        rate, other = -way * column[at]["value"], variables[basic[column[at]["index"]]]
        if abs(rate) > largest:
            ahead = _bound_ahead(other, rate)
            length = (ahead - other["value"]) / rate
            if length <= longest:
                leaving, largest, step, bound = at, abs(rate), max(length, 0.0), ahead
    if step > 0:
        own["value"] += way * step
        for at in range(len(column)):
            variables[basic[column[at]["index"]]]["value"] -= way * step * column[at]["value"]
    variables[entering if leaving == AT_OWN_BOUND else basic[column[leaving]["index"]]]["value"] = bound
    return leaving


@borrowing_part
def _bound_ahead(variable: np.void, rate: float) -> float:
    """Where a basic variable has to stop. One that is outside its bounds stops as it enters them."""
    outside = side(variable)
    if outside * rate > 0:
        return outside * np.inf
    return variable["upper"] if (rate > 0) == (outside == 0) else variable["lower"]
