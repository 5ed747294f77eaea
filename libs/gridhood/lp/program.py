"""A sparse linear program, assembled in named blocks, with prioritised slack and either-or rules.

    minimise cost x, subject to row_lower <= A x <= row_upper and lower <= x <= upper

A *need* is a set of slack columns that are minimised before the cost, in lexicographic order (`stages.py`). A *rule* is
a disjunctive constraint, which is kept by repair or with integers (`solving.py`).
"""

from copy import copy
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Protocol

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.lp.repair import Repair
from gridhood.lp.values import NOISE, Values

# Costs per kWh that only break ties. Cycling costs more than curtailing, so that storage never burns energy for fun.
TIE_LATE_PER_STEP = 1e-7
TIE_CURTAIL = 1e-5
TIE_CYCLE = 2e-5
_NO_PRICE = 1e-8  # the solver's tolerance, with room for rounding
_ROOM = 2048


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
    """What max-min fairness must know to spread a shortage evenly. Energy is by column of the need."""

    wanted_kwh: Floats
    reachable_kwh: Floats  # what it ends with if its column is zero
    start: Ints  # the first step in which each car of the site is plugged in, of any rank
    stop: Ints
    is_own: Bools  # by car of the site

    @cached_property
    def cluster(self) -> Ints:
        """A number for each, such that those with different numbers are never plugged in together."""
        by_start = np.argsort(self.start, kind="stable")
        all_gone_by = np.append(-1, np.maximum.accumulate(self.stop[by_start])[:-1])
        cluster = np.empty(len(self.start), np.int64)
        cluster[by_start] = np.cumsum(self.start[by_start] >= all_gone_by)
        return cluster[self.is_own]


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


class Fleet(Protocol):
    """Many columns of power that face the same prices. A solver is told of them, since their ties slow it down."""

    @property
    def columns(self) -> Ints: ...

    @property
    def step_h(self) -> float: ...

    def ease(self, program: "Program") -> None:
        """Perturb their costs and defer some, as HiGHS needs it."""


@dataclass
class Vertex:
    """Where the compiled simplex method last found the first optimum of a program that grows."""

    column_count: int = 0
    fields: dict[str, np.ndarray] = field(default_factory=dict)  # of its variables: the columns, and then the slacks


class Program:
    """Collects the columns, rows, needs and rules of one program. Each method adds a block, as arrays."""

    def __init__(self) -> None:
        self.column_count = 0
        self.row_count = 0
        self.blocks: list[tuple[str, int]] = []  # the name and first row of each block of rows
        self.needs: dict[tuple[Order, float], Need] = {}
        self.rules: list[Rule] = []
        self.integers: list[Ints] = []
        self.store_count = 0  # batteries, and cars with V2G
        self.most_stores = 1  # for the compiled simplex method
        self.vertex: Vertex | None = None  # it starts there, if this program has only gained columns and rows since
        self.fleet: Fleet | None = None
        self.no_gain_per_kwh = 0.0  # a solver need not move one of the fleet's columns for less
        self.deferred: list[Ints] = []  # columns from 0 up that HiGHS need not see unless they turn out to pay
        # Each has room to spare, and is replaced when that runs out.
        self._columns, self._rows = np.empty((3, _ROOM)), np.empty((2, _ROOM))
        self._places, self._values, self._entry_count = np.empty((2, _ROOM), np.int64), np.empty(_ROOM), 0

    def columns(self, count: int, lower: Values = 0.0, upper: Values = np.inf, cost: Values = 0.0) -> Ints:
        first = self.column_count
        self.column_count = stop = first + count
        self._columns = table = _with_room(self._columns, first, stop)
        table[0, first:stop], table[1, first:stop], table[2, first:stop] = lower, upper, cost
        return np.arange(first, stop)

    def add_cost(self, columns: Ints, cost: Values) -> None:
        np.add.at(self._columns[2, : self.column_count], columns, cost)

    def set_cost(self, cost: Floats) -> None:
        self._columns[2, : self.column_count] = cost

    def ease_for_highs(self) -> None:
        if fleet := self.fleet:
            self.fleet = None
            fleet.ease(self)

    def binaries(self, count: int) -> Ints:
        self.integers.append(self.columns(count, upper=1))
        return self.integers[-1]

    def rows(self, name: str, count: int, lower: Values = -np.inf, upper: Values = np.inf) -> Ints:
        first = self.row_count
        self.row_count = stop = first + count
        self._rows = table = _with_room(self._rows, first, stop)
        table[0, first:stop], table[1, first:stop] = lower, upper
        self.blocks.append((name, first))
        return np.arange(first, stop)

    def free_rows(self, rows: Ints) -> None:
        """Make these rows hold nothing."""
        self._rows[0, rows], self._rows[1, rows] = -np.inf, np.inf

    def copy(self) -> "Program":
        """One that can be added to and changed without changing this."""
        twin = copy(self)
        for name in ("blocks", "needs", "rules", "integers", "deferred"):
            setattr(twin, name, copy(getattr(self, name)))
        twin._columns, twin._rows = self.column_table(), self.row_table()
        # The coefficients are shared: with no room to spare, one more makes the twin a table of its own.
        twin._places, twin._values = self._places[:, : self._entry_count], self._values[: self._entry_count]
        return twin

    def put(self, rows: Ints, columns: Ints, values: Values = 1.0) -> None:
        """Set coefficients. Each pair of row and column may be set once."""
        first = self._entry_count
        self._entry_count = stop = first + len(rows)
        if stop > len(self._values):
            self._places, self._values = _with_room(self._places, first, stop), _with_room(self._values, first, stop)
        self._places[0, first:stop], self._places[1, first:stop], self._values[first:stop] = rows, columns, values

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
        rows, columns, values = self.entries()
        return cost - np.bincount(columns, values * row_duals[rows], len(cost))

    def costs(self) -> Floats:
        return self._columns[2, : self.column_count].copy()

    def column_table(self) -> Floats:
        """[lower, upper, cost] x column."""
        return self._columns[:, : self.column_count].copy()

    def row_table(self) -> Floats:
        return self._rows[:, : self.row_count].copy()

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """The rows, columns and values of the coefficients, in the order in which they were set."""
        count = self._entry_count
        return self._places[0, :count], self._places[1, :count], self._values[:count]

    def matrix(self) -> tuple[Ints, Ints, Floats]:
        """Compressed by column: starts, rows, values."""
        rows, columns, values = self.entries()
        order = np.argsort(columns, kind="stable")
        counts = np.bincount(columns, minlength=self.column_count)
        return np.cumsum(counts) - counts, rows[order], values[order]


def _with_room(table: np.ndarray, used: int, wanted: int) -> np.ndarray:
    """The table, or a longer copy. Memory that is never written costs nothing."""
    if wanted <= table.shape[-1]:
        return table
    longer = np.empty((*table.shape[:-1], 3 * wanted), table.dtype)
    longer[..., :used] = table[..., :used]
    return longer


def forgone(price: Floats, value: Floats, bounds: Floats) -> float:
    """What moving each value to its cheaper bound would gain. `bounds` is [lower or upper, value]."""
    priced = np.abs(price) > _NO_PRICE
    return float((price[priced] * (value - np.where(price > 0, *bounds))[priced]).sum())
