"""What every kind of charge offers: it bills, and it puts the same cost into a plan."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridhood.arrays import Floats, Ints
from gridhood.planning.horizon import Horizon
from gridhood.planning.network import MeterColumns
from gridhood.planning.program import Program
from gridhood.timeline import Timeline

# From a solution to [meter, step]: the import that would cost more than the plan has allowed for.
ImportCap = Callable[[Floats], Floats]
LineKind = Literal["energy", "export", "peak", "fixed", "vat"]


@dataclass(frozen=True)
class Usage:
    """What a meter recorded in each step of the period. A real one may record both directions in a step."""

    import_kw: Floats
    export_kw: Floats
    spot_per_kwh: Floats
    timeline: Timeline

    @classmethod
    def of_net(cls, net_kw: Floats, spot_per_kwh: Floats, timeline: Timeline) -> "Usage":
        return cls(np.maximum(net_kw, 0), np.maximum(-net_kw, 0), spot_per_kwh, timeline)


@dataclass(frozen=True)
class BillLine:
    name: str
    kind: LineKind
    quantity: float
    unit: str
    first: int
    by_step: Floats  # the amount, spread over the steps from `first` on
    vat_percent: float = 0
    peak_steps: Ints | None = None  # of a peak charge: the steps that set the peak

    @property
    def amount(self) -> float:
        return float(self.by_step.sum())

    @property
    def steps(self) -> slice:
        return slice(self.first, self.first + len(self.by_step))

    def to_json(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("name", "kind", "quantity", "unit", "amount")}


@dataclass(frozen=True)
class Charge:
    """In force from step `first` up to `stop`; its own arrays cover just those steps. Its prices are before VAT.

    A kind of charge overrides what concerns it.
    """

    name: str
    first: int
    stop: int
    vat_percent: float

    @property
    def vat_factor(self) -> float:
        return 1 + self.vat_percent / 100

    @property
    def steps(self) -> slice:
        return slice(self.first, self.stop)

    def overlap(self, first: int, stop: int) -> tuple[slice, slice]:
        """Where it is in force in these steps: in its own arrays, and counted from `first`."""
        low = max(first, self.first)
        count = max(min(stop, self.stop) - low, 0)
        return slice(low - self.first, low - self.first + count), slice(low - first, low - first + count)

    def bill(self, usage: Usage) -> list[BillLine]:
        """One meter over the whole period."""
        raise NotImplementedError

    def add_rates(self, buy: Floats, sell: Floats, spot_per_kwh: Floats, first: int, earlier_per_kwh: Floats) -> None:
        """Add its part, with VAT, to the prices of the steps from `first`. `earlier_per_kwh` is the past spot."""

    @property
    def most_per_kw(self) -> float:
        """The most that one more kW in one step can cost, beyond its energy."""
        return 0.0

    @property
    def has_rows(self) -> bool:
        """Whether a plan needs more of it than its rates."""
        return type(self).plan is not Charge.plan

    def blank_memory(self, meters: int) -> Floats:
        """[meter, anything]: what a rolling plan must know of the past."""
        return np.empty((meters, 0))

    def remember(self, memory: Floats, import_kw: Floats, step: int) -> None:
        """Update the memory with a step that has just ended."""

    def recall_peak(self, memory: Floats, peak_kw: float) -> None:
        """Set one meter's memory from the peak that its user states."""

    def plan(self, program: Program, horizon: Horizon, meters: MeterColumns, memory: Floats) -> ImportCap | None:
        """Add whatever `add_rates` does not cover."""
        return None


def closes(number: Ints, at: int) -> bool:
    """Whether entry `at` is the last of its interval, day or window."""
    return at + 1 == len(number) or bool(number[at + 1] != number[at])


def starts_of(number: Ints) -> Ints:
    """Where each run of equal numbers begins."""
    return np.flatnonzero(np.diff(number, prepend=number[0] - 1))
