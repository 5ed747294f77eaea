"""When a site is so far from its plan that a new one is due. Simulated and live runs go by the same rule."""

from collections.abc import Callable

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats

# A deviation is large when it passes this share of the batteries' capacity, or of what the cars still need.
_LARGE_SHARE = 0.15
_LARGE_KWH = 0.5


def batteries_are_far_off(plan: Plan, index: int, stored_kwh: Floats, capacity_kwh: Floats) -> bool:
    """At the end of the plan's step number `index`."""
    if plan.batteries is None:
        return False
    return bool(np.abs(stored_kwh - plan.batteries.energy_kwh[:, index]).sum() > _LARGE_SHARE * capacity_kwh.sum())


def cars_are_far_behind(behind_kwh: float, lacking_kwh: Callable[[], float]) -> bool:
    """What they lack is slow to work out, and in most steps it is not needed."""
    return bool(behind_kwh > _LARGE_KWH and behind_kwh > _LARGE_SHARE * lacking_kwh())
