"""The limits that the guard is working on, each as a straight line through the last flow:

    excess = that of the flow + slope x the sum of effect x (power - power in the flow)

A device's effect on a voltage is that of its current on the branches which it shares with the bus. The slope follows
the flows, and so takes in what the effects leave out: Q(U), losses, and the higher current at a lower voltage.
"""

from gridhood.core.compiled import Record, borrowing, borrowing_part
from gridhood.network.flow.sweeps import PHASE_SHARE
from gridhood.network.flows import COLUMNS, HELD, KW, WIDENED, Groups, Steered, add_up, excess, sign_of
from gridhood.network.holding.sweeping import FINE_PU, PASSED, TURN, solve, source_pu
from gridhood.network.holding.tables import BY_POWER, DRAWN, GROUP_IMPORT, Circuit, Work

AIM = -1.5e-5  # the excess at which a limit is held
ALLOWANCE = 1e-3  # beyond an excess that the fixed devices bring
_WEAK_SHARE = 0.1  # of the effect that a three-phase device at the bus itself has
_GROUP_UNIT, _GROUP_SLACK = 10.0, 2e-5  # kW or A
_LEAST_SLOPE, _MOST_SLOPE = 0.2, 3.0
_WORSE, _OVER_ALLOWED = 2e-4, 5e-4


@borrowing
def book_losses(circuit: Circuit, groups: Groups) -> None:
    """Let the fixed flow of each supply's group, and of those above it, include the supply's `loss_kw`."""
    for supply in circuit.supplies:
        above = supply.group
        while above >= 0:
            groups[above].alone[KW] += supply.loss_kw - supply.booked_kw
            above = groups[above].parent
        supply.booked_kw = supply.loss_kw


@borrowing_part
def follow_flow(circuit: Circuit, work: Work, groups: Groups, rows: Steered) -> None:
    """Solve the flow at the rows' power, and lay each limit's line through it."""
    solve(circuit, rows, FINE_PU)
    book_losses(circuit, groups)
    add_up(groups, rows)
    for number in range(circuit.state.limits):
        limit, effect_sum = work.limits[number], _effect_sum(work, rows, number)
        now, change = _true_excess(circuit, groups, limit), effect_sum - limit.effect_sum
        if abs(change) > -2 * AIM:
            limit.slope = min(max((now - limit.excess) / change, _LEAST_SLOPE), _MOST_SLOPE)
        limit.excess, limit.effect_sum = now, effect_sum


@borrowing_part
def predicted(work: Work, rows: Steered, number: int) -> float:
    """A limit's excess at the rows' power."""
    limit = work.limits[number]
    return limit.excess + limit.slope * (_effect_sum(work, rows, number) - limit.effect_sum)


@borrowing_part
def _effect_sum(work: Work, rows: Steered, number: int) -> float:
    total = 0.0
    for row in range(len(rows)):
        total += work.effect[number, row] * rows[row].power_kw
    return total


@borrowing_part
def _true_excess(circuit: Circuit, groups: Groups, limit: Record) -> float:
    if limit.kind >= GROUP_IMPORT:
        return excess(groups[limit.place], WIDENED, limit.kind % 2, limit.phase) / _GROUP_UNIT
    return circuit.buses[limit.place].excess[limit.kind, limit.phase]


@borrowing_part
def note_what_is_allowed(circuit: Circuit, work: Work, groups: Groups) -> None:
    """From a flow of the fixed devices alone. The steered ones' losses do not excuse a group that is over its limit."""
    for number in range(len(groups)):
        group = groups[number]
        for column in range(COLUMNS):
            work.alone[number, column] = group.alone[column]
        for way in range(2):
            most_kw = max(group.limit[HELD, way, KW], sign_of(way) * group.alone[KW])
            group.limit[WIDENED, way, KW] = min(group.limit[WIDENED, way, KW], most_kw)
    for bus in circuit.buses:
        for kind in range(4):
            for phase in range(3):
                alone = bus.excess[kind, phase]
                bus.allowed[kind, phase] = alone + ALLOWANCE if alone > PASSED else 0.0


@borrowing_part
def find_limits(circuit: Circuit, work: Work, groups: Groups, rows: Steered) -> bool:
    """Take on those that the last flow passes, and say whether there are new ones.

    Along a feeder only the worst counts, since its neighbours mostly come back with it. It is sought twice: against
    the limit, and against what is allowed.
    """
    buses, found = circuit.buses, False
    for kind in range(3, -1, -1):
        for phase in range(circuit.state.phases):
            for measure in range(1 if circuit.state.is_exact else 0, 2):
                _mark_worst(circuit, kind, phase, measure)
                for number in range(len(buses) - 1, -1, -1):
                    if buses[number].is_marked:
                        found |= _take_on(circuit, work, groups, rows, kind, number, phase)
    for number in range(len(groups) - 1, -1, -1):
        for way in range(2):
            for column in range(COLUMNS):
                if excess(groups[number], WIDENED, way, column) > _GROUP_UNIT * PASSED:
                    found |= _take_on(circuit, work, groups, rows, GROUP_IMPORT + way, number, column)
    return found


@borrowing_part
def _mark_worst(circuit: Circuit, kind: int, phase: int, measure: int) -> None:
    """The buses that are over, and further than their neighbours. Of equal ones, that nearest to the supply."""
    for bus in circuit.buses:
        over = bus.excess[kind, phase] - measure * bus.allowed[kind, phase]
        bus.is_marked = over > PASSED
        if bus.is_marked and bus.upstream >= 0:
            before = circuit.buses[bus.upstream]
            if over > before.excess[kind, phase] - measure * before.allowed[kind, phase] + 1e-9:
                before.is_marked = False
            else:
                bus.is_marked = False


