"""What every kind of charge offers: it bills, and it puts the same cost into a plan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhood.arrays import Floats
from gridhood.planning.horizon import Horizon
from gridhood.planning.network import MeterColumns
from gridhood.planning.program import Program
from gridhood.timeline import Timeline

# From a solution to [meter, step]: the import that would cost more than the plan has allowed for.
ImportCap = Callable[[Floats], Floats]


@dataclass(frozen=True)
class BillLine:
    name: str
    quantity: float
    unit: str
    amount: float
    taxed: bool = True

    def to_json(self) -> dict[str, object]:
        return {"name": self.name, "quantity": self.quantity, "unit": self.unit, "amount": self.amount}


class Charge:
    """A kind of charge overrides what concerns it. Prices and amounts here are before VAT."""

    def bill(self, net_kw: Floats, spot_per_kwh: Floats, timeline: Timeline) -> list[BillLine]:
        """One meter over the whole period."""
        raise NotImplementedError

    def rates(self, spot_per_kwh: Floats, first: int, stop: int) -> tuple[Floats | float, Floats | float]:
        """Its part of the import and export price per kWh in these steps."""
        return 0.0, 0.0

    @property
    def most_per_kw(self) -> float:
        """The most that one more kW in one step can cost, beyond its energy."""
        return 0.0

    def blank_memory(self, meters: int) -> Floats:
        """[meter, anything]: what a rolling plan must know of the past."""
        return np.empty((meters, 0))

    def remember(self, memory: Floats, import_kw: Floats, step: int) -> None:
        """Update the memory with a step that has just ended."""

    def recall_peak(self, memory: Floats, peak_kw: float) -> None:
        """Set one meter's memory from the peak that its user states."""

    def plan(
        self, program: Program, horizon: Horizon, meters: MeterColumns, memory: Floats, vat_factor: float
    ) -> ImportCap | None:
        """Add whatever `rates` does not cover."""
        return None
