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
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans, sum_by
from gridhood.devices.charger.entries import Entries
from gridhood.lp.horizon import Horizon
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
) -> bool:
    """`socket` and `need_kwh` are per known car. Says whether a busy day would lack room unless some charge early."""
    horizon = network.horizon
    if not (len(entries.owner) or free.uncertainty):
        return False
    if not len(limits := _Limits(network, program.column_count, np.append(arrivals.socket, free.socket))):
        return False
    sure_kw = limits.spare_kw - limits.load(free.socket) @ _taken_kw(free, horizon.steps)
    if not len(entries.owner):  # the first car to come must not lose a step
        return bool((sure_kw < -NOISE).any())
    stretches = _Stretches.of(horizon)

    # [limit, first, stop]: the room for the known cars in each stretch, and what they must charge before it.
    left_kwh = stretches.room_kwh(limits.spare_kw)
    if len(arrivals.socket):
        left_kwh = np.maximum(left_kwh - _busy_day_kwh(limits, arrivals, *stretches), 0)
    left_kwh -= free.uncertainty * np.maximum(left_kwh - stretches.room_kwh(sure_kw), 0)
    due_kwh, load = _due_kwh(entries, need_kwh, stretches.stops), limits.load(socket)
    is_stretch = stretches.firsts[:, None] < stretches.stops
    early_kwh = (np.einsum("lc,cs->ls", load, due_kwh)[:, None] - left_kwh) * is_stretch
    # A longer stretch counts only if it asks for more.
    counts = np.diff(np.maximum.accumulate(np.maximum(early_kwh, 0), axis=2), prepend=0) > NOISE
    limit, first, stop = np.nonzero(counts)
    if not len(limit):
        return False

    pairs, pair = np.unique(limit * len(stretches.firsts) + first, return_inverse=True)
    # Headroom is worth a dearer hour, but not a higher peak charge: most days do not need it. In doubt, they might.
    worth_per_kwh = horizon.dearest_per_kwh - (1 - free.uncertainty) * horizon.peak_per_kw / horizon.step_h
    put_off = program.columns(len(pairs), cost=_WORTH * worth_per_kwh)
    rows = program.pointwise("car.headroom", (1, put_off[pair]), lower=early_kwh[counts])
    row, car = np.nonzero((load[limit] > 0) & (due_kwh.T[stop] > 0))
    is_before = (entries.step[:, None] < stretches.firsts).astype(float)
    steps_before = sum_by(entries.owner, is_before, len(socket)).astype(np.int64)
    _put_early_energy(program, entries, rows[row], car, steps_before[car, first[row]], load[limit[row], car])
    return True


def _put_early_energy(program: Program, entries: Entries, row: Ints, car: Ints, steps: Ints, weight: Floats) -> None:
    """Put into each row what its car gains in its first `steps`, times the weight."""
    term, entry = spans(entries.first[car], entries.first[car] + steps)
    program.put(row[term], entries.charge[entry], weight[term] * entries.step_h)
    # A car that feeds back must not meet a row with energy that it gives away again.
    feeds = np.flatnonzero(np.isin(entry, entries.feeding))
    fed = entries.feeding.searchsorted(entry[feeds])
    program.put(row[term[feeds]], entries.discharge[fed], -weight[term[feeds]] * entries.spent_per_kw[fed])


class _Stretches(NamedTuple):
    """The stretches of time that are checked: from each of `firsts` to each of `stops`, in steps from now."""

    firsts: Ints
    stops: Ints
    step_h: float

    @classmethod
    def of(cls, horizon: Horizon) -> "_Stretches":
        def steps(hours: Ints) -> Ints:
            return np.unique(np.clip(np.round(hours / horizon.step_h), 1, horizon.steps).astype(np.int64))

        return cls(steps(_FROM_H), steps(_UNTIL_H), horizon.step_h)

    def room_kwh(self, spare_kw: Floats) -> Floats:
        """[limit, first, stop], from [limit, step]."""
        so_far_kwh = np.maximum(spare_kw, 0).cumsum(axis=1) * self.step_h
        return np.maximum(so_far_kwh[:, None, self.stops - 1] - so_far_kwh[:, self.firsts - 1, None], 0)


