"""Shares the relief of one limit among the devices, on its straight line.

They give way in the guard's order. Those of one rank each give up a share of their span that goes with their effect,

    given = span x min(1, level x effect)

so that behind a cable all give the same share, and for a voltage none gives much where that helps little. A device with
a weak effect comes after the others, though before any need, and only moves toward zero.
"""

import numpy as np

from gridhood.core.compiled import Record, borrowing_part
from gridhood.network.flows import COLUMNS, EXPORT, IMPORT, WIDENED, Groups, Steered, add_to_flows, excess, sign_of
from gridhood.network.guard import Cut
from gridhood.network.holding.limits import AIM, predicted
from gridhood.network.holding.tables import DRAWN, Circuit, Work
from gridhood.network.moves import list_moves

TINY_KW = 1e-9
_ENOUGH = 1e-9  # of an excess
_NEEDS_RANK = float(Cut.CARS_AT_RISK)
_TURNS = 4  # of one rank, where groups' limits hold some of its devices back


@borrowing_part
def list_spans(circuit: Circuit, work: Work, rows: Steered) -> None:
    """Cut each row's whole range into spans, in the order of their ranks. It leaves the rows' power undefined."""
    state, count = circuit.state, 0
    state.spare_stop = 0
    for way in range(2):
        for row in rows:
            row.power_kw = row.ceiling_kw if way == IMPORT else row.floor_kw
        moves = work.moves[: list_moves(rows, work.moves, way, np.inf)]
        for move in moves:  # a row's first half comes first
            move.taken_kw = rows[move.row].power_kw
            rows[move.row].power_kw -= sign_of(way) * move.amount_kw
        for turn in range(len(moves)):
            move, span = moves[moves[turn].in_turn], work.spans[count]
            end_kw = move.taken_kw - sign_of(way) * move.amount_kw
            span.row, span.rank = move.row, move.rank
            span.low_kw, span.high_kw = min(move.taken_kw, end_kw), max(move.taken_kw, end_kw)
            count += 1
            if way == IMPORT and move.rank < _NEEDS_RANK:
                state.spare_stop = count
        if way == IMPORT:
            state.cuts_stop = count
    state.lifts_stop = count


@borrowing_part
def shift(groups: Groups, row: Record, more_kw: float) -> None:
    row.power_kw += more_kw
    add_to_flows(groups, row, more_kw)


@borrowing_part
def group_room_kw(groups: Groups, row: Record, limits: int, way: int) -> float:
    """How far the groups above a device let its power go this way."""
    room_kw, above = np.inf, row.group
    while above >= 0:
        for column in range(COLUMNS):
            if row.per_kw[column] > 0:
                room_kw = min(room_kw, -excess(groups[above], limits, way, column) / row.per_kw[column])
        above = groups[above].parent
    return max(room_kw, 0.0)