@borrowing_part
def _take_on(circuit: Circuit, work: Work, groups: Groups, rows: Steered, kind: int, place: int, phase: int) -> bool:
    """Says whether the limit is new. With no room for it, it waits."""
    number = circuit.state.limits
    for limit in work.limits[:number]:
        if limit.kind == kind and limit.place == place and limit.phase == phase:
            return False
    if number == len(work.limits):
        return True
    limit = work.limits[number]
    limit.kind, limit.place, limit.phase = kind, place, phase
    limit.allowed = circuit.buses[place].allowed[kind, phase] if kind < GROUP_IMPORT else 0.0
    limit.weak_below = _share_paths(circuit, place) if kind < GROUP_IMPORT else 0.0
    if DRAWN <= kind < GROUP_IMPORT:  # half of what a three-phase device behind the branch has
        limit.weak_below = 1000 / (6 * circuit.buses[place].phase_v * circuit.buses[place].max_a)
    is_movable = False
    for row in range(len(rows)):
        work.effect[number, row] = effect = _effect(circuit, groups, rows[row], circuit.own[row].wiring, limit)
        work.moved_kw[number, row] = 0.0
        is_movable |= effect != 0
    limit.excess = limit.expected = _true_excess(circuit, groups, limit)
    limit.slope, limit.effect_sum, limit.most, limit.has_moved = 1.0, _effect_sum(work, rows, number), AIM, False
    circuit.state.limits += is_movable
    return is_movable


@borrowing_part
def _share_paths(circuit: Circuit, place: int) -> float:
    """Set each bus's `shared_ohm` with this one, and give the effect on its voltage that counts as weak."""
    buses = circuit.buses
    for number in range(len(buses)):
        bus = buses[number]
        for part in range(2):
            bus.shared_ohm[part] = buses[bus.upstream].shared_ohm[part] if bus.upstream >= 0 else 0j
        if number <= place < bus.stop:
            bus.shared_ohm[0] += bus.own_ohm
            bus.shared_ohm[1] += bus.neutral_ohm
    bus = buses[place]
    return _WEAK_SHARE * bus.shared_ohm[0].real * 1000 / (3 * bus.phase_v * bus.phase_v)


@borrowing_part
def _effect(circuit: Circuit, groups: Groups, row: Record, wiring: int, limit: Record) -> float:
    sign, device = sign_of(limit.kind % 2), circuit.devices[row.device]
    if limit.kind >= GROUP_IMPORT:
        above = row.group
        while above > limit.place:
            above = groups[above].parent
        return sign * row.per_kw[limit.phase] / _GROUP_UNIT if above == limit.place else 0.0
    if source_pu(circuit, device.bus, 0) == 0:
        return 0.0
    bus, place = circuit.buses[device.bus], circuit.buses[limit.place]
    a_per_kw = 1000 / bus.phase_v
    if limit.kind >= DRAWN:
        if limit.place <= device.bus < place.stop and PHASE_SHARE[wiring, limit.phase] > 0:
            return sign * PHASE_SHARE[wiring, limit.phase] * a_per_kw / place.max_a
        if limit.allowed > 0:  # a street is not stopped for the little that it adds to one overloaded cable
            return 0.0
        sign = 1.0  # the current rises as the voltage falls
    draws = device.power_kw > 0 or (device.power_kw == 0 and sign < 0)
    kvar_per_kw = device.drawing_kvar_per_kw if draws else -device.feeding_kvar_per_kw
    if device.rule == BY_POWER and device.power_kw != 0:  # the curve is steep in places, so take its chord
        kvar_per_kw = device.kvar / device.power_kw
    neutral = 0j
    for phase in range(3):
        neutral += TURN[phase] * TURN[limit.phase].conjugate() * PHASE_SHARE[wiring, phase]
    ohm = bus.shared_ohm[0] * PHASE_SHARE[wiring, limit.phase] + bus.shared_ohm[1] * neutral
    return sign * (ohm * complex(1.0, -kvar_per_kw)).real * a_per_kw / bus.phase_v


@borrowing_part
def is_worse_than_alone(circuit: Circuit, work: Work, groups: Groups, rows: Steered) -> bool:
    """Whether the last flow passes a limit by more than the fixed devices alone would, and steered ones add to it."""
    for number in range(len(groups)):
        for way in range(2):
            for column in range(COLUMNS):
                added = sign_of(way) * (groups[number].flow[column] - work.alone[number, column])
                if min(added, excess(groups[number], WIDENED, way, column)) > _GROUP_SLACK:
                    return True
    for number in range(len(circuit.buses)):
        bus = circuit.buses[number]
        for kind in range(4):
            for phase in range(3):
                allowed = bus.allowed[kind, phase]
                if bus.excess[kind, phase] <= (allowed + _OVER_ALLOWED if allowed > 0 else _WORSE):
                    continue
                if kind < DRAWN or _is_loaded(circuit, rows, number, phase, sign_of(kind % 2)):
                    return True
    return False


@borrowing_part
def _is_loaded(circuit: Circuit, rows: Steered, place: int, phase: int, sign: float) -> bool:
    """Whether a steered device adds to a branch's current. Others raise it too, a little, by lowering the voltage."""
    for number in range(len(rows)):
        is_behind = place <= circuit.devices[rows[number].device].bus < circuit.buses[place].stop
        if is_behind and sign * rows[number].power_kw * PHASE_SHARE[circuit.own[number].wiring, phase] > 1e-6:
            return True
    return False
