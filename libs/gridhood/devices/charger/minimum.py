"""The rule that a car charges at zero or at least its charger's minimum, but for the step that reaches its target."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.charger.entries import SHORT_KWH, Entries
from gridhood.lp.program import Program
from gridhood.lp.repair import Repair, Room
from gridhood.lp.values import NOISE


@dataclass(frozen=True)
class MinimumPower:
    """Finds and repairs set-points below the minimum. Stated exactly, with binaries `full` and `finishing`:

    full[t] + finishing[t] <= 1                                   car.one_mode
    charge[t] >= min_kw x full[t]                                 car.minimum
    charge[t] <= max_kw x full[t] + min_kw x finishing[t]         car.on
    finishing[t] = 1 only if added[t] >= need                     car.reaches
    finishing[t] = 1 only if added[t - 1] < need                  car.was_short
    """

    entries: Entries
    min_kw: Floats  # per entry
    socket: Ints  # per car, like the rest
    priority: Ints
    need_kwh: Floats
    low_kwh: Floats
    high_kwh: Floats

    @property
    def size(self) -> int:
        return 2 * int((self.min_kw > 0).sum())

    def broken(self, x: Floats) -> bool:
        return bool(self._is_below(x[self.entries.charge]).any() and self._faults(x)[0].any())

    def repair(self, x: Floats, repair: Repair) -> None:
        """Round the small set-points up where there is room, since rounding down would strand cars."""
        entries = self.entries
        power_kw = x[entries.charge]
        is_small, finishing = self._faults(x)
        if repair.thorough and repair.caution < 2:
            # Decide the sound entries too, so that the fault does not move next door.
            ruled = self.min_kw > 0
            on = ruled & (power_kw > NOISE) & ~is_small & ~finishing
            repair.lower[entries.charge[on]] = self.min_kw[on]
            repair.fix(entries.charge[ruled & (power_kw <= NOISE)], 0)
        room = repair.room(x)
        promised_kwh = np.bincount(entries.owner, repair.lower[entries.charge], len(self.socket)) * entries.step_h
        left_kwh = (self.high_kwh - self.low_kwh.clip(max=0) - promised_kwh).tolist()
        # A car that gets all it needs in one step may have no other, so no rounding takes that room.
        is_only = finishing & (power_kw * entries.step_h + NOISE >= self.need_kwh[entries.owner])
        for entry in self._in_turn(power_kw, is_small, is_only).tolist():
            car, column, min_kw = entries.owner[entry], entries.charge[entry], self.min_kw[entry : entry + 1]
            if repair.upper[column] == 0:
                continue
            if is_only[entry]:
                room.take(self.socket[car], entries.step[entry], power_kw[entry : entry + 1])
                continue
            if min_kw[0] * entries.step_h <= left_kwh[car] + NOISE:
                if room.take(self.socket[car], entries.step[entry], min_kw):
                    left_kwh[car] -= min_kw[0] * entries.step_h
                    repair.lower[column] = min_kw[0]
                    continue
            elif repair.caution == 0 and self._finish_at(entry, power_kw, repair, room):
                continue
            repair.upper[column] = 0

    def _in_turn(self, power_kw: Floats, is_small: Bools, is_only: Bools) -> Ints:
        """The entries to decide: by priority, and then the nearest to the minimum first."""
        entry = np.flatnonzero(is_small | is_only)
        nearness = np.divide(power_kw[entry], self.min_kw[entry], out=np.ones(len(entry)), where=~is_only[entry])
        return entry[np.lexsort((-nearness, -self.priority[self.entries.owner[entry]]))]

    def _finish_at(self, entry: int, power_kw: Floats, repair: Repair, room: Room) -> bool:
        """For a car that needs too little for another step at the minimum: bring its later steps forward to this."""
        entries = self.entries
        car, stop = entries.owner[entry], entries.first[entries.owner[entry] + 1]
        rest_kw = power_kw[entry:stop].sum(keepdims=True)
        if not power_kw[entry] + NOISE < rest_kw[0] <= entries.max_kw[entry]:
            return False
        fits = room.take(self.socket[car], entries.step[entry], rest_kw)
        if fits:
            repair.fix(entries.charge[entry + 1 : stop], 0)
        return fits

    def make_exact(self, program: Program) -> None:
        entries = self.entries
        low_kwh, high_kwh = self.low_kwh.clip(max=0)[entries.owner], self.high_kwh.clip(min=0)[entries.owner]
        _, added = entries.add_gains(program, np.arange(len(self.socket)), low_kwh, high_kwh)
        ruled = np.flatnonzero(self.min_kw > 0)
        charge, added, min_kw = entries.charge[ruled], added[ruled], self.min_kw[ruled]
        need_kwh, low_kwh, high_kwh = self.need_kwh[entries.owner[ruled]], low_kwh[ruled], high_kwh[ruled]
        full, finishing = program.binaries(len(ruled)), program.binaries(len(ruled))
        program.pointwise("car.one_mode", (1, full), (1, finishing), upper=1)
        program.pointwise("car.minimum", (1, charge), (-min_kw, full), lower=0)
        program.pointwise("car.on", (1, charge), (-entries.max_kw[ruled], full), (-min_kw, finishing), upper=0)
        program.pointwise("car.reaches", (1, added), (low_kwh - need_kwh, finishing), lower=low_kwh)
        slack_kwh = high_kwh - need_kwh + SHORT_KWH
        program.pointwise(
            "car.was_short", (1, added), (-entries.step_h, charge), (slack_kwh, finishing), upper=high_kwh
        )

    def _faults(self, x: Floats) -> tuple[Bools, Bools]:
        """The entries that are wrongly below the minimum, and those that reach the target."""
        finishing = self.entries.is_finishing(x, self.need_kwh)
        return self._is_below(x[self.entries.charge]) & ~finishing, finishing

    def _is_below(self, power_kw: Floats) -> Bools:
        return (power_kw > 10 * NOISE) & (power_kw < self.min_kw - NOISE)