@borrowing_part
def relieve(circuit: Circuit, work: Work, groups: Groups, rows: Steered, number: int, afresh: bool) -> float:
    """Move devices until the limit holds, and give the change of its excess. `afresh` first undoes its old moves."""
    state, limit = circuit.state, work.limits[number]
    before = over = predicted(work, rows, number)
    if afresh and limit.has_moved:
        for row in range(len(rows)):
            if work.moved_kw[number, row] != 0:
                shift(groups, rows[row], -work.moved_kw[number, row])
                work.moved_kw[number, row] = 0.0
        over, limit.has_moved = predicted(work, rows, number), False
    own_way, bearable = limit.kind % 2, limit.allowed if limit.allowed > 0 else AIM
    for turn in range(6):
        # What can be spared in the limit's own way, then in the other, and then needs: each strong, and then weak.
        # Only the voltage gives a weak effect on a current, and that is so small that it comes after all the strong.
        stage = turn if limit.kind < DRAWN else 2 * turn % 6 + turn // 3
        is_need, is_weak = stage >= 4, stage % 2 == 1
        way = IMPORT if is_need else (own_way + stage // 2) % 2
        first = state.cuts_stop if way == EXPORT else state.spare_stop if is_need else 0
        stop = state.lifts_stop if way == EXPORT else state.cuts_stop if is_need else state.spare_stop
        aim = bearable if is_weak or state.is_exact else AIM
        while first < stop and over > aim + _ENOUGH:
            end = first + 1
            while end < stop and work.spans[end].rank == work.spans[first].rank:
                end += 1
            for _ in range(_TURNS):
                spans = work.spans[first:end]
                if not (over > aim + _ENOUGH and _measure(circuit, work, groups, rows, spans, number, way, is_weak)):
                    break
                over -= limit.slope * _share(
                    circuit, work, groups, rows, spans, number, way, (over - aim) / limit.slope
                )
            first = end
    limit.expected = over
    return abs(over - before)


@borrowing_part
def _measure(
    circuit: Circuit, work: Work, groups: Groups, rows: Steered, spans: np.ndarray, number: int, way: int, is_weak: bool
) -> bool:
    """Set what each span has left to give, and say whether one has anything."""
    limit, sign, has_any = work.limits[number], sign_of(way), False
    only_to_zero = circuit.state.only_to_zero or is_weak or way != limit.kind % 2
    for span in spans:
        row, effect = rows[span.row], sign * work.effect[number, span.row]
        span.amount_kw = 0.0
        if effect <= 0 or (effect < limit.weak_below) != is_weak:
            continue
        within_kw = min(max(row.power_kw, span.low_kw), span.high_kw)
        if way == IMPORT:
            amount_kw = min(within_kw - span.low_kw, row.power_kw - row.floor_kw)
        else:
            amount_kw = min(span.high_kw - within_kw, row.ceiling_kw - row.power_kw)
        opposed_kw = sign * (row.power_kw - circuit.own[span.row].base_kw)
        if only_to_zero or row.is_fixed or opposed_kw > TINY_KW:
            amount_kw = min(amount_kw, sign * row.power_kw)
        if opposed_kw > TINY_KW:
            amount_kw = min(amount_kw, opposed_kw)
        if amount_kw > TINY_KW and not circuit.state.only_to_zero:
            amount_kw = min(amount_kw, group_room_kw(groups, row, WIDENED, 1 - way))
        if amount_kw > TINY_KW:
            span.amount_kw, has_any = amount_kw, True
    return has_any


@borrowing_part
def _share(
    circuit: Circuit, work: Work, groups: Groups, rows: Steered, spans: np.ndarray, number: int, way: int, need: float
) -> float:
    """Move the devices of one rank, and give the sum of effect x move. Newton's method finds the level from below."""
    sign, level, relief = sign_of(way), 0.0, 0.0
    for _ in range(len(spans) + 1):
        reached = rising = 0.0
        for span in spans:
            effect = sign * work.effect[number, span.row]
            reached += span.amount_kw * effect * min(level * effect, 1.0)
            rising += span.amount_kw * effect * effect if level * effect < 1 else 0.0
        if rising == 0 or reached >= need - _ENOUGH / 10:
            break
        level += (need - reached) / rising
    for span in spans:
        if span.amount_kw == 0:
            continue
        row, effect = rows[span.row], sign * work.effect[number, span.row]
        given_kw = span.amount_kw * min(level * effect, 1.0)
        if not circuit.state.only_to_zero:
            given_kw = min(given_kw, group_room_kw(groups, row, WIDENED, 1 - way))
        opposed_kw = sign * (row.power_kw - circuit.own[span.row].base_kw)
        shift(groups, row, -sign * given_kw)
        relief += effect * given_kw
        if opposed_kw <= TINY_KW:
            work.moved_kw[number, span.row] -= sign * given_kw
            work.limits[number].has_moved = True
            continue
        # It was helping with other limits, and may not do so much again.
        for other in range(circuit.state.limits):
            work.moved_kw[other, span.row] *= 1 - given_kw / opposed_kw
        if way == IMPORT:
            row.ceiling_kw = row.power_kw
        else:
            row.floor_kw = row.power_kw
    return relief
