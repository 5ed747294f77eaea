"""Solves a program on a network: again and again, until its solution's power flow keeps the limits."""

from collections.abc import Callable

from gridhood.core.arrays import Floats
from gridhood.lp.flow_limits.accuracy import GUARDED, Accuracy
from gridhood.lp.highs import Basis, Highs, SolverFor
from gridhood.lp.network import Network
from gridhood.lp.program import Program, Vertex
from gridhood.lp.simplex.solver import suits
from gridhood.lp.slicing import is_long
from gridhood.lp.solving import Solution

_SMALL = 20_000  # coefficients
_FEW_STORES = 4  # with a network's long rows, the compiled simplex method is faster than HiGHS for so many


def linearised(
    program: Program,
    network: Network,
    solve: Callable[[Program, SolverFor | None], Solution | None],
    accuracy: Accuracy,
    is_money: bool,
) -> Solution | None:
    """The program keeps the rows that are added. If a later round finds no solution, the one before it stands.

    `solve` is offered a solver that goes on from the last round, where that is faster than its own choice.
    """
    limits, solution, resuming = network.flow_limits, None, _Resuming()
    assert limits
    limits.begin(accuracy, network.connection_room_kw())
    is_guarded, vertex = accuracy is GUARDED, Vertex()
    program.no_gain_per_kwh = limits.no_gain_per_kwh if is_money and is_guarded and program.store_count <= 1 else 0.0
    for number in range(accuracy.rounds):
        twin = program.copy()  # since solving adds integers and perturbs the costs
        if is_guarded and limits.is_used:
            twin.most_stores, twin.vertex = _FEW_STORES, vertex
        is_quick = suits(twin) and (is_guarded or len(program.entries()[0]) < _SMALL)
        resumes = limits.is_used and not is_quick and not is_long(network.horizon)
        if (latest := solve(twin, resuming if resumes else None)) is None:
            break
        solution = latest
        if not limits.refine(latest.x[: program.column_count], number, network.spare_both_ways_kw):
            break
    return solution


class _Resuming:
    """Makes solvers of which each starts from the first optimum of the one before."""

    def __init__(self) -> None:
        self.basis: Basis | None = None

    def __call__(self, program: Program, cost: Floats) -> Highs:
        return Highs(program, cost) if program.integers else _Resumed(program, cost, self)


class _Resumed(Highs):
    """Leaves its basis after the first run, when no stage has added a row or a column to it."""

    def __init__(self, program: Program, cost: Floats, keeper: _Resuming) -> None:
        super().__init__(program, cost)
        self._keeper: _Resuming | None = keeper
        if keeper.basis:
            self.start_from(keeper.basis)

    def run(self) -> Floats | None:
        x = super().run()
        if self._keeper and x is not None:
            self._keeper.basis = self.basis()
        self._keeper = None
        return x
