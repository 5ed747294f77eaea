"""The rule that a car charges at zero or at least its charger's minimum, but for the step that reaches its target."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.lp.program import Program
from gridhood.lp.repair import Repair, Room
from gridhood.lp.values import NOISE

_SHORT_KWH = 1e-4  # a car this close to its target has not yet reached it


@dataclass(frozen=True)
class Entries:
    """One entry per car and step, ordered by car and then step."""

    owner: Ints
    step: Ints
    first: Ints  # each car's first entry, and one past the last car's last
    charge: Ints  # columns, in kW
    max_kw: Floats
    feeding: Ints  # the entries that may discharge
    discharge: Ints  # their columns
    spent_per_kw: Floats  # kWh of gain lost for each kW discharged
    step_h: float

    def added_kwh(self, x: Floats) -> Floats:
        """What each car has gained under the plan by the end of each entry."""
        change_kwh = x[self.charge] * self.step_h
        change_kwh[self.feeding] -= x[self.discharge] * self.spent_per_kw
        running = np.cumsum(change_kwh)
        return running - (running - change_kwh)[self.first[self.owner]]


@dataclass(frozen=True)
class MinimumPower:
    entries: Entries
    min_kw: Floats  # per entry
    group: Ints  # per car, like the rest
    priority: Ints
    need_kwh: Floats
    low_kwh: Floats
    high_kwh: Floats

    @property
    def size(self) -> int:
        return 2 * int((self.min_kw > 0).sum())

    def broken(self, x: Floats) -> bool:
        return bool(self._faults(x)[0].any())

    def repair(self, x: Floats, repair: Repair) -> None:
        """Round the small set-points up where there is room, since rounding down would strand cars."""
        e = self.entries
        power_kw = x[e.charge]
        small, finishing = self._faults(x)
        if repair.thorough and repair.caution < 2:
            ruled = self.min_kw > 0
            on = ruled & (power_kw > NOISE) & ~small & ~finishing
            repair.lower[e.charge[on]] = self.min_kw[on]
            repair.fix(e.charge[ruled & (power_kw <= NOISE)], 0)
        room = repair.room(x)
        promised_kwh = np.bincount(e.owner, repair.lower[e.charge], len(self.group)) * e.step_h
        left_kwh = (self.high_kwh - self.low_kwh.clip(max=0) - promised_kwh).tolist()
        # A car that gets all it needs in one step may have no other, so no rounding takes that room.
        is_only = finishing & (power_kw * e.step_h + NOISE >= self.need_kwh[e.owner])
        entries = np.flatnonzero(small | is_only)
        nearness = np.divide(
            power_kw[entries], self.min_kw[entries], out=np.ones(len(entries)), where=~is_only[entries]
        )
        order = np.lexsort((-nearness, -self.priority[e.owner[entries]]))
        for entry in entries[order].tolist():
            car, column, min_kw = e.owner[entry], e.charge[entry], self.min_kw[entry : entry + 1]
            if repair.upper[column] == 0:
                continue
            if is_only[entry]:
                room.take(self.group[car], e.step[entry], power_kw[entry : entry + 1])
                continue
            if min_kw[0] * e.step_h <= left_kwh[car] + NOISE:
                if room.take(self.group[car], e.step[entry], min_kw):
                    left_kwh[car] -= min_kw[0] * e.step_h
                    repair.lower[column] = min_kw[0]
                    continue
            elif repair.caution == 0 and self._finish_at(entry, power_kw, repair, room):
                continue
            repair.upper[column] = 0

    def _finish_at(self, entry: int, power_kw: Floats, repair: Repair, room: Room) -> bool:
        """For a car that needs too little for another step at the minimum: bring its later steps forward to this."""
        e = self.entries
        car, stop = e.owner[entry], e.first[e.owner[entry] + 1]
        rest_kw = power_kw[entry:stop].sum(keepdims=True)
        if not power_kw[entry] + NOISE < rest_kw[0] <= e.max_kw[entry]:
            return False
        fits = room.take(self.group[car], e.step[entry], rest_kw)
        if fits:
            repair.fix(e.charge[entry + 1 : stop], 0)
        return fits

    def make_exact(self, program: Program) -> None:
        e = self.entries
        low_kwh, high_kwh = self.low_kwh.clip(max=0)[e.owner], self.high_kwh.clip(min=0)[e.owner]
        added = program.columns(len(e.owner), low_kwh, high_kwh)
        rows = program.pointwise("car.added", (1, added), (-e.step_h, e.charge), lower=0, upper=0)
        later = np.flatnonzero(np.arange(len(e.owner)) > e.first[e.owner])
        program.put(rows[later], added[later - 1], -1)
        program.put(rows[e.feeding], e.discharge, e.spent_per_kw)
        ruled = np.flatnonzero(self.min_kw > 0)
        charge, added, min_kw = e.charge[ruled], added[ruled], self.min_kw[ruled]
        need_kwh, low_kwh, high_kwh = self.need_kwh[e.owner[ruled]], low_kwh[ruled], high_kwh[ruled]
        full, finishing = program.binaries(len(ruled)), program.binaries(len(ruled))
        program.pointwise("car.one_mode", (1, full), (1, finishing), upper=1)
        program.pointwise("car.minimum", (1, charge), (-min_kw, full), lower=0)
        program.pointwise("car.on", (1, charge), (-e.max_kw[ruled], full), (-min_kw, finishing), upper=0)
        program.pointwise("car.reaches", (1, added), (low_kwh - need_kwh, finishing), lower=low_kwh)
        slack_kwh = high_kwh - need_kwh + _SHORT_KWH
        program.pointwise("car.was_short", (1, added), (-e.step_h, charge), (slack_kwh, finishing), upper=high_kwh)

    def _faults(self, x: Floats) -> tuple[Bools, Bools]:
        """The entries that are below the minimum without leave, and those that reach the target."""
        e = self.entries
        power_kw = x[e.charge]
        lack_kwh = self.need_kwh[e.owner] - e.added_kwh(x)
        finishing = (lack_kwh <= NOISE) & (lack_kwh + power_kw * e.step_h > NOISE)
        return (power_kw > 10 * NOISE) & (power_kw < self.min_kw - NOISE) & ~finishing, finishing
