"""Energy that storage bought from the grid earns no fixed feed-in price."""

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
    """`tariffs/storage_flows.py` says which export that is, and `planning/resale.py` has the plan's rows."""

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
        return [BillLine(self.name, "export", energy_kwh, "kWh", self.first, np.zeros(1))] * (energy_kwh > 0)

    def initial_memory(self, meters: int) -> Floats:
        """The bought energy that the batteries hold."""
        return np.zeros((meters, 1))

    def record(self, memory: Floats, flows: MeterFlows) -> None:
        if flows.storage:
            flows.storage.bought_export_kw(memory[:, 0])
