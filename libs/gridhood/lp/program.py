"""A sparse linear program, assembled in named blocks, with prioritised slack and either-or rules.

    minimise cost x, subject to row_lower <= A x <= row_upper and lower <= x <= upper

A *need* is a set of slack columns that are minimised before the cost, in lexicographic order (`stages.py`). A *rule* is
a disjunctive constraint, which is kept by repair or with integers (`solving.py`).
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.repair import Repair
from gridhood.lp.values import NOISE, Values

# Costs per kWh that only break ties. Cycling costs more than curtailing, so that storage never burns energy for fun.
TIE_LATE_PER_STEP = 1e-7
TIE_CURTAIL = 1e-5
TIE_CYCLE = 2e-5
_NO_PRICE = 1e-8  # the solver's tolerance, with room for rounding


class Order(IntEnum):
    """The priorities of the needs. A later one never costs an earlier one anything."""

    CAR_FLOOR = 0
    LIMITS = 1
    APPLIANCES = 2
    CARS = 3
    FINAL_SOC = 4
    RESERVE = 5  # where the objective is not money, so that a price cannot stand for it
    OBJECTIVE = 6  # every rank but the last


@dataclass(frozen=True)
class Shares:
    """What max-min fairness must know to spread a shortage evenly. One entry per column of the need."""

    wanted_kwh: Floats
    reachable_kwh: Floats  # what it ends with if its column is zero
    cluster: Ints  # those in different clusters are never plugged in together


@dataclass
class Need:
    """Prioritised slack: columns that measure a shortfall, which is minimised before any cost."""

    columns: Ints
    kwh_per_unit: Floats
    shares: Shares | None = None

    def shortfall_kwh(self, x: Floats) -> float:
        return float((x[self.columns] * self.kwh_per_unit).sum())

    def is_met(self, x: Floats) -> bool:
        """An objective with negative terms might always be better still."""
        return self.shortfall_kwh(x) <= NOISE and self.kwh_per_unit.min() >= 0


class Rule(Protocol):
    """An either-or rule that the linear program does not know."""

    @property
    def size(self) -> int:
        """How many integers it takes to state it exactly."""

    def broken(self, x: Floats) -> bool: ...

    def repair(self, x: Floats, repair: Repair) -> None:
        """Tighten bounds so that the next solution keeps the rule."""

    def make_exact(self, program: "Program") -> None: ...


class Program:
    """Collects the columns, rows, needs and rules of one program. Each method adds a block, as arrays."""

    def __init__(self) -> None:
        self.column_count = 0
        self.row_count = 0
        self.blocks: list[tuple[str, int]] = []  # the name and first row of each block of rows
        self.needs: dict[tuple[Order, float], Need] = {}
        self.rules: list[Rule] = []
        self.integers: list[Ints] = []
        self.deferred: list[Ints] = []  # columns from 0 up that the solver need not see unless they turn out to pay
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def columns(self, count: int, lower: Values = 0.0, upper: Values = np.inf, cost: Values = 0.0) -> Ints:
        block = np.empty((3, count))
        block[0], block[1], block[2] = lower, upper, cost
        self._columns.append(block)
        self.column_count += count
        return np.arange(self.column_count - count, self.column_count)

    def add_cost(self, columns: Ints, cost: Values) -> None:
        self._columns = [self.column_table()]
        np.add.at(self._columns[0][2], columns, cost)

    def set_cost(self, cost: Floats) -> None:
        self._columns = [self.column_table()]
        self._columns[0][2] = cost

    def binaries(self, count: int) -> Ints:
        self.integers.append(self.columns(count, upper=1))
        return self.integers[-1]

    def rows(self, name: str, count: int, lower: Values = -np.inf, upper: Values = np.inf) -> Ints:
        block = np.empty((2, count))
        block[0], block[1] = lower, upper
        self._rows.append(block)
        self.blocks.append((name, self.row_count))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def put(self, rows: Ints, columns: Ints, values: Values = 1.0) -> None:
        """Set coefficients. Each pair of row and column may be set once."""
        self._entries.append((rows, columns, np.full(len(rows), values, float)))

    def pointwise(
        self, name: str, *terms: tuple[Values, Ints], lower: Values = -np.inf, upper: Values = np.inf
    ) -> Ints:
        """Row i is the sum of factor[i] x column[i] over the terms."""
        rows = self.rows(name, len(terms[0][1]), lower, upper)
        for factor, columns in terms:
            self.put(rows, columns, factor)
        return rows

    def need(
        self, order: Order, columns: Ints, kwh_per_unit: Values = 1.0, rank: float = 0, shares: Shares | None = None
    ) -> None:
        """Within one order, a lower `rank` is met first."""
        if len(columns):
            weights = np.full(len(columns), kwh_per_unit, float)
            if earlier := self.needs.get((order, rank)):
                columns, weights = np.append(earlier.columns, columns), np.append(earlier.kwh_per_unit, weights)
            self.needs[order, rank] = Need(columns, weights, shares)

    def ordered_needs(self) -> list[Need]:
        return [self.needs[key] for key in sorted(self.needs)]

    def is_short(self, x: Floats) -> bool:
        """Of a limit, an appliance or a car."""
        return not all(need.is_met(x) for (order, _), need in self.needs.items() if order <= Order.CARS)

    def rows_named(self, name: str) -> Ints:
        stops = [first for _, first in self.blocks[1:]] + [self.row_count]
        rows = [np.arange(first, stop) for (own, first), stop in zip(self.blocks, stops, strict=False) if own == name]
        return np.concatenate([np.empty(0, np.int64), *rows])

    def reduced_cost(self, cost: Floats, row_duals: Floats) -> Floats:
        """By column: cost - the sum over its rows of coefficient x dual."""
        reduced = cost.copy()
        for rows, columns, values in self._entries:
            np.subtract.at(reduced, columns, values * row_duals[rows])
        return reduced

    def column_table(self) -> Floats:
        """[lower, upper, cost] x column."""
        return np.concatenate([np.empty((3, 0)), *self._columns], axis=1)

    def row_table(self) -> Floats:
        return np.concatenate([np.empty((2, 0)), *self._rows], axis=1)

    def matrix(self) -> tuple[Ints, Ints, Floats]:
        """Compressed by column: starts, rows, values."""
        none = np.empty(0, np.int64)
        rows, columns, values = map(np.concatenate, zip((none, none, np.empty(0)), *self._entries, strict=True))
        order = np.argsort(columns, kind="stable")
        counts = np.bincount(columns, minlength=self.column_count)
        return np.cumsum(counts) - counts, rows[order], values[order]


def forgone(price: Floats, value: Floats, bounds: Floats) -> float:
    """What moving each value to its cheaper bound would gain. `bounds` is [lower or upper, value]."""
    priced = np.abs(price) > _NO_PRICE
    return float((price[priced] * (value - np.where(price > 0, *bounds))[priced]).sum())
