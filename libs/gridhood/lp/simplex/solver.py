"""A program inside the compiled simplex method."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.program import Program, Vertex
from gridhood.lp.simplex.crash import crash
from gridhood.lp.simplex.lines import ENTRY, INDEX, Entries, Indices, compress
from gridhood.lp.simplex.pivoting import GAVE_UP, OPTIMAL, optimise
from gridhood.lp.simplex.proof import is_proven
from gridhood.lp.simplex.variables import VARIABLE

MAX_ROWS = 8000
_NO_GAIN = 1e-9
_NO_GAIN_IN_A_FLEET = 4e-6  # per kWh
_WORK_PER_ENTRY = 600  # about as long as HiGHS takes


class GaveUpError(Exception):
    """There is no proven answer within the work limit. HiGHS is to solve the program."""


def suits(program: Program) -> bool:
    """Stores that trade with each other make long paths and cycles, on which HiGHS is often as fast."""
    return 0 < program.row_count <= MAX_ROWS and program.store_count <= program.most_stores and not program.integers


class Simplex:
    """A `Solver` that keeps its basis, so that a program can be changed and solved again."""

    has_integers = False
    proven = True

    def __init__(self, program: Program, cost: Floats) -> None:
        self._fleet, self._entries = program.fleet, program.entries()
        self._no_gain_per_kwh = max(program.no_gain_per_kwh, _NO_GAIN_IN_A_FLEET)
        self._variables = np.zeros(program.column_count + program.row_count, VARIABLE)
        self._duals = np.zeros(program.row_count)
        slacks = self._variables[program.column_count :]
        slacks["lower"], slacks["upper"] = program.row_table()
        self.set_bounds(*program.column_table()[:2])
        self.set_cost(cost)
        self._matrix = self._compressed()
        self._vertex = vertex = program.vertex
        if vertex and vertex.fields:
            self._start_from(vertex)
        else:
            crash(*self._matrix, self._variables, program.row_count)

    def _start_from(self, vertex: Vertex) -> None:
        """New columns are at rest, and the slacks of new rows join the basis."""
        count, slacks = vertex.column_count, self._variables[len(self.lower) :]
        slacks["is_basic"] = True
        for name, values in vertex.fields.items():
            self._variables[name][:count], slacks[name][: len(values) - count] = values[:count], values[count:]

    def run(self) -> Floats | None:
        """The optimum, or None if there is no solution. Either is proven."""
        work = _WORK_PER_ENTRY * (len(self._matrix[1]) + 1000)
        outcome = optimise(*self._matrix, self._variables, self._duals, work)
        if outcome == GAVE_UP or not is_proven(*self._matrix, self._variables, self._duals, outcome == OPTIMAL):
            raise GaveUpError
        vertex, self._vertex = self._vertex, None  # later runs have the stages' own rows and bounds
        if outcome != OPTIMAL:
            return None
        if vertex:
            vertex.column_count = len(self.lower)
            vertex.fields = {name: self._variables[name].copy() for name in ("value", "is_basic")}
        self._solved_duals = self._duals.copy()
        return np.minimum(np.maximum(self._variables["value"][: len(self.lower)], self.lower), self.upper)

    def row_duals(self) -> Floats:
        return self._solved_duals

    def set_cost(self, cost: Floats, has_ties: bool = True) -> None:
        self._variables["cost"][: len(cost)], self._variables["no_gain"] = cost, _NO_GAIN
        if self._fleet and has_ties:
            self._variables["no_gain"][self._fleet.columns] = self._no_gain_per_kwh * self._fleet.step_h

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower.copy(), upper.copy()
        self._variables["lower"][: len(lower)], self._variables["upper"][: len(upper)] = lower, upper

    def add_columns(self, count: int, lower: float, upper: float) -> Ints:
        first, added = len(self.lower), np.zeros(count, VARIABLE)
        added["value"], added["no_gain"] = lower, _NO_GAIN
        self._variables = np.concatenate([self._variables[:first], added, self._variables[first:]], dtype=VARIABLE)
        self.set_bounds(np.append(self.lower, np.full(count, lower)), np.append(self.upper, np.full(count, upper)))
        self._matrix = self._compressed()
        return np.arange(first, first + count)

    def add_ceilings(self, columns: Ints, values: Floats, upper: Floats) -> Ints:
        rows, slacks = len(self._duals) + np.arange(len(upper)), np.zeros(len(upper), VARIABLE)
        slacks["lower"], slacks["upper"], slacks["no_gain"], slacks["is_basic"] = -np.inf, upper, _NO_GAIN, True
        self._variables = np.concatenate([self._variables, slacks], dtype=VARIABLE)
        self._duals = np.append(self._duals, np.zeros(len(rows)))
        added = rows.repeat(columns.shape[1]), columns, values
        self._entries = tuple(map(np.append, self._entries, added))  # type: ignore[assignment]
        self._matrix = self._compressed()
        return rows

    def release(self, row: int) -> None:
        self._variables["upper"][len(self.lower) + row] = np.inf

    def _compressed(self) -> tuple[Indices, Entries]:
        rows, columns, values = self._entries
        matrix = np.zeros(len(self._variables) + 1, INDEX), np.empty(len(rows) + len(self._duals), ENTRY)
        compress(rows, columns, values, *matrix)
        return matrix
