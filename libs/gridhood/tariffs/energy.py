"""The energy charge: a price per imported or exported kWh, which may follow the time of use or the day-ahead market."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.tariffs.charge import BillLine, Charge, LineKind, Usage


@stored_as("tariff.band")
@dataclass(frozen=True)
class Band:
    """A time-of-use band: a price, and the share of each step in which it applies."""

    name: str
    share: Floats  # of each step
    per_kwh: Floats  # one value, or one a step


@stored_as("tariff.energy")
@dataclass(frozen=True)
class EnergyCharge(Charge):
    """A price on each kWh that passes the meter in one direction.

        price[t] = spot_factor x s[t] + sum over bands of share[t] x per_kwh
        import:       bill =  sum of price[t] x (I[t] - netted[t]) x dt
        export pay:   bill = -sum of price[t] x (X[t] - netted[t] - unpaid[t])+ x dt
        export fee:   bill =  sum of price[t] x X[t] x dt

    With `block`, s[t] is the mean over the step's block of the day. `netted` comes from `NetMetering`, and `unpaid`
    from `GridEnergy`. In a plan the price is the cost coefficient of I[t] or X[t]; it needs no constraints.
    """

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
        own, in_horizon = self.overlap(first, first + len(spot_per_kwh))
        price = self.spot_factor * self._spot(spot_per_kwh, first, earlier_per_kwh)[in_horizon] + self.per_kwh[own]
        if self.none_when_negative:
            price = price * (spot_per_kwh[in_horizon] >= 0)
        rates = (sell if self.exports else buy)[in_horizon]
        rates += price * (-self.vat_factor if self.is_fee else self.vat_factor)

    def _spot(self, spot_per_kwh: Floats, first: int, earlier_per_kwh: Floats) -> Floats:
        """The day-ahead prices from step `first`, as the means of their blocks where the tariff has blocks."""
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
        energy_kwh = power_kw[self.steps] * step_h
        further_lines = []
        if self.none_when_negative and (unpaid_kwh := energy_kwh * (usage.spot_per_kwh[self.steps] < 0)).any():
            energy_kwh = energy_kwh - unpaid_kwh
            name = f"{self.name}, none at negative prices"
            further_lines.append(BillLine(name, "export", float(unpaid_kwh.sum()), "kWh", self.first, np.zeros(1)))
        if not self.exports and np.ndim(usage.netted_kw):
            netted_kwh = np.asarray(usage.netted_kw)[self.steps] * step_h
            if netted_kwh.any():
                further_lines.append(self._line(usage, f"{self.name}, netted", -netted_kwh, self.per_kwh))
        return self._lines(usage, energy_kwh) + further_lines

    def _lines(self, usage: Usage, energy_kwh: Floats) -> list[BillLine]:
        if not self.bands:
            return [self._line(usage, self.name, energy_kwh, self.per_kwh)]
        return [
            self._line(usage, f"{self.name}, {band.name}", energy_kwh * band.share, band.per_kwh) for band in self.bands
        ]

    def _line(self, usage: Usage, name: str, energy_kwh: Floats, per_kwh: Floats) -> BillLine:
        spot_part = self.spot_factor * self._spot(usage.spot_per_kwh, 0, np.empty(0))[self.steps]
        amounts = energy_kwh * (spot_part + per_kwh) * (-1 if self.is_pay else 1)
        kind: LineKind = "export" if self.is_pay else "energy"
        return BillLine(name, kind, float(energy_kwh.sum()), "kWh", self.first, amounts, self.vat_percent)
