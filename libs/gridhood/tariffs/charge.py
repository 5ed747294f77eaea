"""The interface of a charge, which bills a meter and puts the same cost into a plan, and the data that it works on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.lp.horizon import Horizon
from gridhood.lp.meters import MeterColumns
from gridhood.lp.program import Program
from gridhood.tariffs.storage_flows import StorageFlows

# From a solution to [meter, step]: the import that would cost more than the plan has allowed for.
ImportCap = Callable[[Floats], Floats]
LineKind = Literal["energy", "export", "peak", "fixed", "vat"]


@dataclass(frozen=True)
class Usage:
    """What a meter recorded in each step of the period: a bill's input. It may count both directions in one step."""

    import_kw: Floats
    export_kw: Floats
    spot_per_kwh: Floats
    timeline: Timeline
    # Parts of the export:
    bought_kw: Floats | float = 0.0  # what storage had bought from the grid
    unpaid_kw: Floats | float = 0.0  # what earns nothing for that reason, once the charges have `settled` it
    netted_kw: Floats | float = 0.0  # what cancels import, likewise

    @classmethod
    def of_net(cls, net_kw: Floats, spot_per_kwh: Floats, timeline: Timeline) -> "Usage":
        return cls(np.maximum(net_kw, 0), np.maximum(-net_kw, 0), spot_per_kwh, timeline)


@dataclass(frozen=True)
class MeterFlows:
    """The import and export, [meter, step], of a tariff's outermost meters from step `first` on."""

    first: int
    import_kw: Floats
    export_kw: Floats
    storage: StorageFlows | None = None  # where a charge needs it


@dataclass(frozen=True)
class BillLine:
    """One line of a bill: a quantity, and its amount before VAT. A negative amount is a credit."""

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
    """The base class of one component of a tariff, such as a price per kWh or a demand charge.

    It is in force from step `first` up to `stop`, and its own arrays cover just those steps. Its prices are before VAT.
    A subclass overrides the methods that concern it:

    - to bill: `settled`, then `bill`;
    - to plan: `add_rates` for a price per kWh, `add_marginal_prices` where that depends on a meter's volume, and `plan`
      for variables and constraints of its own;
    - to carry state between the plans of a rolling horizon: `initial_memory`, and `record` or `record_step`.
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

    def steps_in(self, horizon: Horizon) -> tuple[Ints, Ints]:
        """The steps of a plan in which it is in force: as indices into its own arrays, and into the horizon."""
        own, in_horizon = self.overlap(horizon.first, horizon.stop)
        return np.arange(own.start, own.stop), np.arange(in_horizon.start, in_horizon.stop)

    def settled(self, usage: Usage) -> Usage:
        """The usage with what this charge changes for the others, such as netted energy. Runs before any bills."""
        return usage

    def bill(self, usage: Usage) -> list[BillLine]:
        """This charge's lines on one meter's bill for the whole period."""
        raise NotImplementedError

    def add_rates(self, buy: Floats, sell: Floats, spot_per_kwh: Floats, first: int, earlier_per_kwh: Floats) -> None:
        """Add its part, with VAT, to the prices of the steps from `first`. `earlier_per_kwh` is the past spot."""

    def add_marginal_prices(
        self, buy: Floats, sell: Floats, horizon: Horizon, expected: MeterFlows, memory: Floats
    ) -> None:
        """Change each meter's prices [meter, step] by what depends on its past and its future."""

    @property
    def most_per_kw(self) -> float:
        """The most that one more kW in one step can cost, beyond its energy."""
        return 0.0

    @property
    def has_constraints(self) -> bool:
        """Whether a plan needs more of it than its rates."""
        return type(self).plan is not Charge.plan

    def needs_constraints(self, horizon: Horizon) -> bool:
        """Whether this one plan needs more of it than its rates."""
        return self.has_constraints

    def initial_memory(self, meters: int) -> Floats:
        """The state, [meter, any], that a rolling plan needs of the past, as it is at the period's start."""
        return np.empty((meters, 0))

    def record(self, memory: Floats, flows: MeterFlows) -> None:
        """Update the memory with steps that have just ended."""
        for step, import_kw in enumerate(flows.import_kw.T, flows.first):
            self.record_step(memory, import_kw, step)

    def record_step(self, memory: Floats, import_kw: Floats, step: int) -> None:
        """Update the memory with one step, for a charge to which only import matters."""

    def restore_peak(self, memory: Floats, peak_kw: float) -> None:
        """Set one meter's memory from the peak that its user states."""

    def plan(self, program: Program, horizon: Horizon, meters: MeterColumns, memory: Floats) -> ImportCap | None:
        """Add the variables and constraints for the cost that `add_rates` does not cover."""
        return None


def closes(number: Ints, at: int) -> bool:
    """Whether entry `at` is the last of its interval, day or window."""
    return at + 1 == len(number) or bool(number[at + 1] != number[at])


def starts_of(number: Ints) -> Ints:
    """Where each run of equal numbers begins."""
    return np.flatnonzero(np.diff(number, prepend=number[0] - 1))
