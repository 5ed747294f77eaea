"""The guard's part for limits in amps, which hold on each phase of a group, in both directions:

-export_limit_a[g, p] <= fixed_a[g, p] + sum over the devices in and below g of a_per_kw[d, p] x power[d]
                      <= limit_a[g, p]
"""

from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.compiled import Record, borrowing_part
from gridhood.network.flows import COLUMNS, HELD, KW, Groups, Steered, add_to_flows, excess, sign_of
from gridhood.network.moves import Moves

SLACK_A = 1e-5


class PhaseLimits(NamedTuple):
    """The limits in amps of one step, with the currents that cannot be steered.

    In a live run, `fixed_a` is what a group's meter shows on each phase less the current of the devices being steered.
    """

    fixed_a: Floats  # [group, phase], of all that lies below the group and cannot be steered
    limit_a: Floats  # [group, phase]; infinite without a limit
    a_per_kw: Floats  # [device, phase]
    export_limit_a: Floats | float = np.inf


@borrowing_part
def passes_a_phase(groups: Groups, limits: int, way: int) -> bool:
    for group in groups:
        for phase in range(KW):
            if excess(group, limits, way, phase) > SLACK_A:
                return True
    return False


@borrowing_part
def move_for_phases(groups: Groups, rows: Steered, moves: Moves, count: int, way: int, limits_kw: int) -> None:
    """Set `moved_kw`: lowest rank first, and only for the devices on a phase that is overloaded this way.

    The limits in kW of the set `limits_kw` count as a fourth phase. Held apart, such a limit could leave all its power
    to cars that share one phase. A move on three phases also relieves phases that were dealt with before, so what then
    fits is given back.
    """
    for turn in range(count):
        move = moves[moves[turn].in_turn]
        row = rows[move.row]
        taken_kw = min(_worst_kw(groups, row, way, limits_kw), move.amount_kw)
        if taken_kw > move.to_zero_kw:
            taken_kw = min(taken_kw, max(move.to_zero_kw, -_worst_kw(groups, row, 1 - way, limits_kw)))
        move.taken_kw = taken_kw
        if taken_kw > 0:
            row.moved_kw += taken_kw
            add_to_flows(groups, row, -sign_of(way) * taken_kw)
    for turn in range(count - 1, -1, -1):
        move = moves[moves[turn].in_turn]
        row = rows[move.row]
        returned_kw = min(-_worst_kw(groups, row, way, limits_kw), move.taken_kw)
        if returned_kw > 0:
            row.moved_kw -= returned_kw
            add_to_flows(groups, row, sign_of(way) * returned_kw)


@borrowing_part
def _worst_kw(groups: Groups, row: Record, way: int, limits_kw: int) -> float:
    """The largest excess of the limits above a device, as power of that device."""
    worst_kw, above = -np.inf, row.group
    while above >= 0:
        for column in range(COLUMNS):
            if row.per_kw[column] > 0:
                over = excess(groups[above], limits_kw if column == KW else HELD, way, column)
                worst_kw = max(worst_kw, over / row.per_kw[column])
        above = groups[above].parent
    return worst_kw
