"""The guard: holds the limits within the running step, on actual values, as a load manager does.

Each device has a set-point and a range in which it may be moved, with a rank for each part of that range. Where a group
passes a limit, the guard moves the devices below it, lowest rank first, until

    -export_limit[g] <= fixed[g] + sum of power over the devices in and below g <= import_limit[g]

It works from the deepest groups up. `phase_limits.py` does the same for the current on each phase.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.compiled import address_of, borrowing, borrowing_part
from gridhood.network.flows import (
    COLUMNS,
    EXPORT,
    HELD,
    IMPORT,
    KW,
    STEERED,
    WANTED,
    WIDENED,
    Groups,
    Steered,
    add_up,
    excess,
    group_table,
    most_excess_kw,
    sign_of,
    widen,
)
from gridhood.network.levels import quantise
from gridhood.network.moves import Moves, list_moves, move_table
from gridhood.network.phase_limits import PhaseLimits, move_for_phases, passes_a_phase
from gridhood.network.tree import Tree

SLACK_KW = 1e-6  # an excess this small is the solver's rounding
_PHASE_ROUNDS = 20


class Cut(IntEnum):
    """What gives way first when a group imports too much. A fraction added to a rank orders its devices."""

    CURTAILMENT = 0
    BATTERY_CHARGING = 1
    AHEAD_OF_NEED = 2
    CARS_WITH_TIME = 3
    BATTERY_ENERGY = 4  # supply on demand lies between this and the next
    CARS_AT_RISK = 5  # and two more for each step up in priority
    COMFORT = 10_000


class Lift(IntEnum):
    """What gives way first when a group exports too much."""

    DISCHARGING = 0
    BATTERY_ROOM = 1
    CARS = 2
    GENERATION = 3


class FlexibilityRange(NamedTuple):
    """How far the guard may move some devices from their set-points, in kW. Zero lies from `low` to `high`."""

    low: Floats | float
    high: Floats | float
    keep: Floats | float  # power above this is cut at `spare_rank`, and the rest at `need_rank`
    spare_rank: Floats | float
    need_rank: Floats | float
    feed_rank: Floats | float = Lift.DISCHARGING  # for feeding in less
    draw_rank: float = Lift.CARS  # for drawing more


# The same in a row of `STEERED`.
RANGE_FIELDS = ("low_kw", "high_kw", "keep_kw", "spare_rank", "need_rank", "feed_rank", "draw_rank")


class Limits(NamedTuple):
    """The most that each group may import and export in one step. Both are positive, and infinite without a limit."""

    import_kw: Floats
    export_kw: Floats


def range_table(ranges: Sequence[FlexibilityRange], parts: Sequence[slice]) -> Floats:
    """[field of FlexibilityRange, device], for ranges whose devices lie at `parts`."""
    table = np.empty((len(FlexibilityRange._fields), parts[-1].stop))
    for flexibility, part in zip(ranges, parts, strict=True):
        for row, values in enumerate(flexibility):
            table[row, part] = values
    return table


def put_ranges(rows: Steered, ranges: FlexibilityRange | Floats) -> None:
    for name, values in zip(RANGE_FIELDS, ranges, strict=True):
        rows[name] = values


def guard(
    tree: Tree,
    fixed_kw: Floats,
    group: Ints,
    setpoint_kw: Floats,
    ranges: Floats,
    quantise: Callable[[Floats], Floats],
    limits: Limits,
    wanted: Limits | None = None,
    phases: PhaseLimits | None = None,
) -> Floats:
    """The devices' power, as near to their set-points as the limits allow.

    `fixed_kw` is each group's own loads less its uncurtailable generation. No group ends further beyond a limit
    than those alone would take it. `quantise` moves each power toward zero, to one that its device can really run at.
    `wanted` are limits that only save money, so no need gives way for them. `phases` adds the limits in amps.
    """
    groups, rows = group_table(tree), np.zeros(len(group), STEERED)
    alone, limit, per_kw, power_kw = groups["alone"], groups["limit"], rows["per_kw"], rows["power_kw"]
    alone[:, KW], per_kw[:, KW] = tree.totals(fixed_kw), 1
    limit[:, HELD, IMPORT, KW], limit[:, HELD, EXPORT, KW] = limits
    if wanted:
        limit[:, WANTED, IMPORT, KW], limit[:, WANTED, EXPORT, KW] = wanted
    if phases:
        alone[:, :KW], limit[:, HELD, IMPORT, :KW], per_kw[:, :KW], limit[:, HELD, EXPORT, :KW] = phases
    rows["group"], rows["power_kw"] = group, setpoint_kw
    put_ranges(rows, ranges)

    def on_levels() -> None:
        power_kw[:] = quantise(power_kw.copy())

    keep_limits(groups, rows, move_table(rows), wanted is not None, phases is not None, address_of(on_levels))
    return power_kw.copy()


@borrowing
def keep_limits(
    groups: Groups, rows: Steered, moves: Moves, has_wanted: bool, has_phases: bool, on_levels: int
) -> None:
    """The guard, on the set-points in `power_kw`. It changes those in place."""
    widen(groups, HELD, WIDENED)
    for row in rows:
        row.asked_kw, row.is_fixed = row.power_kw, row.is_pinned
    while True:
        _start_round(rows)
        _hold_all(groups, rows, moves, has_wanted, has_phases)
        for row in rows:
            row.shared_kw = row.power_kw
        quantise(rows, on_levels)
        freed_kw = 0.0
        for row in rows:
            freed_kw = max(freed_kw, abs(row.shared_kw - row.power_kw))
        if not freed_kw > SLACK_KW:
            return
        _fix_rounded(rows, freed_kw, on_levels)


@borrowing_part
def passes_a_limit(groups: Groups, limits: int) -> bool:
    return most_excess_kw(groups, limits) > SLACK_KW or _passes_phases(groups, limits)


@borrowing_part
def _passes_phases(groups: Groups, limits: int) -> bool:
    return passes_a_phase(groups, limits, IMPORT) or passes_a_phase(groups, limits, EXPORT)


@borrowing_part
def _start_round(rows: Steered) -> None:
    for row in rows:
        row.power_kw, row.floor_kw, row.ceiling_kw, row.kept_kw = row.asked_kw, row.low_kw, row.high_kw, row.keep_kw
        if row.is_fixed:
            row.floor_kw, row.ceiling_kw = min(row.asked_kw, 0.0), max(row.asked_kw, 0.0)
            row.kept_kw = max(row.kept_kw, row.floor_kw)


@borrowing_part
def _fix_rounded(rows: Steered, freed_kw: float, on_levels: int) -> None:
    """Fix those that were rounded, and those that even the freed power could not run, for the next round."""
    for row in rows:
        row.level_kw = row.power_kw
        row.power_kw = min(row.asked_kw, freed_kw) if row.level_kw == 0 and row.asked_kw > 0 else 0.0
    quantise(rows, on_levels)
    for row in rows:
        cannot_run = row.level_kw == 0 and row.asked_kw > 0 and row.power_kw == 0
        if cannot_run or abs(row.shared_kw - row.level_kw) > SLACK_KW:
            row.asked_kw, row.is_fixed = row.level_kw, True


@borrowing_part
def _hold_all(groups: Groups, rows: Steered, moves: Moves, has_wanted: bool, has_phases: bool) -> None:
    if has_phases:
        _relieve_phases(groups, rows, moves, HELD)
    if has_wanted:
        _hold(groups, rows, moves, WANTED, float(Cut.CARS_AT_RISK.value))
    if not _hold(groups, rows, moves, HELD, np.inf):
        # One group's excess may have been relieved at another's cost, which is not allowed.
        _hold(groups, rows, moves, WIDENED, np.inf)
    if has_phases:
        _pass_on_to_other_backup(groups, rows, moves)
        _hold_phases(groups, rows, moves)


@borrowing_part
def _hold(groups: Groups, rows: Steered, moves: Moves, limits: int, below_rank: float) -> bool:
    """Hold the limits in kW, from the deepest groups up. Says whether all of them now hold."""
    last_depth = len(groups)
    while True:
        add_up(groups, rows)
        depth, all_hold = -1, True
        for group in groups:
            if max(excess(group, limits, IMPORT, KW), excess(group, limits, EXPORT, KW)) > SLACK_KW:
                all_hold = False
                if group.depth < last_depth:
                    depth = max(depth, group.depth)
        if depth < 0:
            return all_hold
        for way in range(2):
            if _measure_room(groups, limits, way, depth):
                _share(groups, rows, moves, list_moves(rows, moves, way, below_rank), depth)
                for row in rows:
                    row.power_kw -= sign_of(way) * row.moved_kw
        last_depth = depth


@borrowing_part
def _measure_room(groups: Groups, limits: int, way: int, depth: int) -> bool:
    """Set how far the devices below each group may move, and say whether one at this depth has an excess.

    At this depth that is the excess. A group further down must not be pushed past its limit the other way.
    """
    has_excess = False
    for group in groups:
        if group.depth == depth:
            group.room_kw = excess(group, limits, way, KW)
            has_excess |= group.room_kw > SLACK_KW
        else:
            group.room_kw = -excess(group, limits, 1 - way, KW)
    return has_excess


@borrowing_part
def _share(groups: Groups, rows: Steered, moves: Moves, count: int, depth: int) -> None:
    """Set `moved_kw`, so that the groups at this depth lose their excess, lowest rank first."""
    for turn in range(count):
        move = moves[moves[turn].in_turn]
        row = rows[move.row]
        amount_kw, group = move.amount_kw, groups[row.group]
        while group.depth >= depth:
            amount_kw = min(amount_kw, max(group.room_kw, 0.0))
            group.room_kw -= amount_kw
            if group.depth == depth:
                row.moved_kw += amount_kw
                break
            group = groups[group.parent]


@borrowing_part
def _relieve_phases(groups: Groups, rows: Steered, moves: Moves, limits_kw: int) -> None:
    """What is cut for a phase is not raised again, and what is curtailed for one stays so."""
    for row in rows:
        row.unrelieved_kw = row.power_kw
    add_up(groups, rows)
    for way in range(2):
        if not passes_a_phase(groups, HELD, way):
            continue
        move_for_phases(groups, rows, moves, list_moves(rows, moves, way, np.inf), way, limits_kw)
        for row in rows:
            row.power_kw -= sign_of(way) * row.moved_kw
            if way == IMPORT and row.moved_kw > SLACK_KW:
                row.ceiling_kw = row.power_kw
            elif row.moved_kw > SLACK_KW:
                row.floor_kw = min(row.power_kw, 0.0)
                row.kept_kw = max(row.kept_kw, row.floor_kw)
        add_up(groups, rows)


@borrowing_part
def _pass_on_to_other_backup(groups: Groups, rows: Steered, moves: Moves) -> None:
    """Where a fuse holds back one supply on demand, the next makes up for it."""
    supplies = 0
    for row in rows:
        if Cut.BATTERY_ENERGY.value < row.need_rank < Cut.CARS_AT_RISK.value:
            supplies += 1
    for _ in range(min(supplies, _PHASE_ROUNDS)):
        if not _passes_phases(groups, HELD):
            return
        _relieve_phases(groups, rows, moves, HELD)
        _hold(groups, rows, moves, HELD, np.inf)


@borrowing_part
def _hold_phases(groups: Groups, rows: Steered, moves: Moves) -> None:
    """A cut for one phase may raise export, and what is done about that may load a phase again."""
    for _ in range(_PHASE_ROUNDS):
        _relieve_phases(groups, rows, moves, WIDENED)
        if most_excess_kw(groups, WIDENED) > SLACK_KW:
            _hold(groups, rows, moves, WIDENED, np.inf)
            continue
        if not _passes_phases(groups, WIDENED):
            return
        moved_kw = 0.0
        for row in rows:
            moved_kw = max(moved_kw, abs(row.power_kw - row.unrelieved_kw))
        if moved_kw <= SLACK_KW:
            break
    _scale_down(groups, rows)


@borrowing_part
def _scale_down(groups: Groups, rows: Steered) -> None:
    """The last resort: the widened limits hold with every device at zero, so they hold on the way there too."""
    share = 1.0
    for group in groups:
        for way in range(2):
            for column in range(COLUMNS):
                moved = sign_of(way) * (group.flow[column] - group.alone[column])
                room = group.limit[WIDENED, way, column] - sign_of(way) * group.alone[column]
                if moved > room + SLACK_KW / 2:
                    share = min(share, room / moved)
    for row in rows:
        row.power_kw *= share
