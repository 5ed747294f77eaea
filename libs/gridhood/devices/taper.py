"""Power that falls off as a store gets nearly full, or nearly empty.

It falls in a straight line with the stored energy, so within a step it decays exponentially. Taking the mean of that
decay keeps the limit linear in the energy at the step's start, and the result nearly free of the step's length:

    power[t] <= mean_share x (base_kw + kw_per_kwh x energy[t - 1])      store.taper
    mean_share = (1 - exp(-k x present)) / k,  with k = |kw_per_kwh| x kwh_per_kwh x step_h

`present` is the share of the step for which the store is connected.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.compiled import borrowing_part, formula
from gridhood.lp.program import Program
from gridhood.lp.values import Values


@formula
def _mean_share(kw_per_kwh: Any, kwh_per_kwh: Any, present: Any, step_h: float) -> Any:
    """The step's mean power as a share of the power at its start."""
    decay = np.maximum(abs(kw_per_kwh) * kwh_per_kwh * step_h, 1e-12)
    return -np.expm1(-decay * present) / decay


@formula
def _tapered_kw(base_kw: Any, kw_per_kwh: Any, kwh_per_kwh: Any, energy_kwh: Any, present: Any, step_h: float) -> Any:
    """The most mean power of a store that tapers, in a step that it begins with this energy."""
    return np.maximum(base_kw + kw_per_kwh * energy_kwh, 0.0) * _mean_share(kw_per_kwh, kwh_per_kwh, present, step_h)


@borrowing_part
def taper_limit_kw(taper: Floats, energy_kwh: float, present: float, step_h: float) -> float:
    """`Taper.limit_kw` for one row of `Taper.as_rows`. A row of zeros does not taper."""
    return _tapered_kw(taper[0], taper[1], taper[2], energy_kwh, present, step_h) if taper[1] != 0 else np.inf


@dataclass(frozen=True)
class Taper:
    """For each store, the power is at most `base_kw` + `kw_per_kwh` x its energy."""

    base_kw: Floats
    kw_per_kwh: Floats  # zero for a store that does not taper
    kwh_per_kwh: Floats  # how far the energy moves for each kWh at the terminals

    @classmethod
    def between(cls, knee_kwh: Floats, end_kwh: Floats, max_kw: Floats, end_kw: Floats, kwh_per_kwh: Values) -> "Taper":
        """From `max_kw` at the knee to `end_kw` at the end. A store whose knee is at its end does not taper."""
        tapers = np.abs(end_kwh - knee_kwh) > 1e-9
        slope = np.where(tapers, (end_kw - max_kw) / np.where(tapers, end_kwh - knee_kwh, 1), 0)
        return cls(max_kw - slope * np.where(tapers, knee_kwh, 0), slope, np.full(len(slope), kwh_per_kwh))

    def take(self, rows: Ints) -> "Taper":
        return Taper(self.base_kw[rows], self.kw_per_kwh[rows], self.kwh_per_kwh[rows])

    def moved_by(self, energy_kwh: Floats) -> "Taper":
        """With energy counted from there."""
        return Taper(self.base_kw + self.kw_per_kwh * energy_kwh, self.kw_per_kwh, self.kwh_per_kwh)

    def limit_kw(self, energy_kwh: Floats, present: Values, step_h: float) -> Floats:
        limit_kw = _tapered_kw(self.base_kw, self.kw_per_kwh, self.kwh_per_kwh, energy_kwh, present, step_h)
        return np.where(self.kw_per_kwh != 0, limit_kw, np.inf)

    def as_rows(self) -> Floats:
        """[store, field], for `taper_limit_kw`."""
        return np.column_stack([self.base_kw, self.kw_per_kwh, self.kwh_per_kwh])

    def add_rows(
        self,
        program: Program,
        owner: Ints,
        power: Ints,
        energy: Ints,
        start_kwh: Floats,
        present: Values,
        step_h: float,
    ) -> None:
        """One entry per store and step, ordered by store and then step. `energy` is at each step's end."""
        own = self.take(owner)
        share = _mean_share(own.kw_per_kwh, own.kwh_per_kwh, present, step_h)
        has_previous = np.append(False, owner[1:] == owner[:-1])
        upper_kw = share * (own.base_kw + own.kw_per_kwh * np.where(has_previous, 0, start_kwh[owner]))
        entry = np.flatnonzero(own.kw_per_kwh)
        rows = program.pointwise("store.taper", (1, power[entry]), upper=upper_kw[entry])
        later = has_previous[entry]
        program.put(rows[later], energy[entry[later] - 1], -(share * own.kw_per_kwh)[entry[later]])
