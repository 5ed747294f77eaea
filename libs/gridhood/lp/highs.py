"""A program inside HiGHS. One thread and work limits, never a wall clock, so that a plan can be made again."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.program import Program
from gridhood.lp.sifting import Sieve

# Lifts the tie-breaking costs clear of the solver's tolerance.
_SCALE = 100.0
_UNDECIDED = 1e-6  # a reduced cost this small is that of a tie
# A deferred column stays out if a unit of it would gain no more than this.
_TIE, _NOTHING = 1e-5, 1e-9
_MAX_NODES = 300
_ITERATIONS_PER_LINE = 20
_DUAL, _PRIMAL = 1, 4


class Solver(Protocol):
    """What the stages and the repairs ask of a solver. `Highs` says what each part means."""

    lower: Floats
    upper: Floats
    has_integers: bool
    proven: bool

    def run(self) -> Floats | None: ...

    def row_duals(self) -> Floats: ...

    def set_cost(self, cost: Floats, has_ties: bool = True) -> None: ...

    def set_bounds(self, lower: Floats, upper: Floats) -> None: ...

    def add_columns(self, count: int, lower: float, upper: float) -> Ints: ...

    def add_ceilings(self, columns: Ints, values: Floats, upper: Floats) -> Ints: ...

    def release(self, row: int) -> None: ...


SolverFor = Callable[[Program, Floats], Solver]


class Basis(NamedTuple):
    """HiGHS's status of each column that it holds, and of each row."""

    columns: dict[int, Any]
    rows: list[Any]