class _Limits:
    """The limits above some sockets: each group's in kW, and each phase's in amps as the kW that it carries."""

    def __init__(self, network: Network, columns: int, socket: Ints) -> None:
        self._tree = tree = network.tree
        idle = np.zeros(columns)
        is_above = tree.totals_of(socket % tree.size, np.ones(len(socket))) > 0
        self._group = np.flatnonzero(is_above & np.isfinite(network.import_limit_kw).any(axis=1))
        self._phase = np.full(len(self._group), -1)  # for a limit in kW
        spare_kw = []
        if len(self._group):
            spare_kw.append(network.spare_kw(idle, idle)[self._group])
        if network.current_limits and tree.phases:
            limited = tree.phases.limited_groups[is_above[tree.phases.limited_groups]]
            spare_kw += list(one_phase_kw(network.spare_a(network.current_limits, idle, idle)[limited]))
            self._group = np.append(self._group, limited.repeat(3))
            self._phase = np.append(self._phase, np.tile(np.arange(3), len(limited)))
        # Finite, so that it can be added up where a limit holds only at times.
        self.spare_kw = np.minimum(np.concatenate([np.empty((0, network.horizon.steps)), *spare_kw]), 1e6)

    def __len__(self) -> int:
        return len(self._group)

    def load(self, socket: Ints) -> Floats:
        """[limit, socket]: how much of the limit a kW takes."""
        tree = self._tree
        wiring, group = np.divmod(socket, tree.size)
        below = (self._group[:, None] <= group) & (group < tree.stop[self._group, None])
        if tree.phases is None:
            return below.astype(float)
        by_phase = one_phase_kw(tree.phases.a_per_kw(group, wiring).T)
        return np.where(self._phase[:, None] < 0, 1.0, by_phase[self._phase]) * below


def _taken_kw(free: FreeChargers, steps: int) -> Floats:
    """[charger, step]: if each had a car at full power from the moment that it is free."""
    return free.max_kw[:, None] * np.clip(np.arange(steps) + 1 - free.since[:, None], 0, 1)


def _due_kwh(entries: Entries, need_kwh: Floats, stops: Ints) -> Floats:
    """[car, stop]: the part of its need that a car cannot charge after that step."""
    width = len(stops) + 1
    reach_kw = sum_by(
        entries.owner * width + stops.searchsorted(entries.step, "right"), entries.max_kw, len(need_kwh) * width
    )
    later_kwh = reach_kw.reshape(-1, width)[:, ::-1].cumsum(axis=1)[:, ::-1] * entries.step_h
    return np.maximum(np.minimum(need_kwh, later_kwh[:, 0])[:, None] - later_kwh[:, 1:], 0)


def _busy_day_kwh(limits: _Limits, arrivals: PastArrivals, firsts: Ints, stops: Ints, step_h: float) -> Floats:
    """[limit, first, stop]: what the cars of a busy day could charge at no other time."""
    laxity = np.maximum(arrivals.departure - arrivals.arrival - arrivals.need_kwh / arrivals.max_kw / step_h, 0)
    begin = np.maximum(arrivals.arrival[:, None], firsts) + laxity[:, None]
    end = np.minimum(arrivals.departure[:, None], stops)
    must_kwh = (
        np.maximum(end[:, None] - begin[:, :, None], 0).reshape(len(laxity), -1) * (arrivals.max_kw * step_h)[:, None]
    )
    sockets, socket = np.unique(arrivals.socket, return_inverse=True)
    by_day = sum_by(socket * arrivals.days + arrivals.day, must_kwh, len(sockets) * arrivals.days).reshape(
        len(sockets), arrivals.days, -1
    )
    by_day = np.einsum("lk,kds->lds", limits.load(sockets), by_day)
    return (by_day.mean(axis=1) + _BUSY * by_day.std(axis=1)).reshape(-1, len(firsts), len(stops))
