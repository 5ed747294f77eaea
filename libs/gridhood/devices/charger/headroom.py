"""Keeps a plan from putting off so much charging that the cars of a busy day would no longer fit under a limit.

The cars of a mean day have columns of their own, and compete for the cheap hours. Those of a busy day only have to
fit: before each stretch of time begins, the known cars are to have charged what the stretch then lacks room for.
Until some days have been seen, any free charger may be taken at any time, so only the room beyond those is counted on.
While every stretch has room, the program gets nothing from here.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans, sum_by
from gridhood.devices.charger.minimum import Entries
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
class Comers:
    """The stays of the last days, each laid on the coming 24 hours. Times are in steps from now."""

    days: int
    day: Ints
    socket: Ints  # the group, plus the number of groups times the wiring
    arrival: Floats
    departure: Floats
    need_kwh: Floats
    max_kw: Floats


@dataclass(frozen=True)
class FreeChargers:
    """Those that share a limit, from the time when no known car has them."""

    doubt: float  # from 1, when no day has been seen, to 0, when the days seen are trusted
    socket: Ints
    since: Floats  # in steps from now
    max_kw: Floats


def leave_headroom(
    program: Program,
    network: Network,
    entries: Entries,
    socket: Ints,
    need_kwh: Floats,
    comers: Comers,
    free: FreeChargers,
) -> bool:
    """`socket` and `need_kwh` are per known car. Says whether a busy day would lack room unless some charge early."""
    e, horizon, step_h = entries, network.horizon, entries.step_h
    if not (len(e.owner) or free.doubt):
        return False
    if not len(limits := _Limits(network, program.column_count, np.append(comers.socket, free.socket))):
        return False
    sure_kw = limits.spare_kw - limits.load(free.socket) @ _taken_kw(free, horizon.steps)
    if not len(e.owner):  # the first car to come must not lose a step
        return bool((sure_kw < -NOISE).any())
    firsts, stops = (
        np.unique(np.clip(np.round(hours / step_h), 1, horizon.steps).astype(np.int64)) for hours in (_FROM_H, _UNTIL_H)
    )

    def room_kwh(spare_kw: Floats) -> Floats:
        so_far_kwh = np.maximum(spare_kw, 0).cumsum(axis=1) * step_h
        return np.maximum(so_far_kwh[:, None, stops - 1] - so_far_kwh[:, firsts - 1, None], 0)

    left_kwh = room_kwh(limits.spare_kw)
    if len(comers.socket):
        left_kwh = np.maximum(left_kwh - _busy_day_kwh(limits, comers, firsts, stops, step_h), 0)
    left_kwh -= free.doubt * np.maximum(left_kwh - room_kwh(sure_kw), 0)
    due_kwh, load = _due_kwh(e, need_kwh, stops), limits.load(socket)
    # [limit, first, stop]: what has to be charged before the stretch. A longer one counts only if it asks for more.
    early_kwh = (np.einsum("lc,cs->ls", load, due_kwh)[:, None] - left_kwh) * (firsts[:, None] < stops)
    counts = np.diff(np.maximum.accumulate(np.maximum(early_kwh, 0), axis=2), prepend=0) > NOISE
    limit, first, stop = np.nonzero(counts)
    if not len(limit):
        return False
    pairs, pair = np.unique(limit * len(firsts) + first, return_inverse=True)
    # Headroom is worth a dearer hour, but not a higher peak charge: most days do not need it. In doubt, they might.
    worth_per_kwh = horizon.dearest_per_kwh - (1 - free.doubt) * horizon.peak_per_kw / step_h
    put_off = program.columns(len(pairs), cost=_WORTH * worth_per_kwh)
    rows = program.pointwise("car.headroom", (1, put_off[pair]), lower=early_kwh[counts])
    row, car = np.nonzero((load[limit] > 0) & (due_kwh.T[stop] > 0))
    before = sum_by(e.owner, (e.step[:, None] < firsts).astype(float), len(socket)).astype(np.int64)
    of, entry = spans(e.first[car], e.first[car] + before[car, first[row]])
    program.put(rows[row[of]], e.charge[entry], load[limit[row], car][of] * step_h)
    # A car that feeds back must not meet a row with energy that it gives away again.
    feeds = np.flatnonzero(np.isin(entry, e.feeding))
    fed = e.feeding.searchsorted(entry[feeds])
    program.put(rows[row[of[feeds]]], e.discharge[fed], -load[limit[row], car][of[feeds]] * e.spent_per_kw[fed])
    return True


class _Limits:
    """The limits above some sockets: each group's in kW, and each line of a fuse as the kW that it carries."""

    def __init__(self, network: Network, columns: int, socket: Ints) -> None:
        self._tree = tree = network.tree
        idle, is_above = np.zeros(columns), tree.totals_of(socket % tree.size, np.ones(len(socket))) > 0
        self._group = np.flatnonzero(is_above & np.isfinite(network.import_limit_kw).any(axis=1))
        self._line, spare_kw = np.full(len(self._group), -1), []
        if len(self._group):
            spare_kw.append(network.spare_kw(idle, idle)[self._group])
        if network.current_limits and tree.phases:
            fused = tree.phases.limited_groups[is_above[tree.phases.limited_groups]]
            spare_kw += list(one_phase_kw(network.spare_a(network.current_limits, idle, idle)[fused]))
            self._group = np.append(self._group, fused.repeat(3))
            self._line = np.append(self._line, np.tile(np.arange(3), len(fused)))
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
        by_line = one_phase_kw(tree.phases.a_per_kw(group, wiring).T)
        return np.where(self._line[:, None] < 0, 1.0, by_line[self._line]) * below


def _taken_kw(free: FreeChargers, steps: int) -> Floats:
    """[charger, step]: if each had a car at full power from the moment that it is free."""
    return free.max_kw[:, None] * np.clip(np.arange(steps) + 1 - free.since[:, None], 0, 1)


def _due_kwh(e: Entries, need_kwh: Floats, stops: Ints) -> Floats:
    """[car, stop]: the part of its need that a car cannot charge after that step."""
    width = len(stops) + 1
    reach_kw = sum_by(e.owner * width + stops.searchsorted(e.step, "right"), e.max_kw, len(need_kwh) * width)
    later_kwh = reach_kw.reshape(-1, width)[:, ::-1].cumsum(axis=1)[:, ::-1] * e.step_h
    return np.maximum(np.minimum(need_kwh, later_kwh[:, 0])[:, None] - later_kwh[:, 1:], 0)


def _busy_day_kwh(limits: _Limits, c: Comers, firsts: Ints, stops: Ints, step_h: float) -> Floats:
    """[limit, first, stop]: what the cars of a busy day could charge at no other time."""
    spare = np.maximum(c.departure - c.arrival - c.need_kwh / c.max_kw / step_h, 0)
    begin, end = np.maximum(c.arrival[:, None], firsts) + spare[:, None], np.minimum(c.departure[:, None], stops)
    must_kwh = np.maximum(end[:, None] - begin[:, :, None], 0).reshape(len(spare), -1) * (c.max_kw * step_h)[:, None]
    sockets, socket = np.unique(c.socket, return_inverse=True)
    by_day = sum_by(socket * c.days + c.day, must_kwh, len(sockets) * c.days).reshape(len(sockets), c.days, -1)
    by_day = np.einsum("lk,kds->lds", limits.load(sockets), by_day)
    return (by_day.mean(axis=1) + _BUSY * by_day.std(axis=1)).reshape(-1, len(firsts), len(stops))
