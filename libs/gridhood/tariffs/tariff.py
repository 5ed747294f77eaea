"""A tariff with its rates and its bill, and the meters that it applies to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.resolver import Resolver
from gridhood.tariffs.building import AnyCharge, charges_of
from gridhood.tariffs.charge import BillLine, Usage
from gridhood.tariffs.grid_energy import GridEnergy
from gridhood.tariffs.netting import NetMetering
from gridhood.tariffs.spec import TariffSpec
from gridhood.tariffs.tiers import TieredCharge


@stored_as("tariff")
@dataclass(frozen=True)
class Tariff:
    """A named list of charges, which together give the rates of a plan and the lines of a bill."""

    name: str
    charges: list[AnyCharge]

    @classmethod
    def of(cls, name: str, spec: TariffSpec, resolver: Resolver, has_storage: bool = False) -> "Tariff":
        return cls(name, charges_of(name, spec, resolver, has_storage))

    @cached_property
    def tracks_storage(self) -> bool:
        """Whether the bill asks where exported energy came from."""
        return any(isinstance(charge, GridEnergy) for charge in self.charges)

    @cached_property
    def has_marginal_prices(self) -> bool:
        """Whether one more kWh may cost other than its rate, for the volume of a day, month or year."""
        return any(isinstance(charge, NetMetering | TieredCharge) for charge in self.charges)

    def netting_gain_per_kwh(self, spot_per_kwh: Floats, first: int) -> Floats:
        """What an exported kWh earns beyond its rate if it is netted, given the spot prices from step `first`."""
        gains = (one.gain_per_kwh(spot_per_kwh, first) for one in self.charges if isinstance(one, NetMetering))
        return sum((np.maximum(gain, 0) for gain in gains), np.zeros(len(spot_per_kwh)))

    @property
    def most_per_kw(self) -> float:
        """The most that one more kW in one step can cost, beyond its energy."""
        return sum(charge.most_per_kw * charge.vat_factor for charge in self.charges)

    def rates(
        self, spot_per_kwh: Floats, first: int, stop: int, earlier_per_kwh: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """What a kWh costs to import, with VAT, and earns when exported, given the spot prices of these steps.

        A price that is a mean over a block of the day also needs the spot prices that came before.
        """
        buy, sell = np.zeros((2, stop - first))
        if earlier_per_kwh is None:
            earlier_per_kwh = np.empty(0)
        for charge in self.charges:
            charge.add_rates(buy, sell, spot_per_kwh, first, earlier_per_kwh)
        return buy, sell

    def bill(self, net_kw: Floats, spot_per_kwh: Floats, timeline: Timeline) -> list[BillLine]:
        return self.bill_usage(Usage.of_net(net_kw, spot_per_kwh, timeline))

    def bill_usage(self, usage: Usage) -> list[BillLine]:
        for charge in self.charges:
            usage = charge.settled(usage)
        lines = [line for charge in self.charges for line in charge.bill(usage)]
        return lines + _vat_lines(lines, usage.timeline.steps)


def _vat_lines(lines: list[BillLine], steps: int) -> list[BillLine]:
    """One line for each rate of VAT: that percentage of the amounts of the lines which bear it."""
    vat = {line.vat_percent: np.zeros(steps) for line in lines if line.vat_percent}
    for line in lines:
        if line.vat_percent:
            vat[line.vat_percent][line.steps] += line.by_step * line.vat_percent / 100
    return [
        BillLine(f"VAT at {percent:g}%" if len(vat) > 1 else "VAT", "vat", percent, "%", 0, amounts)
        for percent, amounts in vat.items()
    ]


@stored_as("tariff.meters")
@dataclass(frozen=True)
class Meters:
    """The groups on one tariff. Only the outermost are optimised for and count toward the site's cost."""

    tariff: Tariff
    group: Ints
    outermost: Bools

    @property
    def outer(self) -> Ints:
        return self.group[self.outermost]
