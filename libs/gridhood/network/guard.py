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

from gridhood.core.arrays import Bools, Floats, Ints, first_come, sum_by
from gridhood.network.phase_limits import SLACK_A, Moves, PhaseLimits, relieve_phases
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


# The rows of a table of ranges.
LOW, HIGH, KEEP, SPARE_RANK, NEED_RANK, FEED_RANK, DRAW_RANK = range(len(FlexibilityRange._fields))


class Limits(NamedTuple):
    """The most that each group may import and export in one step. Both are positive, and infinite without a limit."""

    import_kw: Floats
    export_kw: Floats

    def passed_by(self, net_kw: Floats) -> bool:
        return bool(np.count_nonzero(np.maximum(net_kw - self.import_kw, -net_kw - self.export_kw) > SLACK_KW))

    def widened_to(self, net_kw: Floats) -> "Limits":
        return Limits(np.maximum(self.import_kw, net_kw), np.maximum(self.export_kw, -net_kw))


def range_table(ranges: Sequence[FlexibilityRange], parts: Sequence[slice]) -> Floats:
    """[field of FlexibilityRange, device], for ranges whose devices lie at `parts`."""
    table = np.empty((len(FlexibilityRange._fields), parts[-1].stop))
    for flexibility, part in zip(ranges, parts, strict=True):
        for row, values in enumerate(flexibility):
            table[row, part] = values
    return table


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
    setpoint_kw, ranges = setpoint_kw.copy(), ranges.copy()
    while True:
        allocation = _Allocation(tree, fixed_kw, group, setpoint_kw.copy(), ranges)
        allocation.hold_all(limits, wanted, phases)
        quantised_kw = quantise(allocation.power_kw)
        freed_kw = np.abs(allocation.power_kw - quantised_kw)
        if freed_kw.max(initial=0) <= SLACK_KW:
            return quantised_kw
        # Fix those that were rounded, and those that even the freed power could not run. Then share again.
        is_off = (quantised_kw == 0) & (setpoint_kw > 0)
        cannot_run = is_off & (quantise(np.where(is_off, np.minimum(setpoint_kw, freed_kw.max()), 0)) == 0)
        fix_at(quantised_kw, (freed_kw > SLACK_KW) | cannot_run, setpoint_kw, ranges)


def fix_at(power_kw: Floats, chosen: Bools, setpoint_kw: Floats, ranges: Floats) -> None:
    """Give the chosen devices this power as their set-point, from which they may only move toward zero. In place."""
    setpoint_kw[chosen] = power_kw[chosen]
    ranges[LOW, chosen] = np.minimum(power_kw[chosen], 0)
    ranges[HIGH, chosen] = np.maximum(power_kw[chosen], 0)


