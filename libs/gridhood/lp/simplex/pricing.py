"""Finds the variables whose move would lower the cost, and puts the most gainful first."""

import numpy as np

from gridhood.core.compiled import borrowing_part
from gridhood.lp.simplex.lines import INDEX, Lines
from gridhood.lp.simplex.variables import Duals, Variables

QUEUE_SPARE = 257  # a queue has two entries for each variable, and these for counting digits
_HALF = 2**32 - 1


@borrowing_part
def reduced_cost(matrix: Lines, variables: Variables, duals: Duals, weight: float, variable: int) -> float:
    """weight x cost - the sum over its rows of coefficient x dual."""
    reduced = weight * variables[variable]["cost"]
    for at in range(matrix.starts[variable], matrix.starts[variable + 1]):
        reduced -= duals[matrix.entries[at]["index"]] * matrix.entries[at]["value"]
    return reduced


@borrowing_part
def gains(variable: np.void, reduced: float) -> bool:
    by_falling = (reduced > variable["no_gain"]) & (variable["value"] > variable["lower"])
    by_rising = (-reduced > variable["no_gain"]) & (variable["value"] < variable["upper"])
    return (by_falling | by_rising) & ~variable["is_basic"]


@borrowing_part
def has_fallen(entry: int, reduced: float) -> bool:
    """Whether the gain is clearly less than when its variable became this entry of the queue."""
    return bool(_rank(1.001 * reduced) > entry >> 32 & _HALF)


@borrowing_part
def _rank(reduced: float) -> int:
    """32 bits that fall as the gain rises: the top ones of the float after its sign, inverted."""
    return ~np.float64(reduced).view(np.int64) >> 31 & _HALF  # type: ignore[return-value]


@borrowing_part
def fill_queue(
    matrix: Lines, variables: Variables, duals: Duals, weight: float, queue: np.ndarray, first: int, section: int
) -> tuple[int, int]:
    """Search a `section` of the variables from `first` on, and more until one gains. Gives how many gain, and it saw.

    After the last variable comes the first. An entry holds the variable in its low half, and the rank of its gain
    in its high half.
    """
    count, seen, variable = 0, 0, INDEX(first)
    while seen < len(variables) and (seen < section or not count):
        reduced = reduced_cost(matrix, variables, duals, weight, variable)
        queue[count] = _rank(reduced) << 32 | variable
        count += gains(variables[variable], reduced)
        seen += 1
        variable = INDEX(variable + 1 if variable + 1 < len(variables) else 0)
    for shift in range(32, 64 if count > 1 else 0, 16):
        _sort_by_byte(queue[:count], queue[count : 2 * count], shift, queue[-QUEUE_SPARE:])
        _sort_by_byte(queue[count : 2 * count], queue[:count], shift + 8, queue[-QUEUE_SPARE:])
    return count, seen


@borrowing_part
def _sort_by_byte(source: np.ndarray, target: np.ndarray, shift: int, places: np.ndarray) -> None:
    """One pass of a radix sort, which keeps the order of equals."""
    for byte in range(len(places)):
        places[byte] = 0
    for at in range(len(source)):
        places[INDEX(source[at] >> shift & 255) + 1] += 1
    for byte in range(len(places) - 1):
        places[byte + 1] += places[byte]
    for at in range(len(source)):
        digit = INDEX(source[at] >> shift & 255)
        target[INDEX(places[digit])] = source[at]
        places[digit] += 1
