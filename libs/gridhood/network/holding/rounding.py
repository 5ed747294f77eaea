"""Takes the devices that were moved for a network to powers that they can run at, and wastes no room by it.

All are rounded toward zero. Then each goes a level back up while the limits' lines leave room, those that lost the most
by rounding first. What is left then goes to any device that was moved, the last to give way first. That is also
done where limits on different phases have worked against each other, and left room unused.
"""

import numpy as np

from gridhood.core.compiled import Record, borrowing_part
from gridhood.network.flows import EXPORT, IMPORT, WIDENED, Groups, Steered
from gridhood.network.guard import SLACK_KW
from gridhood.network.holding.limits import AIM, find_limits, follow_flow, predicted
from gridhood.network.holding.sharing import TINY_KW, group_room_kw, shift
from gridhood.network.holding.sweeping import PASSED
from gridhood.network.holding.tables import Circuit, Work
from gridhood.network.levels import level_kw, quantise, whole_amps_kw

_TRIES, _PASSES = 6, 12
_UNUSED = 10 * AIM
_ABOVE_LEAST_KW = 1e-4  # a row's least power is a little under the device's own


@borrowing_part
def round_down(circuit: Circuit, rows: Steered) -> bool:
    """Says whether any was rounded. The power that a row started with counts as a level: it may be a mean of such."""
    for number in range(len(rows)):
        circuit.own[number].exact_kw = rows[number].power_kw
    quantise(rows, circuit.state.on_levels)
    has_rounded = False
    for number in range(len(rows)):
        row, own = rows[number], circuit.own[number]
        if min(row.power_kw, own.exact_kw) - TINY_KW <= own.started_kw <= max(row.power_kw, own.exact_kw) + TINY_KW:
            row.power_kw = own.started_kw
        if abs(row.power_kw - own.exact_kw) > SLACK_KW:
            row.is_fixed = has_rounded = True
        own.rounded_kw = row.power_kw
    return has_rounded


@borrowing_part
def put_on_levels(circuit: Circuit, work: Work, groups: Groups, rows: Steered) -> bool:
    """From a flow at the rows' power, to one at their levels. Says whether the limits hold as well as they did."""
    state, may_have_room = circuit.state, round_down(circuit, rows)
    for limit in work.limits[: state.limits]:
        may_have_room |= limit.has_moved and limit.excess < _UNUSED
        limit.most = limit.excess if limit.excess > PASSED else AIM
    if not may_have_room:
        return True
    for attempt in range(_TRIES + 2):
        if attempt > 0:
            for number in range(len(rows)):
                shift(groups, rows[number], circuit.own[number].rounded_kw - rows[number].power_kw)
                rows[number].power_kw = circuit.own[number].rounded_kw
        if 0 < attempt <= _TRIES:
            _raise_all(circuit, work, groups, rows, AIM * (3.0 ** (attempt - 1) - 1))
        follow_flow(circuit, work, groups, rows)
        holds = not find_limits(circuit, work, groups, rows)
        for limit in work.limits[: state.limits]:
            holds &= limit.excess <= (limit.most - AIM if limit.most > 0 else PASSED)
        if holds and attempt > 0:
            return True
    return False


@borrowing_part
def _raise_all(circuit: Circuit, work: Work, groups: Groups, rows: Steered, margin: float) -> None:
    """Meanwhile a limit's `expected` is its excess plus the margin's size."""
    for number in range(circuit.state.limits):
        work.limits[number].expected = predicted(work, rows, number) - margin
    spans = work.spans[: circuit.state.lifts_stop]
    for turn in range(3 + _PASSES):
        has_raised = False
        for place in range(len(spans) - 1, -1, -1):
            number = spans[place].row
            row, own = rows[number], circuit.own[number]
            sign = 1.0 if place < circuit.state.cuts_stop else -1.0
            end_kw = min(own.base_kw, spans[place].high_kw) if sign > 0 else max(own.base_kw, spans[place].low_kw)
            if sign * (end_kw - row.power_kw) <= TINY_KW:
                continue
            room_kw = _room_kw(circuit, work, groups, row, number, sign)
            to_kw = _next_level_kw(row, own, sign)
            if turn < 3:
                lost_kw, gap_kw = sign * (own.exact_kw - row.power_kw), sign * (to_kw - row.power_kw)
                if lost_kw <= max(SLACK_KW, gap_kw * (2 - turn) / 3):
                    continue
            elif not own.has_levels:
                reach_kw = _level_kw(row, own, row.power_kw + sign * min(room_kw, sign * (end_kw - row.power_kw)))
                to_kw = reach_kw if sign * (reach_kw - row.power_kw) > SLACK_KW else to_kw
            if SLACK_KW < sign * (to_kw - row.power_kw) <= room_kw + TINY_KW:
                for other in range(circuit.state.limits):
                    limit = work.limits[other]
                    limit.expected += limit.slope * work.effect[other, number] * (to_kw - row.power_kw)
                shift(groups, row, to_kw - row.power_kw)
                row.power_kw, has_raised = to_kw, True
        if turn >= 3 and not has_raised:
            return


@borrowing_part
def _room_kw(circuit: Circuit, work: Work, groups: Groups, row: Record, number: int, sign: float) -> float:
    room_kw = group_room_kw(groups, row, WIDENED, IMPORT if sign > 0 else EXPORT)
    for other in range(circuit.state.limits):
        limit = work.limits[other]
        effect = sign * limit.slope * work.effect[other, number]
        if effect > 0:
            room_kw = min(room_kw, (limit.most - limit.expected) / effect)
    return max(room_kw, 0.0)


@borrowing_part
def _level_kw(row: Record, own: Record, power_kw: float) -> float:
    if abs(power_kw - own.started_kw) <= TINY_KW:
        return own.started_kw
    return level_kw(power_kw, row.least_kw, row.least_feed_kw, row.amp_kw, row.any_from_kw)


@borrowing_part
def _next_level_kw(row: Record, own: Record, sign: float) -> float:
    """Toward its base, and away from zero. The power as it is, where no such level is known."""
    if own.has_levels:
        return own.base_kw if own.base_kw == own.started_kw else row.power_kw
    if sign * row.power_kw < 0:
        return row.power_kw
    least_kw = row.least_kw if sign > 0 else row.least_feed_kw
    size_kw = abs(row.power_kw)
    if size_kw < least_kw:
        size_kw = least_kw if row.amp_kw > 0 and sign > 0 else least_kw + _ABOVE_LEAST_KW
    if row.amp_kw > 0 and sign > 0:
        size_kw = whole_amps_kw(np.maximum(size_kw, row.power_kw + row.amp_kw / 2), row.amp_kw, True)
    return _level_kw(row, own, sign * min(size_kw, sign * own.base_kw))