class Highs:
    """Holds a program in the solver, so that it can be changed and solved again from the last basis."""

    def __init__(self, program: Program, cost: Floats) -> None:
        import highspy

        self._status = highspy.HighsModelStatus
        self._new_solution = highspy.HighsSolution
        self._highs = highs = highspy.Highs()
        self.lower, self.upper, _ = program.column_table()
        self.cost = cost.copy()
        self.has_integers = bool(program.integers)
        self.proven = True  # no work limit was hit
        self._new_costs = False
        self._last: Floats | None = None
        options: dict[str, object] = {"output_flag": False, "threads": 1, "parallel": "off"}
        if self.has_integers:
            options |= {"mip_max_nodes": _MAX_NODES, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-4 * _SCALE}
            options |= {"mip_feasibility_tolerance": 1e-7, "mip_heuristic_run_feasibility_jump": False}
        else:
            limit = 1000 + _ITERATIONS_PER_LINE * (program.row_count + program.column_count)
            options |= {"solver": "simplex", "presolve": "off", "simplex_iteration_limit": limit}
            options |= {"simplex_scale_strategy": 0}  # kW, kWh and hours are of a size already
        for name, value in options.items():
            highs.setOptionValue(name, value)
        starts, rows, values = matrix = program.matrix()
        self._sieve, self._worth = None, _TIE
        if program.deferred and not self.has_integers:
            self._sieve = Sieve(matrix, np.concatenate(program.deferred))
            starts, rows, values = self._sieve.part(self._sieve.held)
        kinds = np.zeros(program.column_count, np.int32)
        for columns in program.integers:
            kinds[columns] = 1
        highs.passModel(
            len(starts), program.row_count, len(values), 1, 1, 0.0, cost[self._held] * _SCALE, self.lower[self._held],
            self.upper[self._held], *program.row_table(), _i32(starts), _i32(rows), values, kinds[self._held],
        )  # fmt: skip

    def run(self) -> Floats | None:
        """The best solution found, or None."""
        while True:
            x, sieve = self._run_held(), self._sieve
            if sieve is None:
                return x
            useful = self.upper > 0
            if x is not None:
                gain = -sieve.reduced_cost(self.cost, self.row_duals())
                useful = useful[: len(gain)] & (gain > self._worth)
            if not self._admit(sieve, sieve.waiting(useful)):
                return x

    @property
    def _held(self) -> Ints | slice:
        return self._sieve.held if self._sieve else slice(None)

    def _places(self, columns: Ints) -> np.ndarray:
        return _i32(self._sieve.place[columns] if self._sieve else columns)

    def _admit(self, sieve: Sieve, columns: Ints) -> bool:
        if len(columns):
            starts, rows, values = sieve.part(columns)
            own = self.cost[columns] * _SCALE, self.lower[columns], self.upper[columns]
            self._highs.addCols(len(columns), *own, len(values), _i32(starts), _i32(rows), values)
            sieve.admit(columns)
        return bool(len(columns))

    def _run_held(self) -> Floats | None:
        highs = self._highs
        if self.has_integers and self._last is not None:
            start = self._new_solution()
            start.col_value = np.append(self._last, self.lower[len(self._last) :])
            highs.setSolution(start)
        # After a change of costs the last solution is still feasible, which the primal method can use.
        highs.setOptionValue("simplex_strategy", _PRIMAL if self._new_costs and not self.has_integers else _DUAL)
        highs.run()
        if highs.getModelStatus() == self._status.kNotset:
            # Another library in this process has started HiGHS's threads, and their number cannot change.
            highs.setOptionValue("threads", 0)
            highs.run()
        if not self.has_integers and not self._is_solved() and highs.getModelStatus() != self._status.kInfeasible:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", _DUAL)
            highs.run()
        self._new_costs = False
        if not self._is_solved():
            if not self.has_integers:
                return None
            self.proven = False
            if highs.getInfo().primal_solution_status != 2:
                return None
        self._solution = highs.getSolution()
        x = np.zeros(len(self.lower))
        x[self._held] = np.fromiter(self._solution.col_value, float, highs.getNumCol())
        self._last = np.clip(x, self.lower, self.upper)
        return self._last

    def _is_solved(self) -> bool:
        """The simplex method can stop at a feasible point with one tie undecided, and then calls its status unknown."""
        status = self._highs.getModelStatus()
        if status != self._status.kUnknown or self.has_integers:
            return bool(status == self._status.kOptimal)
        info = self._highs.getInfo()
        return bool(info.primal_solution_status == 2 and info.max_dual_infeasibility <= _UNDECIDED * _SCALE)

    def basis(self) -> Basis:
        basis = self._highs.getBasis()
        held = np.arange(len(self.lower))[self._held].tolist()
        return Basis(dict(zip(held, basis.col_status, strict=True)), basis.row_status)

    def start_from(self, earlier: Basis) -> None:
        """That of a program which had the first of these rows and columns."""
        import highspy

        if self._sieve:
            was_held = np.bincount(list(earlier.columns), minlength=len(self.lower)) > 0
            self._admit(self._sieve, self._sieve.waiting(was_held))
        basis, status = highspy.HighsBasis(), highspy.HighsBasisStatus
        held = np.arange(len(self.lower))[self._held].tolist()
        basis.col_status = [earlier.columns.get(column, status.kLower) for column in held]
        basis.row_status = earlier.rows + [status.kBasic] * (self._highs.getNumRow() - len(earlier.rows))
        self._highs.setBasis(basis)

    def row_duals(self) -> Floats:
        """Of the last solution: what one more unit of each row's bound would add to the cost."""
        return np.array(self._solution.row_dual) / _SCALE

    def set_cost(self, cost: Floats, has_ties: bool = True) -> None:
        self.cost, self._new_costs, self._worth = cost, True, _TIE if has_ties else _NOTHING
        held = cost[self._held]
        self._highs.changeColsCost(len(held), _i32(np.arange(len(held))), held * _SCALE)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        self.lower, self.upper = lower.copy(), upper.copy()
        if self._sieve:
            self._admit(self._sieve, self._sieve.waiting(lower > 0))
            changed = changed[self._sieve.place[changed] >= 0]
            changed = changed[self._sieve.place[changed].argsort()]
        self._highs.changeColsBounds(len(changed), self._places(changed), lower[changed], upper[changed])

    def add_columns(self, count: int, lower: float, upper: float) -> Ints:
        self._highs.addVars(count, np.full(count, lower), np.full(count, upper))
        self.lower = np.append(self.lower, np.full(count, lower))
        self.upper = np.append(self.upper, np.full(count, upper))
        self.cost = np.append(self.cost, np.zeros(count))
        columns = np.arange(len(self.cost) - count, len(self.cost))
        if self._sieve:
            self._sieve.admit(columns)
        return columns

    def add_ceilings(self, columns: Ints, values: Floats, upper: Floats) -> Ints:
        """Row i is: the sum of values[i] x columns[i] <= upper[i]."""
        count, width = columns.shape
        if self._sieve:
            self._admit(self._sieve, self._sieve.waiting(np.bincount(columns.ravel(), minlength=len(self.cost)) > 0))
        first = self._highs.getNumRow()
        starts = _i32(np.arange(count) * width)
        self._highs.addRows(
            count, np.full(count, -np.inf), upper, columns.size, starts, self._places(columns.ravel()), values.ravel()
        )
        return np.arange(first, first + count)

    def release(self, row: int) -> None:
        self._highs.changeRowBounds(row, -np.inf, np.inf)


def _i32(values: Ints) -> np.ndarray:
    return values.astype(np.int32)
