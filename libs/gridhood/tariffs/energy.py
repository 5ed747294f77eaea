"""A price per kWh, imported or exported."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.tariffs.charge import BillLine, Charge, LineKind, Usage


@stored_as("tariff.band")
@dataclass(frozen=True)
class Band:
    name: str
    share: Floats  # of each step
    per_kwh: Floats  # one value, or one a step


@stored_as("tariff.energy")
@dataclass(frozen=True)
class EnergyCharge(Charge):
    exports: bool
    spot_factor: float
    per_kwh: Floats  # of all bands together
    bands: list[Band]  # they cover every step; empty if there is only one price
    block: Ints | None  # where the day-ahead price is averaged: the block of each step of the whole period
    is_fee: bool = False  # exported energy costs this, and does not earn it
    none_when_negative: bool = False  # the price is zero while the day-ahead price is below zero

    @property
    def is_pay(self) -> bool:
        return self.exports and not self.is_fee

    def add_rates(self, buy: Floats, sell: Floats, spot_per_kwh: Floats, first: int, earlier_per_kwh: Floats) -> None:
        own, there = self.overlap(first, first + len(spot_per_kwh))
        price = self.spot_factor * self._spot(spot_per_kwh, first, earlier_per_kwh)[there] + self.per_kwh[own]
        if self.none_when_negative:
            price = price * (spot_per_kwh[there] >= 0)
        (sell if self.exports else buy)[there] += price * self.vat_factor * (-1 if self.is_fee else 1)

    def _spot(self, spot_per_kwh: Floats, first: int, earlier_per_kwh: Floats) -> Floats:
        if self.block is None:
            return spot_per_kwh
        past = min(first - int(self.block.searchsorted(self.block[first])), len(earlier_per_kwh))
        block = self.block[first - past : first + len(spot_per_kwh)] - self.block[first]
        prices = np.append(earlier_per_kwh[len(earlier_per_kwh) - past :], spot_per_kwh)
        return (np.bincount(block, prices) / np.bincount(block))[block[past:]]

    def bill(self, usage: Usage) -> list[BillLine]:
        step_h = usage.timeline.step_h
        power_kw = usage.export_kw if self.exports else usage.import_kw
        if self.is_pay:
            power_kw = np.maximum(power_kw - usage.netted_kw - usage.unpaid_kw, 0)
        energy_kwh, more = power_kw[self.steps] * step_h, []
        if self.none_when_negative and (unpaid_kwh := energy_kwh * (usage.spot_per_kwh[self.steps] < 0)).any():
            name, energy_kwh = f"{self.name}, none at negative prices", energy_kwh - unpaid_kwh
            more.append(BillLine(name, "export", float(unpaid_kwh.sum()), "kWh", self.first, np.zeros(1)))
        if not self.exports and np.ndim(usage.netted_kw):
            netted_kwh = np.asarray(usage.netted_kw)[self.steps] * step_h
            if netted_kwh.any():
                more.append(self._line(usage, f"{self.name}, netted", -netted_kwh, self.per_kwh))
        return self._lines(usage, energy_kwh) + more

    def _lines(self, usage: Usage, energy_kwh: Floats) -> list[BillLine]:
        if not self.bands:
            return [self._line(usage, self.name, energy_kwh, self.per_kwh)]
        return [self._line(usage, f"{self.name}, {b.name}", energy_kwh * b.share, b.per_kwh) for b in self.bands]

    def _line(self, usage: Usage, name: str, energy_kwh: Floats, per_kwh: Floats) -> BillLine:
        spot_part = self.spot_factor * self._spot(usage.spot_per_kwh, 0, np.empty(0))[self.steps]
        amounts = energy_kwh * (spot_part + per_kwh) * (-1 if self.is_pay else 1)
        kind: LineKind = "export" if self.is_pay else "energy"
        return BillLine(name, kind, float(energy_kwh.sum()), "kWh", self.first, amounts, self.vat_percent)
