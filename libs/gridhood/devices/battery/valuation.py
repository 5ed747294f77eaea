"""What one more stored kWh is worth when the net load is uncertain, by stochastic dynamic programming.

In a step the stored energy may change by any x from x[0] to x[J]. From x[j - 1] to x[j] a further kWh costs p[j], and
the prices rise with j. If v(e) is the marginal value of the level e after the step, then before it

    v'(e) = max over j of min(p[j + 1], v(e + x[j])),    with p[J + 1] infinite.

The net load is that of one member of an ensemble. It goes on following that member with some chance in each step, and
otherwise jumps to any of them. So a dull morning makes a dull noon likely, but nothing is known of it the night before.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridhood.core.arrays import Floats

LEVELS = 100
_BEYOND = 1e6  # the value of energy below empty, and the cost of energy above full


@dataclass(frozen=True)
class StepCosts:
    """What each change of the stored energy costs, in each step and under each member of the ensemble."""

    changes: Floats  # [step, member, j]: x in any order, as shares of the usable energy. One of them is zero
    prices_per_kwh: Floats  # [step, member, j]: p in rising order, with one entry fewer
    persistence: Floats  # [step]: the chance that the same member held in the step before


def marginal_values(costs: StepCosts, end_per_kwh: Floats) -> Floats:
    """[step, level]: the expected value at each step's end, for `LEVELS` equal slices of the usable energy."""
    steps, members, _ = costs.changes.shape
    shifts = _whole_levels(costs.changes) + LEVELS
    ceilings = np.append(costs.prices_per_kwh, np.full((steps, members, 1), _BEYOND), axis=2).astype(np.float32)
    padded = np.full((members, 3 * LEVELS), _BEYOND, np.float32)
    padded[:, 2 * LEVELS :] = -_BEYOND
    value, shifted = padded[:, LEVELS : 2 * LEVELS], sliding_window_view(padded, LEVELS, axis=1)
    value[:] = end_per_kwh
    expected, member = np.empty((steps, LEVELS)), np.arange(members)[:, None]
    expected[-1] = end_per_kwh
    for step in range(steps - 1, 0, -1):
        options = shifted[member, shifts[step]]
        np.minimum(options, ceilings[step, :, :, None], out=options).max(axis=1, out=value)
        expected[step - 1] = mean = value.sum(axis=0) / members
        value -= mean
        value *= float(costs.persistence[step])
        value += mean
    return expected


def level_worth(values_per_kwh: Floats, price_per_kwh: Floats) -> Floats:
    """[step]: the share of the usable energy up to which a kWh is worth more than the price."""
    return (values_per_kwh > price_per_kwh[:, None]).mean(axis=1)


def _whole_levels(changes: Floats) -> np.ndarray:
    """Each step's rounding error is carried to the next, so that many small changes add up to the right amount."""
    reached = np.round(np.clip(changes, -1, 1).cumsum(axis=0) * LEVELS)
    return np.clip(np.sort(np.diff(reached, axis=0, prepend=0), axis=2), -LEVELS, LEVELS).astype(np.int64)
