"""A price per kWh, imported or exported."""

from dataclasses import dataclass

import numpy as np

from gridhood.arrays import Floats, Ints
from gridhood.tariffs.charge import BillLine, Charge, LineKind, Usage


@dataclass(frozen=True)
class Band:
    name: str
    share: Floats  # of each step
    per_kwh: Floats  # one value, or one a step


@dataclass(frozen=True)
class EnergyCharge(Charge):
    exports: bool
    spot_factor: float
    per_kwh: Floats  # of all bands together
    bands: list[Band]  # they cover every step; empty if there is only one price
    block: Ints | None  # where the day-ahead price is averaged: the block of each step of the whole period

    def add_rates(self, buy: Floats, sell: Floats, spot_per_kwh: Floats, first: int, earlier_per_kwh: Floats) -> None:
        own, there = self.overlap(first, first + len(spot_per_kwh))
        price = self.spot_factor * self._spot(spot_per_kwh, first, earlier_per_kwh)[there] + self.per_kwh[own]
        (sell if self.exports else buy)[there] += price * self.vat_factor

    def _spot(self, spot_per_kwh: Floats, first: int, earlier_per_kwh: Floats) -> Floats:
        if self.block is None:
            return spot_per_kwh
        past = min(first - int(self.block.searchsorted(self.block[first])), len(earlier_per_kwh))
        block = self.block[first - past : first + len(spot_per_kwh)] - self.block[first]
        prices = np.append(earlier_per_kwh[len(earlier_per_kwh) - past :], spot_per_kwh)
        return (np.bincount(block, prices) / np.bincount(block))[block[past:]]

    def bill(self, usage: Usage) -> list[BillLine]:
        energy_kwh = (usage.export_kw if self.exports else usage.import_kw)[self.steps] * usage.timeline.step_h
        spot_part = self.spot_factor * self._spot(usage.spot_per_kwh, 0, np.empty(0))[self.steps]
        kind: LineKind = "export" if self.exports else "energy"

        def line(name: str, kwh: Floats, per_kwh: Floats) -> BillLine:
            amounts = kwh * (spot_part + per_kwh) * (-1 if self.exports else 1)
            return BillLine(name, kind, float(kwh.sum()), "kWh", self.first, amounts, self.vat_percent)

        if not self.bands:
            return [line(self.name, energy_kwh, self.per_kwh)]
        return [line(f"{self.name}, {band.name}", energy_kwh * band.share, band.per_kwh) for band in self.bands]
