"""Keeps a plan from putting off so much charging that the cars of a busy day would no longer fit under a limit.

The cars of a mean day have columns of their own, and compete for the cheap hours. Those of a busy day only have to
fit: before each stretch of time begins, the known cars are to have charged what the stretch then lacks room for.
Until some days have been seen, any free charger may be taken at any time, so only the room beyond those is counted on.
While every stretch has room, the program gets nothing from here. Otherwise, for a limit and a stretch:

    sum over the known cars of load x (energy charged before the stretch) + put_off
        >= sum of load x (energy due by the stretch's end) - the room that the stretch leaves      car.headroom

`load` is what a car's kW takes of that limit, and `put_off` has a price.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans
from gridhood.core.compiled import ArrayOf, FloatTable, IntVector, compiled
from gridhood.devices.charger.entries import Entries
from gridhood.devices.charger.shared import SharedChargers
from gridhood.lp.network import Network
from gridhood.lp.program import Program
from gridhood.lp.values import NOISE
from gridhood.network.phases import one_phase_kw

# A busy day lies this many standard deviations above the mean one. A year's worst is far out, and a week shows
# little of the scatter.
_BUSY = 4
_WORTH = 0.9  # of a kWh for the mean day's cars, which come first
# The stretches, in hours from now. The first begins with the next step, and no plan is followed for over six hours.
_FROM_H, _UNTIL_H = np.array([0, 1, 3, 6]), np.arange(2, 25, 2)
_PAST = np.dtype(
    [
        ("day", np.int64),
        ("socket", np.int64),  # as `_Limits` numbers them
        ("arrival", np.float64),  # in steps from now, like the next two
        ("departure", np.float64),
        ("laxity", np.float64),
        ("kwh_per_step", np.float64),
    ]
)


@dataclass(frozen=True)
class PastArrivals:
    """The sessions of the last days, each laid on the coming 24 hours. Times are in steps from now."""

    days: int
    day: Ints
    socket: Ints  # the group, plus the number of groups times the wiring
    arrival: Floats
    departure: Floats
    need_kwh: Floats
    max_kw: Floats


@dataclass(frozen=True)
class FreeChargers:
    """The chargers that share a limit, each from the time when no known car has it."""

    uncertainty: float  # from 1, when no day has been seen, to 0, when the days seen are trusted
    socket: Ints
    since: Floats  # in steps from now
    max_kw: Floats


def leave_headroom(
    program: Program,
    network: Network,
    entries: Entries,
    socket: Ints,
    need_kwh: Floats,
    arrivals: PastArrivals,
    free: FreeChargers,
    shared: SharedChargers | None = None,
) -> bool:
    """`socket` and `need_kwh` are per known car. Says whether a busy day would lack room unless some charge early."""
    horizon = network.horizon
    if not (len(entries.owner) or free.uncertainty):
        return False
    if not len(limits := _Limits(network, np.concatenate([arrivals.socket, free.socket]), socket, shared)):
        return False
    sure_kw = limits.spare_kw
    if free.uncertainty:
        sure_kw = sure_kw - limits.load(free.socket) @ _taken_kw(free, horizon.steps)
    if not len(entries.owner):  # the first car to come must not lose a step
        return bool((sure_kw < -NOISE).any())
    stretches = _stretches(horizon.steps, horizon.step_h)

    # [limit, first, stop]: the room for the known cars in each stretch, and what they must charge before it.
    left_kwh = stretches.room_kwh(limits.spare_kw)
    if len(arrivals.socket):
        left_kwh = np.maximum(left_kwh - _busy_day_kwh(limits, arrivals, stretches), 0)
    if free.uncertainty:
        left_kwh -= free.uncertainty * np.maximum(left_kwh - stretches.room_kwh(sure_kw), 0)
    due_kwh, load = _due_kwh(entries, need_kwh, stretches.stops), limits.load(socket)
    is_stretch = stretches.firsts[:, None] < stretches.stops
    early_kwh = (np.einsum("lc,cs->ls", load, due_kwh)[:, None] - left_kwh) * is_stretch
    if early_kwh.max() <= NOISE:
        return False
    # A longer stretch counts only if it asks for more.
    counts = early_kwh > NOISE
    counts[:, :, 1:] &= early_kwh[:, :, 1:] > np.maximum.accumulate(early_kwh, axis=2)[:, :, :-1] + NOISE
    limit, first, stop = np.nonzero(counts)

    has_rows = counts.any(axis=2)
    pair = has_rows.cumsum()[limit * len(stretches.firsts) + first] - 1
    # Headroom is worth a dearer hour, but not a higher peak charge: most days do not need it. In doubt, they might.
    worth_per_kwh = horizon.dearest_per_kwh - (1 - free.uncertainty) * horizon.peak_per_kw / horizon.step_h
    put_off = program.columns(int(has_rows.sum()), cost=_WORTH * worth_per_kwh)
    rows = program.pointwise("car.headroom", (1, put_off[pair]), lower=early_kwh[counts])
    row, car = np.nonzero((load[limit] > 0) & (due_kwh.T[stop] > 0))
    stop_entry = _entry_from(entries, stretches.firsts)[car, first[row]]
    _put_early_energy(program, entries, rows[row], car, stop_entry, load[limit[row], car])
    return True


def _put_early_energy(program: Program, entries: Entries, row: Ints, car: Ints, stop: Ints, weight: Floats) -> None:
    """Put into each row what its car gains before entry `stop`, times the weight."""
    term, entry = spans(entries.first[car], stop)
    program.put(row[term], entries.charge[entry], weight[term] * entries.step_h)
    if not len(entries.feeding):
        return
    # A car that feeds back must not meet a row with energy that it gives away again.
    feeds = np.flatnonzero(np.isin(entry, entries.feeding))
    fed = entries.feeding.searchsorted(entry[feeds])
    program.put(row[term[feeds]], entries.discharge[fed], -weight[term[feeds]] * entries.spent_per_kw[fed])


class _Stretches(NamedTuple):
    """The stretches of time that are checked: from each of `firsts` to each of `stops`, in steps from now."""

    firsts: Ints
    stops: Ints
    step_h: float

    def room_kwh(self, spare_kw: Floats) -> Floats:
        """[limit, first, stop], from [limit, step]."""
        so_far_kwh = np.maximum(spare_kw, 0).cumsum(axis=1) * self.step_h
        return np.maximum(so_far_kwh[:, None, self.stops - 1] - so_far_kwh[:, self.firsts - 1, None], 0)


@lru_cache(maxsize=256)
def _stretches(steps: int, step_h: float) -> _Stretches:
    def in_steps(hours: Ints) -> Ints:
        return np.unique(np.clip(np.round(hours / step_h), 1, steps).astype(np.int64))

    return _Stretches(in_steps(_FROM_H), in_steps(_UNTIL_H), step_h)


class _Limits:
    """The limits above the cars to come: each group's in kW, and each phase's in amps as the kW that it carries.

    A network counts as a limit in kW on each group whose chargers it cannot carry all at once.
    """

    def __init__(self, network: Network, coming: Ints, known: Ints, shared: SharedChargers | None) -> None:
        """Given the sockets of the cars to come, and of those that are known."""
        tree, in_amps = network.tree, network.current_limits
        is_above = tree.totals(np.bincount(coming % tree.size, minlength=tree.size).astype(float)) > 0
        group = np.flatnonzero(is_above & (network.import_limit_kw.min(axis=1) < np.inf))
        spare_kw = network.import_limit_kw[group] - network.base_kw[group]
        is_used = np.bincount(np.concatenate([coming, known])) > 0
        sockets, self.number = np.flatnonzero(is_used), is_used.cumsum() - 1
        share = np.ones((len(group), len(sockets)))
        if in_amps and tree.phases:
            limited = tree.phases.limited_groups[is_above[tree.phases.limited_groups]]
            spare_a = (in_amps.limit_a[limited] - in_amps.base_a[limited]).reshape(-1, network.horizon.steps)
            group, spare_kw = (
                np.concatenate([group, limited.repeat(3)]),
                np.concatenate([spare_kw, one_phase_kw(spare_a)]),
            )
            share = np.concatenate([share, *[one_phase_kw(in_amps.by_socket_a[:, sockets])] * len(limited)])
        if shared:
            binds = is_above[shared.group] & (shared.room_kw.min(axis=1) < np.inf)
            group, spare_kw = np.append(group, shared.group[binds]), np.concatenate([spare_kw, shared.room_kw[binds]])
            share = np.concatenate([share, np.ones((binds.sum(), len(sockets)))])
        own = sockets % tree.size
        # [limit, `number` of a socket]: how much of the limit a kW takes.
        self.loads = share * ((group[:, None] <= own) & (own < tree.stop[group, None]))
        # Finite, so that it can be added up where a limit holds only at times.
        self.spare_kw = np.minimum(spare_kw, 1e6)

    def __len__(self) -> int:
        return len(self.loads)

    def load(self, socket: Ints) -> Floats:
        """The columns of `loads` for these sockets."""
        return self.loads.take(self.number[socket], axis=1)


def _taken_kw(free: FreeChargers, steps: int) -> Floats:
    """[charger, step]: if each had a car at full power from the moment that it is free."""
    return free.max_kw[:, None] * np.clip(np.arange(steps) + 1 - free.since[:, None], 0, 1)


def _entry_from(entries: Entries, steps: Ints) -> Ints:
    """[car, step]: the car's first entry from that step on, or the one after its last."""
    first, stop = entries.first[:-1, None], entries.first[1:, None]
    return np.minimum(first + np.maximum(steps - entries.step.take(first, mode="clip"), 0), stop)


