"""Withholds the feed-in price from exported energy that storage had bought from the grid."""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.stored import stored_as
from gridhood.lp.horizon import Horizon
from gridhood.tariffs.charge import BillLine, Charge, MeterFlows, Usage
from gridhood.tariffs.energy import EnergyCharge
from gridhood.tariffs.tiers import TieredCharge


@stored_as("tariff.grid_energy")
@dataclass(frozen=True)
class GridEnergy(Charge):
    """The rule that bought energy earns no feed-in pay when it is exported again.

        unpaid[t] = bought_export[t] where the export price is above 0, and 0 elsewhere

    `EnergyCharge` takes that off the paid export, and this charge lists it at an amount of 0. `storage_flows.py` works
    out bought_export. Its constraints involve the batteries' variables, so the planner adds them.
    """

    pay: EnergyCharge | TieredCharge

    def pay_per_kwh(self, spot_per_kwh: Floats, first: int) -> Floats:
        """What bought energy forgoes in the steps from `first`. A negative price it bears like any other."""
        buy, sell = np.zeros((2, len(spot_per_kwh)))
        self.pay.add_rates(buy, sell, spot_per_kwh, first, np.empty(0))
        return np.maximum(sell, 0)

    def needs_constraints(self, horizon: Horizon) -> bool:
        """Whether buying in order to sell would seem to pay, at the rates of any meter."""
        pay_per_kwh = self.pay_per_kwh(horizon.spot_per_kwh, horizon.first).max()
        return bool(pay_per_kwh > max(horizon.buy_per_kwh[:-1].min(initial=np.inf), 0))

    def _unpaid_kw(self, usage: Usage) -> Floats:
        return np.where(self.pay_per_kwh(usage.spot_per_kwh, 0) > 0, usage.bought_kw, 0.0)

    def settled(self, usage: Usage) -> Usage:
        return replace(usage, unpaid_kw=usage.unpaid_kw + self._unpaid_kw(usage))

    def bill(self, usage: Usage) -> list[BillLine]:
        energy_kwh = float(self._unpaid_kw(usage).sum()) * usage.timeline.step_h
        if energy_kwh > 0:
            return [BillLine(self.name, "export", energy_kwh, "kWh", self.first, np.zeros(1))]
        return []

    def initial_memory(self, meters: int) -> Floats:
        """The bought energy that the batteries hold."""
        return np.zeros((meters, 1))

    def record(self, memory: Floats, flows: MeterFlows) -> None:
        if flows.storage:
            flows.storage.bought_export_kw(memory[:, 0])
