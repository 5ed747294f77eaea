"""The guard's part for limits in amps, which hold on each phase of a group, in both directions:

-export_limit_a[g, p] <= fixed_a[g, p] + sum over the devices in and below g of a_per_kw[d, p] x power[d]
                      <= limit_a[g, p]
"""

from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.network.tree import Tree

SLACK_A = 1e-5


class PhaseLimits(NamedTuple):
    """The limits in amps of one step, with the currents that cannot be steered.

    In a live run, `fixed_a` is what a group's meter shows on each phase less the current of the devices being steered.
    """

    fixed_a: Floats  # [group, phase], of all that lies below the group and cannot be steered
    limit_a: Floats  # [group, phase]; infinite without a limit
    a_per_kw: Floats  # [device, phase]
    export_limit_a: Floats | float = np.inf

    def current_a(self, tree: Tree, group: Ints, power_kw: Floats) -> Floats:
        return self.fixed_a + tree.totals_of(group, self.a_per_kw * power_kw[:, None])

    def excess_a(self, tree: Tree, group: Ints, power_kw: Floats) -> tuple[Floats, Floats]:
        """[group, phase]: the current above the limit of import, and above that of export. Room is negative."""
        current_a = self.current_a(tree, group, power_kw)
        return current_a - self.limit_a, -current_a - self.export_limit_a

    def passed_by(self, tree: Tree, group: Ints, power_kw: Floats) -> bool:
        return bool(np.maximum(*self.excess_a(tree, group, power_kw)).max() > SLACK_A)

    def widened(self) -> "PhaseLimits":
        """So that the fixed devices alone pass no limit."""
        return self._replace(
            limit_a=np.maximum(self.limit_a, self.fixed_a),
            export_limit_a=np.maximum(self.export_limit_a, -self.fixed_a),
        )


class Moves(NamedTuple):
    """The ways in which the devices can relieve a limit: two for each, as [way x device]."""

    amount_kw: Floats
    to_zero_kw: Floats  # the part that only takes the device toward zero, which no opposite limit can forbid
    rank: Floats


def relieve_phases(
    tree: Tree, phases: PhaseLimits, group: Ints, moves: Moves, excess: Floats, opposite: Floats
) -> Floats:
    """How far to move each device, lowest rank first and only those on a phase that is overloaded.

    `excess` is [group, 4]: what the three phases carry above their limit in one direction, and then the power above the
    limit in kW. Held apart, that limit could leave all its power to cars that share one phase. `opposite` is the same
    for the other direction. A move on three phases also relieves phases that were dealt with before, so what then fits
    is given back.
    """
    count, groups = len(group), group.tolist()
    # For each device: the columns of `excess` that it loads, with what a kW adds to each.
    loads = [
        [(column, per_kw) for column, per_kw in enumerate(device) if per_kw]
        for device in np.column_stack([phases.a_per_kw, np.ones(count)]).tolist()
    ]
    over, over_opposite = excess.tolist(), opposite.tolist()
    amount_kw, to_zero_kw = moves.amount_kw.tolist(), moves.to_zero_kw.tolist()
    moved_kw = np.zeros(count)

    def worst_kw(table: list[list[float]], device: int) -> float:
        """The largest excess of the limits above a device, as power of that device."""
        lineage = tree.lineages[groups[device]]
        return max(table[above][column] / per_kw for above in lineage for column, per_kw in loads[device])

    def move(device: int, power_kw: float) -> None:
        moved_kw[device] += power_kw
        for above in tree.lineages[groups[device]]:
            for column, per_kw in loads[device]:
                over[above][column] -= power_kw * per_kw
                over_opposite[above][column] += power_kw * per_kw

    taken: list[tuple[int, float]] = []
    by_rank = moves.rank.argsort(kind="stable")
    for part in by_rank[moves.amount_kw[by_rank] > 0].tolist():
        device = part % count
        taken_kw = min(worst_kw(over, device), amount_kw[part])
        if taken_kw > to_zero_kw[part]:
            taken_kw = min(taken_kw, max(to_zero_kw[part], -worst_kw(over_opposite, device)))
        if taken_kw > 0:
            move(device, taken_kw)
            taken.append((device, taken_kw))
    for device, taken_kw in reversed(taken):
        if (returned_kw := min(-worst_kw(over, device), taken_kw)) > 0:
            move(device, -returned_kw)
    return moved_kw
