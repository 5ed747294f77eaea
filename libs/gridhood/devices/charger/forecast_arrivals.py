"""The demand of cars that have not yet come, taken from who came on the last days."""

import numpy as np

from gridhood.core.arrays import Floats, sum_by
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.headroom import Comers, FreeChargers
from gridhood.devices.charger.known import Cars, Expected
from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.parameters import CarParameters, fit
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.planning import ObserveContext

_DAYS_BACK = 7
_TRUSTED_DAYS = 5  # fewer say too little about a busy one
_POOL_H = 4
_OVERDUE_H = 2  # a car that is this much later than on an earlier day is still awaited


def expected_cars(chargers: Chargers, known: Cars, at: ObserveContext) -> Expected | None:
    """Only where chargers share a group: a plan need not leave room for a car that competes with no other."""
    timeline, step, steps = at.horizon.timeline, at.horizon.first, at.horizon.steps
    if len(chargers.chargers) < 2:
        return None
    day, per_hour = timeline.steps_per_day, 1 / timeline.step_h
    recent, departure, need_kwh = _recent(chargers, timeline, step)
    arrival, max_kw = recent.arrival, recent.max_kw
    days = min(max((step - arrival.min(initial=step)) / day, 1), _DAYS_BACK)
    taken_until = np.zeros(len(at.devices.paths))
    np.maximum.at(taken_until, known.sessions.device, known.sessions.departure - step)
    free = _free_chargers(chargers, at, taken_until)
    # Lay each stay on the coming 24 hours, in steps from now.
    overdue = _OVERDUE_H * per_hour
    moved = (arrival - step + overdue) % day - overdue - arrival
    arrival, departure = np.maximum(arrival + moved, 0), departure + moved
    shared = chargers.pooled_at[recent.group]
    first, stop = np.ceil(arrival).astype(np.int64), np.minimum(departure, steps).astype(np.int64)
    charges = (need_kwh > 0) & (max_kw > 0)
    kept = np.flatnonzero((arrival >= taken_until[recent.device]) & (first < stop) & (shared >= 0) & charges)
    if not len(kept) and not free.doubt:
        return None
    # A day that was seen only in part would pass for a quiet one.
    age = np.round((moved + step) / day).astype(np.int64)
    whole = kept[(age[kept] >= 1) & (age[kept] <= days)]
    socket = shared + at.tree.size * CarParameters(*recent.parameters.T).wiring.astype(np.int64)
    times = arrival[whole], departure[whole]
    comers = Comers(int(days), age[whole] - 1, socket[whole], *times, need_kwh[whole], max_kw[whole])
    first, stop, max_kw = first[kept], stop[kept], max_kw[kept] / days
    inside = np.minimum((steps - arrival[kept]) / (departure - arrival)[kept], 1)
    pools, pool = np.unique(
        shared[kept] * (steps + 1) + (stop // (_POOL_H * per_hour)).astype(np.int64), return_inverse=True
    )
    edges = np.append(pool * (steps + 1) + first, pool * (steps + 1) + stop)
    change_kw = sum_by(edges, np.append(max_kw, -max_kw), len(pools) * (steps + 1)).reshape(len(pools), steps + 1)
    energy_kwh = sum_by(pool, need_kwh[kept] * inside / days, len(pools))
    return Expected(pools // (steps + 1), energy_kwh, change_kw.cumsum(axis=1)[:, :-1], comers, free)


def _recent(chargers: Chargers, timeline: Timeline, step: int) -> tuple[Sessions, Floats, Floats]:
    """The stays that began in the last days, with their departures and needs.

    Of a driver who states nothing, both are known once the car has left.
    """
    since = step - _DAYS_BACK * timeline.steps_per_day
    earlier = np.arange(chargers.earlier.arrival.searchsorted(since), len(chargers.earlier))
    within = np.arange(*chargers.sessions.arrival.searchsorted([max(since, 0), step]))
    s = Sessions.chained([chargers.earlier.take(earlier), chargers.sessions.take(within)])
    is_stated, has_left = np.isnan(s.guessed_kwh), s.actual_departure <= step
    guessed_departure = np.where(has_left, s.actual_departure, np.maximum(s.departure, step))
    return (
        s,
        np.where(is_stated, s.departure, guessed_departure),
        np.where(is_stated | has_left, s.need_kwh, s.guessed_kwh),
    )


def _free_chargers(chargers: Chargers, at: ObserveContext, taken_until: Floats) -> FreeChargers:
    step = at.horizon.first
    first = min(chargers.earlier.arrival.min(initial=step), chargers.sessions.arrival[:1].min(initial=step))
    seen_days = (step - first) / at.horizon.timeline.steps_per_day
    doubt = float(np.clip((_TRUSTED_DAYS - seen_days) / (_TRUSTED_DAYS - 1), 0, 1))
    sharing = [one for one in chargers.chargers if doubt and chargers.pooled_at[one.group] >= 0]
    cars = [fit(one) for one in sharing]
    shared = chargers.pooled_at[[one.group for one in sharing]]
    socket = shared + at.tree.size * np.array([car.parameters.wiring for car in cars], np.int64)
    return FreeChargers(
        doubt, socket, taken_until[[one.device for one in sharing]], np.array([c.rate_kw for c in cars])
    )
