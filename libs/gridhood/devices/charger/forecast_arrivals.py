"""The demand of cars that have not yet come, taken from who came on the last days."""

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.devices.charger.headroom import FreeChargers, PastArrivals
from gridhood.devices.charger.known import Cars, Expected
from gridhood.devices.charger.model import Arrivals, Chargers
from gridhood.devices.planning import ObserveContext

_DAYS_BACK = 7
_TRUSTED_DAYS = 5  # fewer say too little about a busy one
_POOL_H = 4
_OVERDUE_H = 2  # a car that is this much later than on an earlier day is still awaited
_NONE_FREE = FreeChargers(0.0, np.empty(0, np.int64), np.empty(0), np.empty(0))


def expected_cars(chargers: Chargers, known: Cars, at: ObserveContext) -> Expected | None:
    """Those at chargers that share a group: a plan need not leave room for a car that competes with no other."""
    timeline, step, steps = at.horizon.timeline, at.horizon.first, at.horizon.steps
    day, per_hour = timeline.steps_per_day, 1 / timeline.step_h
    recent = _recent(chargers.arrivals, step - _DAYS_BACK * day, step)
    days = min(max((step - recent.arrival[0]) / day, 1), _DAYS_BACK) if len(recent.arrival) else 1
    taken_until = np.zeros(len(at.devices.paths))
    np.maximum.at(taken_until, known.sessions.device, known.sessions.departure - step)
    free = _free_chargers(chargers, at, taken_until)

    # Lay each session on the coming 24 hours, in steps from now.
    overdue = _OVERDUE_H * per_hour
    since = recent.arrival - step + overdue
    age = -np.floor(since / day)
    moved = since + age * day - overdue - recent.arrival
    arrival, departure = np.maximum(recent.arrival + moved, 0), recent.departure + moved
    first, stop = np.ceil(arrival).astype(np.int64), np.minimum(departure, steps).astype(np.int64)
    charges = (recent.need_kwh > 0) & (recent.max_kw > 0) & (recent.shared_group >= 0)
    kept = ((arrival >= taken_until[recent.device]) & (first < stop) & charges).nonzero()[0]
    if not len(kept) and not free.uncertainty:
        return None
    age, arrival, departure, first, stop = age[kept], arrival[kept], departure[kept], first[kept], stop[kept]
    need_kwh, max_kw, group = recent.need_kwh[kept], recent.max_kw[kept], recent.shared_group[kept]

    # A day that was seen only in part would pass for a quiet one.
    whole = slice(*(-age).searchsorted([-days, -0.5]))
    arrivals = PastArrivals(
        days=int(days),
        day=age[whole].astype(np.int64) - 1,
        socket=(group + at.tree.size * recent.wiring[kept])[whole],
        arrival=arrival[whole],
        departure=departure[whole],
        need_kwh=need_kwh[whole],
        max_kw=max_kw[whole],
    )

    # The mean day, in pools by group and time of departure.
    pool_steps = _POOL_H * per_hour
    classes = int(steps / pool_steps) + 1
    pool = group * classes + (stop / pool_steps).astype(np.int64)
    pools = np.bincount(pool).nonzero()[0]
    pool = pools.searchsorted(pool)
    inside = np.minimum((steps - arrival) / (departure - arrival), 1)
    energy_kwh = sum_by(pool, need_kwh * inside / days, len(pools))
    pooled_kw = _while_present_kw(max_kw / days, first, stop, pool, (len(pools), steps))
    return Expected(pools // classes, energy_kwh, pooled_kw, arrivals, free)


def _while_present_kw(power_kw: Floats, first: Ints, stop: Ints, pool: Ints, shape: tuple[int, int]) -> Floats:
    """[pool, step]: the sum of the cars' power, each from its step `first` up to its `stop`."""
    pools, width = shape[0], shape[1] + 1
    row = pool * width
    change_kw = sum_by(np.concatenate([row + first, row + stop]), np.concatenate([power_kw, -power_kw]), pools * width)
    return change_kw.reshape(pools, width).cumsum(axis=1)[:, :-1]


def _recent(every: Arrivals, since: int, step: int) -> Arrivals:
    """The sessions that began between these steps. `departure` and `need_kwh` are as a controller knows them.

    Of a driver who states nothing, both are known once the car has left.
    """
    rows = slice(every.arrival.searchsorted(since), every.arrival.searchsorted(step))
    recent = Arrivals._make(column[rows] for column in every)
    is_stated = np.isnan(recent.guessed_kwh)
    if np.count_nonzero(is_stated) == len(is_stated):
        return recent
    has_left = recent.actual_departure <= step
    guessed_departure = np.where(has_left, recent.actual_departure, np.maximum(recent.departure, step))
    return recent._replace(
        departure=np.where(is_stated, recent.departure, guessed_departure),
        need_kwh=np.where(is_stated | has_left, recent.need_kwh, recent.guessed_kwh),
    )


def _free_chargers(chargers: Chargers, at: ObserveContext, taken_until: Floats) -> FreeChargers:
    step = at.horizon.first
    first = min([step, *chargers.earlier.arrival[:1].tolist(), *chargers.sessions.arrival[:1].tolist()])
    seen_days = (step - first) / at.horizon.timeline.steps_per_day
    if seen_days >= _TRUSTED_DAYS:
        return _NONE_FREE
    sharing, uncertainty = chargers.sharing, min((_TRUSTED_DAYS - seen_days) / (_TRUSTED_DAYS - 1), 1.0)
    socket = sharing.shared_group + at.tree.size * sharing.wiring
    return FreeChargers(uncertainty, socket, taken_until[sharing.device], sharing.rate_kw)
