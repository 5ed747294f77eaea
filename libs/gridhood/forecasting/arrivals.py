"""The demand of cars that have not yet come, taken from who came on the last days."""

import numpy as np

from gridhood.arrays import sum_by
from gridhood.devices.charger.headroom import Comers
from gridhood.devices.charger.rows import Cars, Expected
from gridhood.devices.charger.traits import Traits
from gridhood.site.inputs import Inputs

_DAYS_BACK = 7
_POOL_H = 4
_OVERDUE_H = 2  # a car that is this much later than on an earlier day is still awaited


def expected_cars(inputs: Inputs, known: Cars, step: int, steps: int) -> Expected | None:
    """Only where chargers share a group: a plan need not leave room for a car that competes with no other."""
    chargers, timeline = inputs.chargers, inputs.timeline
    if len(chargers.chargers) < 2:
        return None
    day, per_hour = timeline.steps_per_day, 1 / timeline.step_h
    since = step - _DAYS_BACK * day
    recent = slice(*chargers.sessions.arrival.searchsorted([max(since, 0), step]))
    earlier = slice(chargers.earlier.arrival.searchsorted(since), None)
    device, group, arrival, departure, need_kwh, guessed_kwh, max_kw, traits = (
        np.concatenate([getattr(chargers.earlier, name)[earlier], getattr(chargers.sessions, name)[recent]])
        for name in ("device", "group", "arrival", "departure", "need_kwh", "guessed_kwh", "max_kw", "traits")
    )
    need_kwh = np.where(np.isnan(guessed_kwh), need_kwh, guessed_kwh)
    days = min(max((step - arrival.min(initial=step)) / day, 1), _DAYS_BACK)
    # Lay each stay on the coming 24 hours, in steps from now.
    overdue = _OVERDUE_H * per_hour
    moved = (arrival - step + overdue) % day - overdue - arrival
    arrival, departure = np.maximum(arrival + moved, 0), departure + moved
    taken_until = np.zeros(len(inputs.devices.paths))
    np.maximum.at(taken_until, known.stays.device, known.stays.departure - step)
    shared = chargers.pooled_at[group]
    first, stop = np.ceil(arrival).astype(np.int64), np.minimum(departure, steps).astype(np.int64)
    charges = (need_kwh > 0) & (max_kw > 0)
    kept = np.flatnonzero((arrival >= taken_until[device]) & (first < stop) & (shared >= 0) & charges)
    if not len(kept):
        return None
    # A day that was seen only in part would pass for a quiet one.
    age = np.round((moved + step) / day).astype(np.int64)
    whole = kept[(age[kept] >= 1) & (age[kept] <= days)]
    socket = shared + inputs.tree.size * Traits(*traits.T).wiring.astype(np.int64)
    comers = Comers(int(days), *(one[whole] for one in (age - 1, socket, arrival, departure, need_kwh, max_kw)))
    first, stop, max_kw = first[kept], stop[kept], max_kw[kept] / days
    inside = np.minimum((steps - arrival[kept]) / (departure - arrival)[kept], 1)
    pools, pool = np.unique(
        shared[kept] * (steps + 1) + (stop // (_POOL_H * per_hour)).astype(np.int64), return_inverse=True
    )
    edges = np.append(pool * (steps + 1) + first, pool * (steps + 1) + stop)
    change_kw = sum_by(edges, np.append(max_kw, -max_kw), len(pools) * (steps + 1)).reshape(len(pools), -1)
    energy_kwh = sum_by(pool, need_kwh[kept] * inside / days, len(pools))
    return Expected(pools // (steps + 1), energy_kwh, change_kw.cumsum(axis=1)[:, :-1], comers)
