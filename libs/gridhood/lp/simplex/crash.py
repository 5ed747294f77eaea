"""The first basis: each equation, and each row that is not met, gets a column that can take up what it lacks.

Those are the shortfalls, the groups' flows and the stores' energy, so the search begins with every device at rest.
"""

import numpy as np

from gridhood.core.compiled import compiled
from gridhood.lp.simplex.lines import INDEX, INT, Entries, Indices
from gridhood.lp.simplex.variables import OUTSIDE, Variables, room

# A column with a cost, no upper bound and this many rows is a peak. Raising it from below would take many small steps.
_PEAK_ROWS = 13
_ABOVE_ANY_PEAK = 1e5
_AMPLE = 1e6


@compiled
def crash(starts: Indices, entries: Entries, variables: Variables, size: int) -> None:
    """Sets `value` and `is_basic`, for `size` rows. A column suits a row best if it lies in no other, else by room."""
    first_slack = len(variables) - size
    lack, best, chosen = np.zeros(size, np.float64), np.zeros(size, np.float64), np.zeros(size, INDEX)
    for column in range(first_slack):
        own = variables[column]
        is_peak = starts[column + 1] - starts[column] >= _PEAK_ROWS and own["upper"] == np.inf and own["cost"] > 0
        own["value"] = min(max(_ABOVE_ANY_PEAK * is_peak, own["lower"]), own["upper"])
        if own["value"] != 0:
            for at in range(starts[column], starts[column + 1]):
                lack[entries[at]["index"]] += own["value"] * entries[at]["value"]
    for row in range(size):
        slack = variables[first_slack + row]
        slack["value"] = min(max(lack[row], slack["lower"]), slack["upper"])
        lack[row], chosen[row] = slack["value"] - lack[row], first_slack + row
        best[row] = 0.0 if lack[row] != 0 or slack["lower"] == slack["upper"] else np.inf
    for column in range(first_slack):
        rows = starts[column + 1] - starts[column]
        if rows > 2:
            continue
        for at in range(starts[column], starts[column + 1]):
            index, value = entries[at]["index"], entries[at]["value"]
            reach = min(room(variables[column], lack[index] * value) * abs(value), _AMPLE)
            suits = reach + _AMPLE * (rows == 1 and reach + OUTSIDE >= abs(lack[index]))
            if reach > 0 and suits >= best[index]:
                best[index], chosen[index] = suits, column
    for row in range(size):
        variables[first_slack + row if variables[chosen[row]]["is_basic"] else INT(chosen[row])]["is_basic"] = True
