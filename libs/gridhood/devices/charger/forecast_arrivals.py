"""The demand of cars that have not yet come, taken from who came on the last days."""

import math
from typing import Annotated, Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.compiled import ArrayOf, FloatVector, compiled, compiled_part
from gridhood.devices.charger.headroom import FreeChargers, PastArrivals
from gridhood.devices.charger.known import Cars, Expected
from gridhood.devices.charger.model import Arrivals, Chargers
from gridhood.devices.planning import ObserveContext

_DAYS_BACK = 7
_TRUSTED_DAYS = 5  # fewer say too little about a busy one
_POOL_H = 4
_OVERDUE_H = 2  # a car that is this much later than on an earlier day is still awaited
_NONE_FREE = FreeChargers(0.0, np.empty(0, np.int64), np.empty(0), np.empty(0))

# An earlier session, laid on the coming 24 hours. Times are in steps from now. `day` is 0 for yesterday's.
_AMOUNTS = ("arrival", "departure", "need_kwh", "max_kw")
_LAID = np.dtype([("day", int), ("group", int), ("socket", int), *((name, float) for name in _AMOUNTS)])
Laid = Annotated[np.ndarray, ArrayOf(_LAID, is_written=True)]


def expected_cars(chargers: Chargers, known: Cars, at: ObserveContext) -> Expected | None:
    """Those at chargers that share a group: a plan need not leave room for a car that competes with no other."""
    timeline, step, steps = at.horizon.timeline, at.horizon.first, at.horizon.steps
    day, per_hour, (came, sessions) = timeline.steps_per_day, 1 / timeline.step_h, chargers.arrivals
    oldest, stop = came.searchsorted((step - _DAYS_BACK * day, step)).tolist()
    days = min(max((step - float(came[oldest])) / day, 1.0), _DAYS_BACK) if oldest < stop else 1.0
    taken_until = np.zeros(len(at.devices.paths))
    np.maximum.at(taken_until, known.sessions.device, known.sessions.departure - step)
    free = _free_chargers(chargers, at, taken_until)

    laid, groups = np.empty(stop - oldest, _LAID), at.tree.size
    laid = laid[: _lay(sessions[oldest:stop], taken_until, step, steps, day, _OVERDUE_H * per_hour, groups, laid)]
    if not len(laid) and not free.uncertainty:
        return None
    # A day that was seen only in part would pass for a quiet one.
    whole = laid[slice(*(-laid["day"]).searchsorted((-int(days), 0), "right"))]
    arrivals = PastArrivals(int(days), whole["day"], whole["socket"], *[whole[name] for name in _AMOUNTS])
    return Expected(*_mean_day(laid, days, steps, _POOL_H * per_hour, groups), arrivals, free, chargers.sharing)


@compiled
def _lay(
    recent: Arrivals, taken_until: FloatVector, now: int, steps: int, day: int, overdue: float, groups: int, laid: Laid
) -> int:
    """Fills in the sessions that could happen again within the coming `steps`, and returns how many there are."""
    count = 0
    for number in range(len(recent)):
        session, again = recent[number], laid[count]
        since = session["arrival"] - now + overdue
        age = -math.floor(since / day)
        moved = since + age * day - overdue - session["arrival"]
        departure, again["need_kwh"] = _as_known(session, now)
        again["arrival"], again["departure"] = max(session["arrival"] + moved, 0.0), departure + moved
        again["day"], again["max_kw"], again["group"] = age - 1, session["max_kw"], session["shared_group"]
        again["socket"] = again["group"] + groups * session["wiring"]
        is_free = again["arrival"] >= taken_until[session["device"]]
        has_a_step = math.ceil(again["arrival"]) < int(min(again["departure"], steps))
        count += is_free and has_a_step and again["need_kwh"] > 0 and again["max_kw"] > 0 and again["group"] >= 0
    return count


@compiled_part
def _as_known(session: Any, now: int) -> tuple[float, float]:
    """Its departure and its need. Of a driver who states nothing, both are known once the car has left."""
    if math.isnan(session["guessed_kwh"]):
        return session["departure"], session["need_kwh"]
    if session["actual_departure"] <= now:
        return session["actual_departure"], session["need_kwh"]
    return max(session["departure"], now), session["guessed_kwh"]


@compiled
def _mean_day(laid: Laid, days: float, steps: int, pool_steps: float, groups: int) -> tuple[Ints, Floats, Floats]:
    """In pools by group and time of departure: the group, the energy, and the most power as [pool, step]."""
    classes, pools = int(steps / pool_steps) + 1, 0
    pool_of, own = np.zeros(groups * classes, np.int64), np.empty(len(laid), np.int64)
    for number in range(len(laid)):
        own[number] = laid[number]["group"] * classes + int(int(min(laid[number]["departure"], steps)) / pool_steps)
        pool_of[own[number]] = 1
    for key in range(len(pool_of)):
        pool_of[key], pools = pools, pools + pool_of[key]
    group, energy_kwh, max_kw = np.empty(pools, np.int64), np.zeros(pools), np.zeros((pools, steps))
    for number in range(len(laid)):
        car, pool = laid[number], pool_of[own[number]]
        inside = min((steps - car["arrival"]) / (car["departure"] - car["arrival"]), 1.0)
        group[pool], share_kw = car["group"], car["max_kw"] / days
        energy_kwh[pool] += car["need_kwh"] * inside / days
        for step in range(math.ceil(car["arrival"]), int(min(car["departure"], steps))):
            max_kw[pool, step] += share_kw
    return group, energy_kwh, max_kw


def _free_chargers(chargers: Chargers, at: ObserveContext, taken_until: Floats) -> FreeChargers:
    step = at.horizon.first
    first = min([step, *chargers.earlier.arrival[:1].tolist(), *chargers.sessions.arrival[:1].tolist()])
    seen_days = (step - first) / at.horizon.timeline.steps_per_day
    if seen_days >= _TRUSTED_DAYS:
        return _NONE_FREE
    sharing, uncertainty = chargers.sharing, min((_TRUSTED_DAYS - seen_days) / (_TRUSTED_DAYS - 1), 1.0)
    socket = sharing.shared_group + at.tree.size * sharing.wiring
    return FreeChargers(uncertainty, socket, taken_until[sharing.device], sharing.rate_kw)
