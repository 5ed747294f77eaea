"""The guard: holds the limits within the running step, on actual values, as a load manager does."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints, first_come, sum_by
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
    BATTERY_ENERGY = 4
    CARS_AT_RISK = 5  # and two more for each step up in priority
    COMFORT = 10_000


class Lift(IntEnum):
    """What gives way first when a group exports too much."""

    DISCHARGING = 0
    BATTERY_ROOM = 1
    CARS = 2
    GENERATION = 3


class FlexibilityRange(NamedTuple):
    """How far the guard may move some devices from their wishes, in kW. Zero always lies from `low` to `high`."""

    low: Floats | float
    high: Floats | float
    keep: Floats | float  # power above this is cut at `spare_rank`, and the rest at `need_rank`
    spare_rank: Floats | float
    need_rank: Floats | float
    feed_rank: float = Lift.DISCHARGING  # for feeding in less
    draw_rank: float = Lift.CARS  # for drawing more


class Limits(NamedTuple):
    import_kw: Floats
    export_kw: Floats

    def passed_by(self, net_kw: Floats) -> bool:
        return bool(np.count_nonzero(np.maximum(net_kw - self.import_kw, -net_kw - self.export_kw) > SLACK_KW))

    def widened_to(self, net_kw: Floats) -> "Limits":
        return Limits(np.maximum(self.import_kw, net_kw), np.maximum(self.export_kw, -net_kw))


def range_table(ranges: Sequence[FlexibilityRange], parts: Sequence[slice]) -> Floats:
    """[field of Offer, device]."""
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
    """The devices' power, as near to their wishes as the limits allow.

    `fixed_kw` is each group's own loads less its uncurtailable generation. No group ends further beyond a limit
    than those alone would take it. `quantise` moves each power toward zero, to one that its device can really run at.
    `wanted` are limits that only save money, so no need gives way for them. `phases` adds the limits in amps.
    """
    setpoint_kw, ranges = setpoint_kw.copy(), ranges.copy()
    while True:
        state = _State(tree, fixed_kw, group, setpoint_kw.copy(), ranges)
        if phases:
            state.relieve_phases(phases, limits)
        if wanted:
            state.hold(wanted, Cut.CARS_AT_RISK)
        if not state.hold(limits):
            # One group's excess may have been relieved at another's cost, which is not allowed.
            state.hold(limits.widened_to(tree.totals(fixed_kw)))
        if phases:
            state.hold_phases(phases, limits)
        quantised_kw = quantise(state.power_kw)
        freed_kw = np.abs(state.power_kw - quantised_kw)
        if freed_kw.max(initial=0) <= SLACK_KW:
            return quantised_kw
        # Settle those that were snapped, and those that even the freed power could not run. Then share again.
        settled = freed_kw > SLACK_KW
        off = (quantised_kw == 0) & (setpoint_kw > 0)
        settled |= off & (quantise(np.where(off, np.minimum(setpoint_kw, freed_kw.max()), 0)) == 0)
        setpoint_kw[settled] = quantised_kw[settled]
        ranges[0, settled] = np.minimum(quantised_kw[settled], 0)
        ranges[1, settled] = np.maximum(quantised_kw[settled], 0)


class _State:
    def __init__(self, tree: Tree, fixed_kw: Floats, group: Ints, power_kw: Floats, ranges: Floats) -> None:
        self.tree, self.fixed_kw, self.group, self.power_kw, self.ranges = tree, fixed_kw, group, power_kw, ranges

    def net_kw(self) -> Floats:
        return self.tree.totals(self.fixed_kw + sum_by(self.group, self.power_kw, self.tree.size))

    def hold(self, limits: Limits, below_rank: float = np.inf) -> bool:
        """Work from the deepest groups up. Says whether every limit now holds."""
        net_kw = self.net_kw()
        deeper_than = len(self.tree.levels)
        while True:
            over_kw, under_kw = net_kw - limits.import_kw, -net_kw - limits.export_kw
            depths = self.tree.depth[np.maximum(over_kw, under_kw) > SLACK_KW].tolist()
            depth = max((depth for depth in depths if depth < deeper_than), default=-1)
            if depth < 0:
                return not depths
            level = self.tree.levels[depth]
            if over_kw[level].max() > SLACK_KW:
                self.power_kw -= self._cut(depth, over_kw, -under_kw, below_rank)
            if under_kw[level].max() > SLACK_KW:
                self.power_kw += self._lift(depth, under_kw, -over_kw)
            net_kw, deeper_than = self.net_kw(), depth

    def relieve_phases(self, phases: PhaseLimits, limits: Limits) -> None:
        """What is cut for a line is not raised again, and what is curtailed for one stays so."""
        over, under = self._excess(phases, limits)
        if over[:, :3].max() > SLACK_A:
            cut_kw = relieve_phases(self.tree, phases, self.group, self._cuts(), over, under)
            self.power_kw, self.ranges = self.power_kw - cut_kw, self.ranges.copy()
            self.ranges[1] = np.where(cut_kw > SLACK_KW, self.power_kw, self.ranges[1])
            over, under = self._excess(phases, limits)
        if under[:, :3].max() > SLACK_A:
            lift_kw = relieve_phases(self.tree, phases, self.group, self._lifts(), under, over)
            self.power_kw, self.ranges = self.power_kw + lift_kw, self.ranges.copy()
            self.ranges[0] = np.where(lift_kw > SLACK_KW, np.minimum(self.power_kw, 0), self.ranges[0])
            self.ranges[2] = np.maximum(self.ranges[2], self.ranges[0])

    def hold_phases(self, phases: PhaseLimits, limits: Limits) -> None:
        """A cut for one line may raise export, and what is done about that may load a line again."""
        tree, group, alone_kw = self.tree, self.group, self.tree.totals(self.fixed_kw)
        limits, widened = limits.widened_to(alone_kw), phases.widened()
        for _ in range(_PHASE_ROUNDS):
            before_kw = self.power_kw
            self.relieve_phases(phases, limits)
            if limits.passed_by(self.net_kw()):
                self.hold(limits)
            elif not widened.passed_by(tree, group, self.power_kw):
                return
            elif np.abs(self.power_kw - before_kw).max(initial=0) <= SLACK_KW:
                break
        # With every device at zero the widened limits hold, so they hold on the way there too.
        moved_kw, moved_a = self.net_kw() - alone_kw, (phases.current_a(tree, group, self.power_kw) - phases.fixed_a)
        moved = np.concatenate([moved_kw, -moved_kw, moved_a.flat, (-moved_a).flat])
        room_a = widened.limit_a - phases.fixed_a, widened.export_limit_a + phases.fixed_a
        room = np.concatenate([limits.import_kw - alone_kw, limits.export_kw + alone_kw, *map(np.ravel, room_a)])
        passed = moved > room + SLACK_KW / 2
        self.power_kw *= (room[passed] / moved[passed]).min(initial=1)

    def _excess(self, phases: PhaseLimits, limits: Limits) -> tuple[Floats, Floats]:
        """[group, three lines and then kW]: above the limits of import, and above those of export."""
        net_kw, (over_a, under_a) = self.net_kw(), phases.excess_a(self.tree, self.group, self.power_kw)
        over_kw, under_kw = net_kw - limits.import_kw, -net_kw - limits.export_kw
        return np.column_stack([over_a, over_kw]), np.column_stack([under_a, under_kw])

    def _cuts(self) -> Moves:
        """What a device can spare, and then what it needs."""
        low, _, keep, spare_rank, need_rank = self.ranges[:5]
        keep = np.minimum(keep, self.power_kw)
        amount_kw, top_kw = np.concatenate([self.power_kw - keep, keep - low]), np.concatenate([self.power_kw, keep])
        return Moves(amount_kw, np.maximum(top_kw, 0), np.concatenate([spare_rank, need_rank]))

    def _lifts(self) -> Moves:
        """Feeding in less, and then drawing more."""
        high = self.ranges[1]
        less_kw, more_kw = np.minimum(high, 0) - np.minimum(self.power_kw, 0), high - np.maximum(self.power_kw, 0)
        return Moves(
            np.concatenate([less_kw, more_kw]), np.concatenate([less_kw, 0 * more_kw]), self.ranges[5:].ravel()
        )

    def _cut(self, depth: int, excess_kw: Floats, inner_room_kw: Floats, below_rank: float) -> Floats:
        amount_kw, _, rank = self._cuts()
        if below_rank < np.inf:
            amount_kw[rank >= below_rank] = 0
        return self._share(depth, amount_kw, rank, excess_kw, inner_room_kw)

    def _lift(self, depth: int, excess_kw: Floats, inner_room_kw: Floats) -> Floats:
        amount_kw, _, rank = self._lifts()
        return self._share(depth, amount_kw, rank, excess_kw, inner_room_kw)

    def _share(self, depth: int, amount_kw: Floats, rank: Floats, excess_kw: Floats, inner_room_kw: Floats) -> Floats:
        """Take from the lowest ranks first until the excess is gone, without passing an inner group's other limit."""
        count = len(self.group)
        chosen = (amount_kw > 0).nonzero()[0]
        chosen = chosen[rank[chosen].argsort(kind="stable")]
        device, amount_kw = chosen % count, amount_kw[chosen]
        group = self.group[device]
        for inner in range(len(self.tree.levels) - 1, depth, -1):
            if inner_room_kw[self.tree.levels[inner]].min() < amount_kw.sum():
                amount_kw = first_come(amount_kw, self.tree.ancestor[inner][group], np.append(inner_room_kw, np.inf))
        amount_kw = first_come(amount_kw, self.tree.ancestor[depth][group], np.append(excess_kw, 0))
        return sum_by(device, amount_kw, count)
