"""A tariff, the meters that it applies to, and the one bill."""

from dataclasses import dataclass

import numpy as np

from gridhood.arrays import Bools, Floats, Ints
from gridhood.scenario.document import KeyPath
from gridhood.site.resolver import Resolver
from gridhood.tariffs.charge import BillLine
from gridhood.tariffs.energy import EnergyCharge
from gridhood.tariffs.peak import PeakCharge
from gridhood.tariffs.spec import TariffSpec
from gridhood.timeline import Timeline

AnyCharge = EnergyCharge | PeakCharge


@dataclass(frozen=True)
class Tariff:
    name: str
    vat_percent: float
    charges: list[AnyCharge]

    @classmethod
    def of(cls, name: str, spec: TariffSpec, resolver: Resolver) -> "Tariff":
        key: KeyPath = ("tariffs", name)
        charges: list[AnyCharge] = []
        for side, price in (("import", spec.import_), ("export", spec.export)):
            if price is None:
                continue
            if price.spot_factor and resolver.scenario.spec.prices is None:
                remedy = "Add `prices` with a file, per_kwh or `synthetic: true`"
                raise resolver.scenario.error((*key, side, "spot_factor"), "there are no day-ahead prices", remedy)
            per_kwh = resolver.known(price.per_kwh, (*key, side, "per_kwh"), "price")
            charges.append(EnergyCharge(side == "export", price.spot_factor, per_kwh))
        if spec.peak:
            charges.append(PeakCharge(spec.peak.per_kw, spec.peak.window, *resolver.timeline.windows(spec.peak.window)))
        return cls(name, spec.vat_percent, charges)

    @property
    def vat_factor(self) -> float:
        return 1 + self.vat_percent / 100

    def rates(self, spot_per_kwh: Floats, first: int, stop: int) -> tuple[Floats, Floats]:
        """What a kWh costs to import, with VAT, and earns when exported. The spot prices are those of these steps."""
        buy, sell = np.zeros(stop - first), np.zeros(stop - first)
        for charge in self.charges:
            buy_part, sell_part = charge.rates(spot_per_kwh, first, stop)
            buy += buy_part
            sell += sell_part
        return buy * self.vat_factor, sell

    def bill(self, net_kw: Floats, spot_per_kwh: Floats, timeline: Timeline) -> list[BillLine]:
        lines = [line for charge in self.charges for line in charge.bill(net_kw, spot_per_kwh, timeline)]
        if self.vat_percent:
            taxed = sum(line.amount for line in lines if line.taxed)
            lines.append(BillLine("VAT", self.vat_percent, "%", taxed * self.vat_percent / 100, taxed=False))
        return lines


@dataclass(frozen=True)
class Meters:
    """The groups on one tariff. Only the outermost are optimised for and count toward the site's cost."""

    tariff: Tariff
    group: Ints
    outermost: Bools

    @property
    def outer(self) -> Ints:
        return self.group[self.outermost]