class _Allocation:
    """The devices' power while the guard moves it, starting from their set-points."""

    def __init__(self, tree: Tree, fixed_kw: Floats, group: Ints, power_kw: Floats, ranges: Floats) -> None:
        self._tree, self._fixed_kw, self._group = tree, fixed_kw, group
        self.power_kw, self._ranges = power_kw, ranges

    def hold_all(self, limits: Limits, wanted: Limits | None, phases: PhaseLimits | None) -> None:
        if phases:
            self._relieve_phases(phases, limits)
        if wanted:
            self._hold(wanted, below_rank=Cut.CARS_AT_RISK)
        if not self._hold(limits):
            # One group's excess may have been relieved at another's cost, which is not allowed.
            self._hold(limits.widened_to(self._tree.totals(self._fixed_kw)))
        if phases:
            self._pass_on_to_other_backup(phases, limits)
            self._hold_phases(phases, limits)

    def _net_kw(self) -> Floats:
        return self._tree.totals(self._fixed_kw + sum_by(self._group, self.power_kw, self._tree.size))

    def _hold(self, limits: Limits, below_rank: float = np.inf) -> bool:
        """Hold the limits in kW, from the deepest groups up. Says whether all of them now hold."""
        net_kw = self._net_kw()
        last_depth = len(self._tree.levels)
        while True:
            over_import_kw, over_export_kw = net_kw - limits.import_kw, -net_kw - limits.export_kw
            depths = self._tree.depth[np.maximum(over_import_kw, over_export_kw) > SLACK_KW].tolist()
            depth = max((depth for depth in depths if depth < last_depth), default=-1)
            if depth < 0:
                return not depths
            level = self._tree.levels[depth]
            if over_import_kw[level].max() > SLACK_KW:
                self.power_kw -= self._share(depth, self._cuts(below_rank), over_import_kw, -over_export_kw)
            if over_export_kw[level].max() > SLACK_KW:
                self.power_kw += self._share(depth, self._lifts(), over_export_kw, -over_import_kw)
            net_kw, last_depth = self._net_kw(), depth

    def _relieve_phases(self, phases: PhaseLimits, limits: Limits) -> None:
        """What is cut for a phase is not raised again, and what is curtailed for one stays so."""
        over_import, over_export = self._excess(phases, limits)
        if over_import[:, :3].max() > SLACK_A:
            cut_kw = relieve_phases(self._tree, phases, self._group, self._cuts(), over_import, over_export)
            self.power_kw = self.power_kw - cut_kw
            self._ranges = ranges = self._ranges.copy()
            ranges[HIGH] = np.where(cut_kw > SLACK_KW, self.power_kw, ranges[HIGH])
            over_import, over_export = self._excess(phases, limits)
        if over_export[:, :3].max() > SLACK_A:
            lift_kw = relieve_phases(self._tree, phases, self._group, self._lifts(), over_export, over_import)
            self.power_kw = self.power_kw + lift_kw
            self._ranges = ranges = self._ranges.copy()
            ranges[LOW] = np.where(lift_kw > SLACK_KW, np.minimum(self.power_kw, 0), ranges[LOW])
            ranges[KEEP] = np.maximum(ranges[KEEP], ranges[LOW])

    def _pass_on_to_other_backup(self, phases: PhaseLimits, limits: Limits) -> None:
        """Where a fuse holds back one supply on demand, the next makes up for it."""
        rank = self._ranges[NEED_RANK]
        supplies = int(np.count_nonzero((rank > Cut.BATTERY_ENERGY) & (rank < Cut.CARS_AT_RISK)))
        for _ in range(min(supplies, _PHASE_ROUNDS)):
            if not phases.passed_by(self._tree, self._group, self.power_kw):
                return
            self._relieve_phases(phases, limits)
            self._hold(limits)

    def _hold_phases(self, phases: PhaseLimits, limits: Limits) -> None:
        """A cut for one phase may raise export, and what is done about that may load a phase again."""
        alone_kw = self._tree.totals(self._fixed_kw)
        limits, widened_phases = limits.widened_to(alone_kw), phases.widened()
        for _ in range(_PHASE_ROUNDS):
            before_kw = self.power_kw
            self._relieve_phases(phases, limits)
            if limits.passed_by(self._net_kw()):
                self._hold(limits)
            elif not widened_phases.passed_by(self._tree, self._group, self.power_kw):
                return
            elif np.abs(self.power_kw - before_kw).max(initial=0) <= SLACK_KW:
                break
        self._scale_down(alone_kw, limits, widened_phases)

    def _scale_down(self, alone_kw: Floats, limits: Limits, phases: PhaseLimits) -> None:
        """The last resort: these limits hold with every device at zero, so they hold on the way there too."""
        moved_kw = self._net_kw() - alone_kw
        moved_a = (phases.current_a(self._tree, self._group, self.power_kw) - phases.fixed_a).ravel()
        import_room_a, export_room_a = phases.limit_a - phases.fixed_a, phases.export_limit_a + phases.fixed_a
        moved = np.concatenate([moved_kw, -moved_kw, moved_a, -moved_a])
        room = np.concatenate(
            [limits.import_kw - alone_kw, limits.export_kw + alone_kw, import_room_a.ravel(), export_room_a.ravel()]
        )
        is_passed = moved > room + SLACK_KW / 2
        self.power_kw *= (room[is_passed] / moved[is_passed]).min(initial=1)

    def _excess(self, phases: PhaseLimits, limits: Limits) -> tuple[Floats, Floats]:
        """[group, three phases and then kW]: above the limits of import, and above those of export."""
        net_kw = self._net_kw()
        over_import_a, over_export_a = phases.excess_a(self._tree, self._group, self.power_kw)
        return (
            np.column_stack([over_import_a, net_kw - limits.import_kw]),
            np.column_stack([over_export_a, -net_kw - limits.export_kw]),
        )

    def _cuts(self, below_rank: float = np.inf) -> Moves:
        """The ways to draw less: what a device can spare, and then what it needs."""
        keep_kw = np.minimum(self._ranges[KEEP], self.power_kw)
        amount_kw = np.concatenate([self.power_kw - keep_kw, keep_kw - self._ranges[LOW]])
        rank = self._ranges[SPARE_RANK : NEED_RANK + 1].ravel()
        if below_rank < np.inf:
            amount_kw[rank >= below_rank] = 0
        return Moves(amount_kw, np.maximum(np.concatenate([self.power_kw, keep_kw]), 0), rank)

    def _lifts(self) -> Moves:
        """The ways to export less: feeding in less, and then drawing more."""
        high_kw = self._ranges[HIGH]
        less_kw = np.minimum(high_kw, 0) - np.minimum(self.power_kw, 0)
        more_kw = high_kw - np.maximum(self.power_kw, 0)
        rank = self._ranges[FEED_RANK : DRAW_RANK + 1].ravel()
        return Moves(np.concatenate([less_kw, more_kw]), np.concatenate([less_kw, 0 * more_kw]), rank)

    def _share(self, depth: int, moves: Moves, excess_kw: Floats, inner_room_kw: Floats) -> Floats:
        """How far to move each device so that the groups at this depth lose their excess, lowest rank first.

        No group further down is pushed past its limit in the other direction, which leaves it `inner_room_kw`.
        """
        tree, count = self._tree, len(self._group)
        chosen = (moves.amount_kw > 0).nonzero()[0]
        chosen = chosen[moves.rank[chosen].argsort(kind="stable")]
        device, amount_kw = chosen % count, moves.amount_kw[chosen]
        group = self._group[device]
        for inner in range(len(tree.levels) - 1, depth, -1):
            if inner_room_kw[tree.levels[inner]].min() < amount_kw.sum():
                amount_kw = first_come(amount_kw, tree.ancestor[inner][group], np.append(inner_room_kw, np.inf))
        amount_kw = first_come(amount_kw, tree.ancestor[depth][group], np.append(excess_kw, 0))
        return sum_by(device, amount_kw, count)
