"""The ways in which the devices can relieve a limit, two for each, in the order of their ranks."""

from typing import Annotated, TypeAlias

import numpy as np

from gridhood.core.compiled import Record, borrowing_part, record, work_table
from gridhood.network.flows import IMPORT, Steered

MOVE = record(
    row=int,
    amount_kw=float,
    to_zero_kw=float,  # the part that only takes the device toward zero, which no opposite limit can forbid
    rank=float,
    taken_kw=float,
    in_turn=int,  # the number of the move whose turn is this one's place in the table
)
Moves: TypeAlias = Annotated[np.ndarray, work_table(MOVE)]


def move_table(rows: Steered) -> Moves:
    return np.empty(2 * len(rows), MOVE)


@borrowing_part
def list_moves(rows: Steered, moves: Moves, way: int, below_rank: float) -> int:
    """Fill in the moves against too much flow this way, and give their number. Cuts end at `below_rank`."""
    count = 0
    for half in range(2):
        for number in range(len(rows)):
            move = moves[count]
            move.row, move.in_turn = number, count
            if way == IMPORT:
                _cut(rows[number], half, move)
            else:
                _lift(rows[number], half, move)
            if move.amount_kw > 0 and (way != IMPORT or move.rank < below_rank):
                count += 1
    for row in rows:
        row.moved_kw = 0.0
    _put_in_turn(moves, count)
    return count


@borrowing_part
def _cut(row: Record, half: int, move: Record) -> None:
    """The ways to draw less: what a device can spare, and then what it needs."""
    keep_kw = min(row.kept_kw, row.power_kw)
    if half == 0:
        move.amount_kw, move.to_zero_kw, move.rank = row.power_kw - keep_kw, max(row.power_kw, 0.0), row.spare_rank
    else:
        move.amount_kw, move.to_zero_kw, move.rank = keep_kw - row.floor_kw, max(keep_kw, 0.0), row.need_rank


@borrowing_part
def _lift(row: Record, half: int, move: Record) -> None:
    """The ways to export less: feeding in less, and then drawing more."""
    if half == 0:
        less_kw = min(row.ceiling_kw, 0.0) - min(row.power_kw, 0.0)
        move.amount_kw, move.to_zero_kw, move.rank = less_kw, less_kw, row.feed_rank
    else:
        move.amount_kw, move.to_zero_kw, move.rank = row.ceiling_kw - max(row.power_kw, 0.0), 0.0, row.draw_rank


@borrowing_part
def _put_in_turn(moves: Moves, count: int) -> None:
    """Shell's sort, which needs no further memory. Moves of one rank keep their order."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for end in range(gap, count):
            own, place = moves[end].in_turn, end
            rank = moves[own].rank
            while place >= gap:
                other = moves[place - gap].in_turn
                if moves[other].rank < rank or (moves[other].rank == rank and other < own):
                    break
                moves[place].in_turn = other
                place -= gap
            moves[place].in_turn = own
        gap //= 3
