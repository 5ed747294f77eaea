"""A price per kWh, imported or exported."""

from dataclasses import dataclass

import numpy as np

from gridhood.arrays import Floats
from gridhood.tariffs.charge import BillLine, Charge
from gridhood.timeline import Timeline


@dataclass(frozen=True)
class EnergyCharge(Charge):
    exports: bool
    spot_factor: float
    per_kwh: Floats

    def rates(self, spot_per_kwh: Floats, first: int, stop: int) -> tuple[Floats | float, Floats | float]:
        price = self.spot_factor * spot_per_kwh + self.per_kwh[first:stop]
        return (0.0, price) if self.exports else (price, 0.0)

    def bill(self, net_kw: Floats, spot_per_kwh: Floats, timeline: Timeline) -> list[BillLine]:
        energy_kwh = np.maximum(-net_kw if self.exports else net_kw, 0) * timeline.step_h
        amount = float((energy_kwh * self.rates(spot_per_kwh, 0, timeline.steps)[self.exports]).sum())
        if self.exports:
            return [BillLine("Export pay", float(energy_kwh.sum()), "kWh", -amount, taxed=False)]
        return [BillLine("Imported energy", float(energy_kwh.sum()), "kWh", amount)]
