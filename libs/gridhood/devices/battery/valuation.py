"""What one more stored kWh is worth when the net load is uncertain, by stochastic dynamic programming.

In a step the stored energy may change by any x in a range. The price of a further kWh rises at some edges x[j], which
include the range's ends, and is p[j] just above x[j], or infinite at the top. If v(e) is the marginal value of the
level e after the step, then before it

    v'(e) = max over j of min(p[j], v(e + x[j]))

The net load is that of one member of an ensemble. It goes on following that member with some chance in each step, and
otherwise jumps to any of them. So a dull morning makes a dull noon likely, but nothing is known of it the night before.
"""

from typing import Annotated, Any, TypeAlias

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.compiled import ArrayOf, FloatVector, compiled, compiled_part
from gridhood.core.extremes import higher_of, lower_of

LEVELS = 100
BEYOND = 1e6  # the value of energy below empty, and the cost of energy above full
FEWEST_EDGES = 4
_WIDTH = 128  # of a row of levels, so that it fills whole vector registers

ByEdge: TypeAlias = Annotated[Floats, ArrayOf(np.float64, 3, is_contiguous=True)]


@compiled
def marginal_values(changes: ByEdge, prices_per_kwh: ByEdge, persistence: FloatVector, end_per_kwh: FloatVector) -> Any:
    """[step, level]: the expected value at each step's end, for `LEVELS` equal slices of the usable energy.

    `changes` are x as shares of the usable energy and `prices_per_kwh` are p, both [step, j, member] with at least
    `FEWEST_EDGES` in any order. `persistence` is by step: the chance that the same member held in the step before.
    """
    steps, edges, members = changes.shape
    expected = np.zeros((steps, _WIDTH), np.float32)
    of_member = np.empty((members, _WIDTH), np.float32)
    for level in range(_WIDTH):
        expected[-1, level] = end_per_kwh[level] if level < LEVELS else -BEYOND
        for member in range(members):
            of_member[member, level] = expected[-1, level]
    padded = np.full((members, 2 * LEVELS + _WIDTH), -BEYOND, np.float32)
    padded[:, :LEVELS] = BEYOND
    shifts, carried = np.empty((edges, members), np.uint64), np.zeros((edges, members))
    ceilings = np.empty((edges, members), np.float32)
    for step in range(steps - 1, 0, -1):
        _to_whole_levels(changes, prices_per_kwh, step, carried, shifts, ceilings)
        _blend(of_member, expected, step, np.float32(persistence[min(step + 1, steps - 1)]), padded)
        _step_back(padded, shifts, ceilings, of_member)
        _average(of_member, expected, step - 1)
    return expected[:, :LEVELS]


@compiled_part
def _to_whole_levels(changes: Any, prices_per_kwh: Any, step: int, carried: Any, shifts: Any, ceilings: Any) -> None:
    """Each step's rounding error is carried to the next, so that many small changes add up to the right amount."""
    for edge in range(len(shifts)):
        for member in range(shifts.shape[1]):
            levels = changes[step, edge, member] * LEVELS + carried[edge, member]
            whole = np.rint(levels)
            carried[edge, member] = levels - whole
            shifts[edge, member] = LEVELS + higher_of(lower_of(whole, LEVELS), -LEVELS)
            ceilings[edge, member] = prices_per_kwh[step, edge, member]


@compiled_part
def _blend(of_member: Any, expected: Any, step: int, persistence: Any, padded: Any) -> None:
    """v = the mean + persistence x (the member's - the mean)."""
    for member in range(len(of_member)):
        for level in range(_WIDTH):
            mean = expected[step, level]
            blended = mean + persistence * (of_member[member, level] - mean)
            padded[member, LEVELS + level] = blended if level < LEVELS else np.float32(-BEYOND)


@compiled_part
def _step_back(padded: Any, shifts: Any, ceilings: Any, of_member: Any) -> None:
    """From v to v'. The first four edges share one pass over the levels."""
    for member in range(len(of_member)):
        x0, x1, x2, x3 = shifts[0, member], shifts[1, member], shifts[2, member], shifts[3, member]
        p0, p1, p2, p3 = ceilings[0, member], ceilings[1, member], ceilings[2, member], ceilings[3, member]
        for level in range(np.uint64(_WIDTH)):
            one = higher_of(lower_of(padded[member, x0 + level], p0), lower_of(padded[member, x1 + level], p1))
            other = higher_of(lower_of(padded[member, x2 + level], p2), lower_of(padded[member, x3 + level], p3))
            of_member[member, level] = higher_of(one, other)
        for edge in range(FEWEST_EDGES, len(shifts)):
            x, p = shifts[edge, member], ceilings[edge, member]
            for level in range(np.uint64(_WIDTH)):
                of_member[member, level] = higher_of(of_member[member, level], lower_of(padded[member, x + level], p))


@compiled_part
def _average(of_member: Any, expected: Any, step: int) -> None:
    share = np.float32(1 / len(of_member))
    for member in range(len(of_member)):
        for level in range(_WIDTH):
            expected[step, level] += share * of_member[member, level]