def _due_kwh(entries: Entries, need_kwh: Floats, stops: Ints) -> Floats:
    """[car, stop]: the part of its need that a car cannot charge after that step."""
    before_kwh = np.concatenate([[0], entries.max_kw.cumsum()]) * entries.step_h  # by entry
    at_first_kwh, at_stop_kwh = before_kwh[entries.first[:-1]], before_kwh[entries.first[1:]]
    later_kwh = at_stop_kwh[:, None] - before_kwh[_entry_from(entries, stops)]
    return np.maximum(np.minimum(need_kwh, at_stop_kwh - at_first_kwh)[:, None] - later_kwh, 0)


def _busy_day_kwh(limits: _Limits, arrivals: PastArrivals, stretches: _Stretches) -> Floats:
    """[limit, first, stop]: what the cars of a busy day could charge at no other time."""
    past = np.empty(len(arrivals.day), _PAST)
    past["day"], past["socket"] = arrivals.day, limits.number[arrivals.socket]
    past["arrival"], past["departure"] = arrivals.arrival, arrivals.departure
    past["kwh_per_step"] = kwh_per_step = arrivals.max_kw * stretches.step_h
    past["laxity"] = np.maximum(arrivals.departure - arrivals.arrival - arrivals.need_kwh / kwh_per_step, 0)
    by_day = np.zeros((arrivals.days, len(limits), len(stretches.firsts), len(stretches.stops)))
    _add_pressing_kwh(past, limits.loads, stretches.firsts, stretches.stops, by_day)
    mean_kwh = by_day.sum(axis=0) / arrivals.days
    return mean_kwh + _BUSY * np.sqrt(((by_day - mean_kwh) ** 2).sum(axis=0) / arrivals.days)


@compiled
def _add_pressing_kwh(
    past: Annotated[np.ndarray, ArrayOf(_PAST)],
    loads: FloatTable,
    firsts: IntVector,
    stops: IntVector,
    by_day: Annotated[Floats, ArrayOf(np.float64, 4, is_written=True)],
) -> None:
    """To [day, limit, first, stop]: load x kWh a step x (the steps that a car spends in the stretch - its laxity)."""
    for number in range(len(past)):
        car = past[number]
        for limit in range(len(loads)):
            kwh_per_step = loads[limit, car["socket"]] * car["kwh_per_step"]
            for first in range(len(firsts) if kwh_per_step else 0):
                begin = max(car["arrival"], firsts[first]) + car["laxity"]
                for stop in range(len(stops) - 1, -1, -1):
                    steps = min(car["departure"], stops[stop]) - begin
                    if steps <= 0:
                        break
                    by_day[car["day"], limit, first, stop] += steps * kwh_per_step
