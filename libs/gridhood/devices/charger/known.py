"""The cars as a planner knows them."""

from dataclasses import dataclass

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.charger.headroom import FreeChargers, PastArrivals
from gridhood.devices.charger.model import Sharing
from gridhood.devices.charger.sessions import RESERVE_H, Sessions


@dataclass(frozen=True)
class Risks:
    """What waiting may cost the cars whose drivers state nothing, from `risks.py`. It replaces their reserve."""

    is_weighed: Bools
    per_kwh: Floats  # [car, step of the horizon], on top of the price


@dataclass(frozen=True)
class Expected:
    """Demand of cars that have not yet come, pooled by group and time of departure."""

    group: Ints
    energy_kwh: Floats
    max_kw: Floats  # [pool, step]
    arrivals: PastArrivals  # the sessions that it is the mean of
    free: FreeChargers
    sharing: Sharing  # the chargers that they come to


@dataclass(frozen=True)
class Cars:
    """The sessions that a controller knows of. `actual_departure` is the stated one unless it knows the future."""

    session: Ints  # the rows in the site's sessions; -1 for a booking that is not one of them
    sessions: Sessions
    gained_kwh: Floats
    starts: Floats
    outlasts_period: Bools  # after the period's end, at which its session is cut
    carbon_g_per_kwh: Floats | None = None  # over the horizon, if a driver wants the greenest energy
    risks: Risks | None = None
    reserve_h: float = RESERVE_H
    expected: Expected | None = None
