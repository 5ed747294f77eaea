"""Holds a network's limits on the mean power of a step, once the groups' own limits hold.

The limits that the flow passes become straight lines. They are relieved in turn, each afresh given the others' moves,
so that nothing stays cut for one limit that another has relieved already. Then the flow is solved again, until it
agrees with the lines. The set `WIDENED` has the groups' limits that must go on holding, and `WANTED` those within which
the room that this frees is given to devices which the groups' limits had cut.
"""

from gridhood.core.compiled import borrowing, borrowing_part
from gridhood.network.flows import EXPORT, IMPORT, WANTED, Groups, Steered
from gridhood.network.guard import SLACK_KW
from gridhood.network.holding.limits import AIM, find_limits, follow_flow, is_worse_than_alone, note_what_is_allowed
from gridhood.network.holding.rounding import put_on_levels, round_down
from gridhood.network.holding.sharing import TINY_KW, group_room_kw, list_spans, relieve, shift
from gridhood.network.holding.sweeping import PASSED, source_pu
from gridhood.network.holding.tables import GROUP_IMPORT, Circuit, Work

_FLOWS, _FRESH_FLOWS = 40, 12  # in all, and of those after which moves may be undone
_TURNS, _FRESH_TURNS = 40, 8  # of all limits, between two flows
_HANDOVERS, _ROUNDINGS, _HALVINGS = 4, 6, 8
_AS_EXPECTED = 1e-4


@borrowing
def hold_network(circuit: Circuit, work: Work, groups: Groups, rows: Steered) -> None:
    """Changes `power_kw` within the rows' ranges, and names in `circuit.own` the limit that moved each.

    Where help for one limit passes another, it starts again with moves toward zero only.
    """
    state = circuit.state
    for number in range(len(rows)):
        circuit.own[number].started_kw, rows[number].power_kw = rows[number].power_kw, 0.0
    state.limits = 0
    follow_flow(circuit, work, groups, rows)
    note_what_is_allowed(circuit, work, groups)
    for attempt in range(2):
        state.only_to_zero = attempt == 1
        _begin(circuit, work, rows)
        follow_flow(circuit, work, groups, rows)
        handovers = roundings = 0
        while roundings < _ROUNDINGS:
            _relieve_all(circuit, work, groups, rows)
            if roundings == 0 and handovers < _HANDOVERS and _hand_over(circuit, work, groups, rows):
                handovers += 1
                follow_flow(circuit, work, groups, rows)
                continue
            roundings = _ROUNDINGS if put_on_levels(circuit, work, groups, rows) else roundings + 1
            _keep_moves(circuit, work, rows)
        if not is_worse_than_alone(circuit, work, groups, rows):
            return
    _scale_down(circuit, work, groups, rows)


@borrowing_part
def _begin(circuit: Circuit, work: Work, rows: Steered) -> None:
    circuit.state.limits = 0
    for number in range(len(rows)):
        row, own = rows[number], circuit.own[number]
        row.floor_kw, row.ceiling_kw = min(row.low_kw, own.started_kw), max(row.high_kw, own.started_kw)
        row.kept_kw, row.is_fixed = max(row.keep_kw, row.floor_kw), False
    list_spans(circuit, work, rows)
    for number in range(len(rows)):
        own = circuit.own[number]
        rows[number].power_kw = own.base_kw = own.free_kw = own.started_kw
        own.most_kw, own.kind = 0.0, -1


@borrowing_part
def _relieve_all(circuit: Circuit, work: Work, groups: Groups, rows: Steered) -> None:
    """From a flow at the rows' power, to one in which each limit holds or has nothing left to move."""
    state = circuit.state
    for flows in range(_FLOWS):
        is_open = find_limits(circuit, work, groups, rows) or flows == 0
        for limit in work.limits[: state.limits]:
            if limit.expected > PASSED:
                is_open |= abs(limit.excess - limit.expected) > _AS_EXPECTED
            else:
                is_open |= limit.excess > PASSED or (
                    limit.has_moved and limit.excess < 2 * AIM and flows < _FRESH_FLOWS
                )
        if not is_open:
            return
        for turn in range(_TURNS):
            change, afresh = 0.0, turn < _FRESH_TURNS and flows < _FRESH_FLOWS
            for number in range(state.limits):
                change = max(change, relieve(circuit, work, groups, rows, number, afresh))
            if change < -AIM / 4 or state.limits == 1:
                break
        if state.limits == len(work.limits):
            _keep_moves(circuit, work, rows)
        follow_flow(circuit, work, groups, rows)


@borrowing_part
def _keep_moves(circuit: Circuit, work: Work, rows: Steered) -> None:
    """They are not undone any more, so their limits can be forgotten."""
    for row in range(len(rows)):
        own = circuit.own[row]
        own.base_kw = rows[row].power_kw
        for number in range(circuit.state.limits):
            limit, moved_kw = work.limits[number], abs(work.moved_kw[number, row])
            if moved_kw > own.most_kw and limit.kind < GROUP_IMPORT:
                own.most_kw, own.kind, own.bus, own.phase = moved_kw, limit.kind, limit.place, limit.phase
    circuit.state.limits = 0


@borrowing_part
def _hand_over(circuit: Circuit, work: Work, groups: Groups, rows: Steered) -> bool:
    """Give devices back what the groups' limits took and now have room for, the last to give way first."""
    has_given = False
    for place in range(circuit.state.lifts_stop - 1, -1, -1):
        span, way = work.spans[place], IMPORT if place < circuit.state.cuts_stop else EXPORT
        row, own = rows[span.row], circuit.own[span.row]
        if abs(row.power_kw - own.base_kw) > TINY_KW:
            continue
        if way == IMPORT:
            more_kw = max(min(own.wanted_kw, span.high_kw) - row.power_kw, 0.0)
        else:
            more_kw = min(max(own.wanted_kw, span.low_kw) - row.power_kw, 0.0)
        room_kw = group_room_kw(groups, row, WANTED, way) if more_kw != 0 else 0.0
        more_kw = min(max(more_kw, -room_kw), room_kw)
        if abs(more_kw) > 1000 * SLACK_KW:
            shift(groups, row, more_kw)
            own.base_kw = own.free_kw = row.power_kw
            has_given = True
    return has_given


@borrowing_part
def _scale_down(circuit: Circuit, work: Work, groups: Groups, rows: Steered) -> None:
    """The last resort: with every device at zero nothing is worse than alone, so find how far toward that is enough."""
    kind, place, phase, worst = 0, 0, 0, -1.0
    for number in range(len(circuit.buses)):
        bus = circuit.buses[number]
        for one in range(12):
            over = bus.excess[one // 3, one % 3] - bus.allowed[one // 3, one % 3]
            if over > worst:
                kind, place, phase, worst = one // 3, number, one % 3, over
    enough, too_much = 0.0, 1.0
    for halving in range(_HALVINGS + 1):
        share = (enough + too_much) / 2 if halving < _HALVINGS else enough
        for number in range(len(rows)):
            own = circuit.own[number]
            if source_pu(circuit, circuit.devices[rows[number].device].bus, 0) > 0:
                rows[number].power_kw = share * own.base_kw
                if own.kind < 0:
                    own.kind, own.bus, own.phase = kind, place, phase
        round_down(circuit, rows)
        follow_flow(circuit, work, groups, rows)
        if is_worse_than_alone(circuit, work, groups, rows):
            too_much = share
        else:
            enough = share
