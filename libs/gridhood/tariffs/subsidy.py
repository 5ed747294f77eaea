"""A refund of a share of the day-ahead price above a threshold."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.lp.horizon import Horizon
from gridhood.lp.meters import MeterColumns
from gridhood.lp.program import Program
from gridhood.tariffs.charge import BillLine, Charge, Usage, closes, starts_of


@stored_as("tariff.subsidy")
@dataclass(frozen=True)
class SubsidyCharge(Charge):
    """A refund on the first `max_kwh` of each month's import, while the day-ahead price is high.

        refund[t] = share x (s[t] - above_per_kwh)+
        bill      = -sum of refund[t] x the part of I[t] x dt that is within the month's allowance

    A plan takes refund[t] off the import price. For a meter that has used up its allowance, a variable that costs
    refund[t] x dt takes it back for the rest of the month:

        I[t] <= unsubsidised[t]        [meter.subsidy]
    """

    above_per_kwh: float
    share: float
    max_kwh: float | None  # a month
    month: Ints  # of each step of the whole period: what was used before a change of terms still counts
    step_h: float

    def _refund_per_kwh(self, spot_per_kwh: Floats) -> Floats:
        return self.share * np.maximum(spot_per_kwh - self.above_per_kwh, 0)

    def add_rates(self, buy: Floats, sell: Floats, spot_per_kwh: Floats, first: int, earlier_per_kwh: Floats) -> None:
        in_horizon = self.overlap(first, first + len(spot_per_kwh))[1]
        buy[in_horizon] -= self._refund_per_kwh(spot_per_kwh[in_horizon]) * self.vat_factor

    def bill(self, usage: Usage) -> list[BillLine]:
        energy_kwh = usage.import_kw * self.step_h
        if self.max_kwh is not None:
            before_kwh = energy_kwh.cumsum() - energy_kwh
            before_kwh -= before_kwh[starts_of(self.month)][self.month]
            energy_kwh = np.clip(self.max_kwh - before_kwh, 0, energy_kwh)
        energy_kwh = energy_kwh[self.steps]
        refund = self._refund_per_kwh(usage.spot_per_kwh[self.steps])
        quantity = float(energy_kwh[refund > 0].sum())
        return [BillLine(self.name, "energy", quantity, "kWh", self.first, -energy_kwh * refund, self.vat_percent)]

    def initial_memory(self, meters: int) -> Floats:
        """The month's import so far, if the allowance is limited."""
        return np.zeros((meters, int(self.max_kwh is not None)))

    def record_step(self, memory: Floats, import_kw: Floats, step: int) -> None:
        memory[:, 0] = 0 if closes(self.month, step) else memory[:, 0] + import_kw * self.step_h

    def plan(self, program: Program, horizon: Horizon, meters: MeterColumns, memory: Floats) -> None:
        """Take the refund back from meters that have used up this month's allowance."""
        if self.max_kwh is None or not (spent := memory[:, 0] >= self.max_kwh).any():
            return
        step = self.steps_in(horizon)[1]
        step = step[self.month[horizon.first + step] == self.month[horizon.first]]
        cost = self._refund_per_kwh(horizon.spot_per_kwh[step]) * self.vat_factor * self.step_h
        within, above = (columns[spent][:, step].ravel() for columns in (meters.within, meters.above))
        unsubsidised = program.columns(len(within), cost=np.tile(cost, int(spent.sum())))
        rows = program.pointwise("meter.subsidy", (1, within), (-1, unsubsidised), upper=0)
        program.put(rows[above >= 0], above[above >= 0])
