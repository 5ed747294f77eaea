"""The demand of cars that have not yet come, taken from who came on the last days."""

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.headroom import FreeChargers, PastArrivals
from gridhood.devices.charger.known import Cars, Expected
from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.parameters import fit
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
    days = min(max((step - recent.arrival.min(initial=step)) / day, 1), _DAYS_BACK)
    taken_until = np.zeros(len(at.devices.paths))
    np.maximum.at(taken_until, known.sessions.device, known.sessions.departure - step)
    free = _free_chargers(chargers, at, taken_until)

    # Lay each session on the coming 24 hours, in steps from now.
    overdue = _OVERDUE_H * per_hour
    moved = (recent.arrival - step + overdue) % day - overdue - recent.arrival
    arrival, departure = np.maximum(recent.arrival + moved, 0), departure + moved
    shared_group = chargers.pooled_at[recent.group]
    first, stop = np.ceil(arrival).astype(np.int64), np.minimum(departure, steps).astype(np.int64)
    charges = (need_kwh > 0) & (recent.max_kw > 0)
    kept = np.flatnonzero((arrival >= taken_until[recent.device]) & (first < stop) & (shared_group >= 0) & charges)
    if not len(kept) and not free.uncertainty:
        return None

    # A day that was seen only in part would pass for a quiet one.
    age = np.round((moved + step) / day).astype(np.int64)
    whole = kept[(age[kept] >= 1) & (age[kept] <= days)]
    arrivals = PastArrivals(
        days=int(days),
        day=age[whole] - 1,
        socket=(shared_group + at.tree.size * recent.wiring)[whole],
        arrival=arrival[whole],
        departure=departure[whole],
        need_kwh=need_kwh[whole],
        max_kw=recent.max_kw[whole],
    )

    # The mean day, in pools by group and time of departure.
    first, stop = first[kept], stop[kept]
    departure_class = (stop // (_POOL_H * per_hour)).astype(np.int64)
    pools, pool = np.unique(shared_group[kept] * (steps + 1) + departure_class, return_inverse=True)
    inside = np.minimum((steps - arrival[kept]) / (departure - arrival)[kept], 1)
    energy_kwh = sum_by(pool, need_kwh[kept] * inside / days, len(pools))
    max_kw = _while_present_kw(recent.max_kw[kept] / days, first, stop, pool, (len(pools), steps))
    return Expected(pools // (steps + 1), energy_kwh, max_kw, arrivals, free)


def _while_present_kw(power_kw: Floats, first: Ints, stop: Ints, pool: Ints, shape: tuple[int, int]) -> Floats:
    """[pool, step]: the sum of the cars' power, each from its step `first` up to its `stop`."""
    pools, width = shape[0], shape[1] + 1
    edges = np.append(pool * width + first, pool * width + stop)
    change_kw = sum_by(edges, np.append(power_kw, -power_kw), pools * width).reshape(pools, width)
    return change_kw.cumsum(axis=1)[:, :-1]


def _recent(chargers: Chargers, timeline: Timeline, step: int) -> tuple[Sessions, Floats, Floats]:
    """The sessions that began in the last days, with their departures and needs.

    Of a driver who states nothing, both are known once the car has left.
    """
    since = step - _DAYS_BACK * timeline.steps_per_day
    earlier = np.arange(chargers.earlier.arrival.searchsorted(since), len(chargers.earlier))
    within = np.arange(*chargers.sessions.arrival.searchsorted([max(since, 0), step]))
    sessions = Sessions.chained([chargers.earlier.take(earlier), chargers.sessions.take(within)])
    is_stated, has_left = np.isnan(sessions.guessed_kwh), sessions.actual_departure <= step
    guessed_departure = np.where(has_left, sessions.actual_departure, np.maximum(sessions.departure, step))
    return (
        sessions,
        np.where(is_stated, sessions.departure, guessed_departure),
        np.where(is_stated | has_left, sessions.need_kwh, sessions.guessed_kwh),
    )


def _free_chargers(chargers: Chargers, at: ObserveContext, taken_until: Floats) -> FreeChargers:
    step = at.horizon.first
    first = min(chargers.earlier.arrival.min(initial=step), chargers.sessions.arrival[:1].min(initial=step))
    seen_days = (step - first) / at.horizon.timeline.steps_per_day
    uncertainty = float(np.clip((_TRUSTED_DAYS - seen_days) / (_TRUSTED_DAYS - 1), 0, 1))
    sharing = [one for one in chargers.chargers if uncertainty and chargers.pooled_at[one.group] >= 0]
    cars = [fit(one) for one in sharing]
    shared = chargers.pooled_at[[one.group for one in sharing]]
    socket = shared + at.tree.size * np.array([car.parameters.wiring for car in cars], np.int64)
    return FreeChargers(
        uncertainty, socket, taken_until[[one.device for one in sharing]], np.array([car.rate_kw for car in cars])
    )
