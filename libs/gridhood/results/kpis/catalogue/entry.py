"""An entry of the catalogue, and the arithmetic that several share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gridhood.results.accounts.facts import Span

Kpis = dict[str, float | None]
Compute = Callable[[Span], float | None]
Better = Literal["lower", "higher"] | None

MONEY = "{currency}"
PRICE = "{currency}/kWh"


@dataclass(frozen=True)
class Kpi:
    """One key performance indicator: how it is named, explained and computed."""

    key: str
    label: str
    unit: str
    topic: str
    formula: str
    better: Better
    greencharge: str | None  # its number in the GreenCharge project
    compute: Compute | None
    excess_of: str | None = None  # the KPI of which this is the excess over the baseline's

    def to_json(self) -> dict[str, str | None]:
        names = ("key", "label", "unit", "topic", "formula", "better", "greencharge")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Topic:
    """A section of the catalogue, whose methods enter KPIs in the order in which they are shown."""

    name: str
    entries: list[Kpi] = field(default_factory=list)

    def kpi(
        self, label: str, unit: str, formula: str, better: Better = None, gc: str | None = None
    ) -> Callable[[Compute], Compute]:
        """Enter a function under its name."""

        def enter(compute: Compute) -> Compute:
            self.entries.append(Kpi(compute.__name__, label, unit, self.name, formula, better, gc, compute))
            return compute

        return enter

    def total(
        self, key: str, label: str, unit: str, formula: str, better: Better = None, gc: str | None = None
    ) -> None:
        """Enter the sum of the fact of that name, which is null where the fact is not known."""
        self.entries.append(Kpi(key, label, unit, self.name, formula, better, gc, lambda span: span.known(key)))

    def excess(self, of: str, label: str, gc: str | None = None) -> None:
        formula = f"{of} less that of the uncontrolled run, over the same range. It is not in result.json."
        self.entries.append(Kpi(f"extra_{of}", label, MONEY, self.name, formula, "lower", gc, None, of))


def ratio(part: float | None, whole: float) -> float | None:
    """None where there is nothing to divide by."""
    return part / whole if part is not None and whole > 1e-6 else None


def rest(part: float, whole: float) -> float | None:
    """1 - part / whole, kept within 0 to 1."""
    return min(max(1 - part / whole, 0.0), 1.0) if whole > 1e-6 else None


def mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if len(values) else None
