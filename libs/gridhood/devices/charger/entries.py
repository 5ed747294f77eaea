"""Where the cars lie in a linear program: an entry for each car and each step in which it is plugged in."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, spans
from gridhood.lp.program import Program
from gridhood.lp.values import NOISE, Values

SHORT_KWH = 1e-4  # a car this close to its target has not yet reached it


@dataclass(frozen=True)
class Entries:
    """The cars' columns, ordered by car and then step."""

    owner: Ints  # the car
    step: Ints  # of the horizon
    first: Ints  # each car's first entry, and one past the last car's last
    charge: Ints  # columns, in kW
    max_kw: Floats
    feeding: Ints  # the entries that may discharge
    discharge: Ints  # their columns
    spent_per_kw: Floats  # kWh of gain lost for each kW discharged
    step_h: float

    @classmethod
    def none(cls, step_h: float) -> "Entries":
        ints, floats = np.empty(0, np.int64), np.empty(0)
        return cls(ints, ints, np.zeros(1, np.int64), ints, floats, ints, ints, floats, step_h)

    def added_kwh(self, x: Floats) -> Floats:
        """What each car has gained under the plan by the end of each entry."""
        change_kwh = x[self.charge] * self.step_h
        change_kwh[self.feeding] -= x[self.discharge] * self.spent_per_kw
        running_kwh = change_kwh.cumsum()
        return running_kwh - (running_kwh - change_kwh)[self.first[self.owner]]

    def is_finishing(self, x: Floats, need_kwh: Floats) -> Bools:
        """The entries in which a car reaches its need, and so stops by itself."""
        lack_kwh = need_kwh[self.owner] - self.added_kwh(x)
        return (lack_kwh <= NOISE) & (lack_kwh + x[self.charge] * self.step_h > NOISE)

    def add_gains(
        self, program: Program, cars: Ints, lower: Values = -np.inf, upper: Values = np.inf
    ) -> tuple[Ints, Ints]:
        """Gives the entries of these cars, and columns for what each has gained under the plan by the entry's end.

        added[t] = added[t - 1] + step_h x charge[t] - spent_per_kw x discharge[t]      car.added
        """
        _, entry = spans(self.first[cars], self.first[cars + 1])
        added = program.columns(len(entry), lower, upper)
        rows = program.pointwise("car.added", (1, added), (-self.step_h, self.charge[entry]), lower=0, upper=0)
        has_previous = entry > self.first[self.owner[entry]]
        program.put(rows[has_previous], added[has_previous] - 1, -1)
        feeds = np.isin(self.feeding, entry)
        program.put(rows[entry.searchsorted(self.feeding[feeds])], self.discharge[feeds], self.spent_per_kw[feeds])
        return entry, added
