"""The rule for cars that are set in whole amps or may be interrupted only so often. It includes their minimum."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.charger.charging_model import ON_KW
from gridhood.devices.charger.entries import SHORT_KWH, Entries
from gridhood.devices.taper import Taper
from gridhood.lp.program import Program
from gridhood.lp.repair import Repair, Room
from gridhood.lp.values import NOISE
from gridhood.network.levels import whole_amps_kw


@dataclass(frozen=True)
class DiscreteCharging:
    """Finds and repairs set-points that a charger cannot run at. Stated exactly, with `on`, `finishing`, `amps` whole:

    min_kw x (on[t] - finishing[t]) <= charge[t] <= max_kw x on[t]       car.minimum, car.on
    finishing[t] = 1 only if added[t - 1] < need <= added[t]             car.was_short, car.reaches
    0 <= charge[t] - amp_kw x amps[t] <= amp_kw x finishing[t]           car.whole_amps
    starts[t] >= on[t] - on[t - 1]                                       car.starts
    sum of starts[t] <= starts_left                                      car.interruptions
    """

    entries: Entries
    cars: Ints  # those that the rule is for, highest priority first; none of them discharges
    present: Floats  # per entry, like the next three
    min_kw: Floats
    amp_kw: Floats  # zero where any current will do
    price_per_kwh: Floats
    socket: Ints  # per car, like the rest
    need_kwh: Floats
    high_kwh: Floats
    starts_left: Floats
    running: Bools  # it charged in the step before the horizon
    taper: Taper

    @property
    def size(self) -> int:
        return 3 * int(np.diff(self.entries.first)[self.cars].sum())

    def broken(self, x: Floats) -> bool:
        entries = self.entries
        power_kw = x[entries.charge]
        finishing = entries.is_finishing(x, self.need_kwh)
        between = (power_kw - self._settable_kw(power_kw, slice(None)) > ON_KW) & ~finishing
        on = power_kw > ON_KW
        was_on = np.where(
            np.arange(len(on)) == entries.first[entries.owner], self.running[entries.owner], np.roll(on, 1)
        )
        faults, starts = (np.bincount(entries.owner, one, len(self.socket)) for one in (between, on & ~was_on))
        return bool(((faults > 0) | (starts > self.starts_left))[self.cars].any())

    def repair(self, x: Floats, repair: Repair) -> None:
        """Round every car down, and then give each its energy back where there is room."""
        entries = self.entries
        parts = {
            car: slice(*entries.first[car : car + 2])
            for car in self.cars.tolist()
            if entries.first[car + 1] > entries.first[car]
        }
        for part in parts.values():
            repair.fix(entries.charge[part], 0)
        room, relaxed_kw = repair.room(x), x[entries.charge]
        power_kw, freed_kw = np.zeros(len(relaxed_kw)), np.zeros(entries.step.max() + 1)
        for car, part in parts.items():
            fitting_kw = np.minimum(relaxed_kw[part], self._left_kw(room, car, part))
            power_kw[part] = self._in_few_spells(car, self._settable_kw(fitting_kw, part))
            room.promise(self.socket[car], entries.step[part.start], power_kw[part])
            freed_kw[entries.step[part]] += relaxed_kw[part] - power_kw[part]
        for car, part in parts.items():
            most_kw = self._settable_kw(
                np.minimum(power_kw[part] + self._left_kw(room, car, part), entries.max_kw[part]), part
            )
            raised_kw = self._raised(car, part, power_kw[part], relaxed_kw[part], most_kw, freed_kw[entries.step[part]])
            final_kw = self._as_drawn(car, part, raised_kw, relaxed_kw[part].sum() * entries.step_h)
            room.promise(self.socket[car], entries.step[part.start], final_kw - power_kw[part])
            freed_kw[entries.step[part]] -= final_kw - power_kw[part]
            repair.fix(entries.charge[part], final_kw)

    def make_exact(self, program: Program) -> None:
        entries = self.entries
        entry, added = entries.add_gains(program, np.sort(self.cars))
        car, charge, min_kw, amp_kw = (
            entries.owner[entry],
            entries.charge[entry],
            self.min_kw[entry],
            self.amp_kw[entry],
        )
        need_kwh, high_kwh = self.need_kwh[car], np.maximum(self.high_kwh[car], 0)
        on, finishing = program.binaries(len(entry)), program.binaries(len(entry))
        program.pointwise("car.on", (1, charge), (-entries.max_kw[entry], on), upper=0)
        program.pointwise("car.minimum", (1, charge), (-min_kw, on), (min_kw, finishing), lower=0)
        program.pointwise("car.reaches", (1, added), (-need_kwh, finishing), lower=0)
        slack_kwh = high_kwh - need_kwh + SHORT_KWH
        program.pointwise(
            "car.was_short", (1, added), (-entries.step_h, charge), (slack_kwh, finishing), upper=high_kwh
        )

        whole = np.flatnonzero(amp_kw > 0)
        amps = program.columns(len(whole), upper=np.round(entries.max_kw[entry[whole]] / amp_kw[whole]))
        program.integers.append(amps)
        terms = (1.0, charge[whole]), (-amp_kw[whole], amps)
        program.pointwise("car.whole_amps", *terms, lower=0)
        program.pointwise("car.whole_amps", *terms, (-amp_kw[whole], finishing[whole]), upper=0)

        later = entry > entries.first[car]
        starts = program.columns(len(entry), upper=1)
        rows = program.pointwise("car.starts", (1, on), (-1, starts), upper=1.0 * (self.running[car] & ~later))
        program.put(rows[later], on[later] - 1, -1)
        program.put(program.rows("car.interruptions", len(self.socket), upper=self.starts_left)[car], starts)

    def _settable_kw(self, power_kw: Floats, part: slice) -> Floats:
        return np.where(power_kw >= self.min_kw[part] - ON_KW, whole_amps_kw(power_kw, self.amp_kw[part]), 0)

    def _left_kw(self, room: Room, car: int, part: slice) -> Floats:
        step = self.entries.step
        return np.maximum(room.left_kw(self.socket[car], step[part.start], step[part.stop - 1] + 1), 0)

    def _starts(self, car: int, on: Bools) -> Bools:
        return on & ~np.append(self.running[car], on[:-1])

    def _in_few_spells(self, car: int, power_kw: Floats) -> Floats:
        """Keep the unbroken spells with the most energy. Spell 0 is under way, and takes no start."""
        spell = self._starts(car, power_kw > 0).cumsum()
        if spell[-1] <= self.starts_left[car]:
            return power_kw
        dropped = 1 + np.argsort(-np.bincount(spell, power_kw)[1:], kind="stable")[int(self.starts_left[car]) :]
        return np.where(np.isin(spell, dropped), 0, power_kw)

    def _raised(
        self, car: int, part: slice, power_kw: Floats, relaxed_kw: Floats, most_kw: Floats, freed_kw: Floats
    ) -> Floats:
        """Give a car its energy back: first where rounding has freed power, which raises no peak, then the cheapest."""
        before_kw, power_kw = power_kw, power_kw.copy()
        amp_kw, min_kw = self.amp_kw[part], self.min_kw[part]
        cheapest = np.lexsort((power_kw - relaxed_kw, self.price_per_kwh[part]))
        while (lack_kw := relaxed_kw.sum() - power_kw.sum()) > ON_KW:
            can_rise, on = most_kw > power_kw + ON_KW, power_kw > 0
            if self._starts(car, on).sum() >= self.starts_left[car]:
                can_rise &= on | np.append(self.running[car], on[:-1]) | np.append(on[1:], False)
            wanted_kw = np.minimum(np.maximum(whole_amps_kw(power_kw + lack_kw, amp_kw, up=True), min_kw), most_kw)
            free_kw = self._settable_kw(np.minimum(wanted_kw, before_kw + freed_kw), part)
            free = can_rise & (free_kw > power_kw + ON_KW)
            if not can_rise.any():
                break
            choice, to_kw = (free, free_kw) if free.any() else (can_rise, wanted_kw)
            entry = cheapest[choice[cheapest].argmax()]
            power_kw[entry] = to_kw[entry]
        return power_kw

    def _as_drawn(self, car: int, part: slice, power_kw: Floats, relaxed_kwh: float) -> Floats:
        """What the car takes of these set-points: it tapers, and stops when it is full."""
        step_h, need_kwh = self.entries.step_h, self.need_kwh[car]
        full_kwh = self.high_kwh[car] if relaxed_kwh > need_kwh + SHORT_KWH else min(need_kwh, self.high_kwh[car])
        taper = self.taper.take(np.array([car]))
        drawn_kw, added_kwh = np.zeros(len(power_kw)), 0.0
        for index in np.flatnonzero(power_kw).tolist():
            entry = part.start + index
            taken_kw = min(power_kw[index], (full_kwh - added_kwh) / step_h)
            if taper.kw_per_kwh[0]:
                taken_kw = min(taken_kw, taper.limit_kw(np.array([added_kwh]), self.present[entry], step_h)[0])
            finishes = added_kwh + NOISE < need_kwh <= added_kwh + taken_kw * step_h + NOISE / 10
            if taken_kw < power_kw[index] and not finishes:
                taken_kw = self._settable_kw(np.array([taken_kw]), slice(entry, entry + 1))[0]
            if taken_kw <= ON_KW:
                break
            drawn_kw[index] = taken_kw
            added_kwh += taken_kw * step_h
        return drawn_kw
