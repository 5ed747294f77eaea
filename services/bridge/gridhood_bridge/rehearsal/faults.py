"""What can go wrong in a rehearsal, and when it is made to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.live.links import Timing
from gridhood.live.plans import PLAN_LIFE_S
from gridhood_bridge.rehearsal.habits import HABITS, MIX

FAULTS = ("silent-meter", "ignoring-charger", "dropped-connection", "restart", "lost-optimiser")
SHORTEST_S = 600.0


@dataclass(frozen=True)
class Fault:
    """One fault, and the time for which it is injected."""

    name: str
    start_s: float
    end_s: float


def fault_names(names: Sequence[str]) -> list[str]:
    """Of those that happen at a time. A habit lasts throughout."""
    for name in names:
        if name not in (known := (*FAULTS, "all", *HABITS, MIX)):
            raise InputError(f"there is no fault '{name}'", f"Choose from {', '.join(known)}", key="--fault")
    return [name for name in FAULTS if name in names or "all" in names]


def place(names: Sequence[str], timeline: Timeline, timing: Timing, charging_kw: Floats) -> list[Fault]:
    """Each straddles the start of one of the steps with the most charging, since that is when power is shared anew.

    One fault can hide another, so they overlap only where the period has no room for them apart.
    """
    length_s, faults = max(SHORTEST_S, 3 * timing.unreachable_s), dict[str, Fault]()
    starts_s, busy_kw = timeline.edges_s()[:-1] - length_s / 2, charging_kw + np.roll(charging_kw, 1) + 1
    lasts_s = dict.fromkeys(names, length_s) | {"lost-optimiser": 2 * max(PLAN_LIFE_S, 2 * timeline.step_s)}
    for name in sorted(names, key=lambda name: -lasts_s[name]):
        ends_s = starts_s + lasts_s[name]
        fits = (starts_s > timeline.start_s) & (ends_s + timing.unreachable_s < timeline.end_s)
        if not fits.any():
            raise InputError(f"the period is too short for the fault {name}", "Lengthen it", key="period")
        worth = busy_kw * fits
        for other in faults.values():
            worth[(starts_s < other.end_s + length_s / 2) & (other.start_s < ends_s + length_s / 2)] *= 1e-3
        best = worth.argmax()
        faults[name] = Fault(name, float(starts_s[best]), float(ends_s[best]))
    return [faults[name] for name in names]
