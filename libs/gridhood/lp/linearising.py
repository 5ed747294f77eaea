"""Solves a program on a network: again and again, until its solution's power flow keeps the limits."""

from collections.abc import Callable

from gridhood.lp.network import Network
from gridhood.lp.program import Program
from gridhood.lp.solving import Solution


def linearised(
    program: Program, network: Network, solve: Callable[[Program], Solution | None], is_money: bool
) -> Solution | None:
    """The program keeps the rows that are added. If a later round finds no solution, the one before it stands."""
    limits, solution = network.flow_limits, None
    assert limits
    limits.begin(network.connection_room_kw())
    program.no_gain_per_kwh = limits.no_gain_per_kwh if is_money else 0.0
    for number in range(limits.accuracy.rounds):
        # Solving adds integers and perturbs the costs.
        if (latest := solve(program.copy())) is None:
            break
        solution, x = latest, latest.x[: program.column_count]
        if not limits.refine(x, number, network.spare_both_ways_kw):
            break
    return solution
