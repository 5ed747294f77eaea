"""A fee that does not depend on use."""

from dataclasses import dataclass

from gridhood.core.arrays import Floats
from gridhood.core.stored import stored_as
from gridhood.tariffs.charge import BillLine, Charge, Usage


@stored_as("tariff.fixed")
@dataclass(frozen=True)
class FixedCharge(Charge):
    """A standing charge for each day, month or year, billed pro rata. It has no effect on a plan.

    bill = amount x sum of share[t]
    """

    amount: float
    per: str
    share: Floats  # each step's share of its day, month or year

    def bill(self, usage: Usage) -> list[BillLine]:
        count = float(self.share.sum())
        return [BillLine(self.name, "fixed", count, self.per, self.first, self.amount * self.share, self.vat_percent)]
