"""The guard's part for limits in amps, which hold on each line of a group, in both directions."""

from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.network.tree import Tree

SLACK_A = 1e-5


class PhaseLimits(NamedTuple):
    """Live, `fixed_a` is what a group's meter shows on each line less the current of the devices being steered."""

    fixed_a: Floats  # [group, line], of all that lies below the group and cannot be steered
    limit_a: Floats  # [group, line]; infinite without a limit
    a_per_kw: Floats  # [device, line]
    export_limit_a: Floats | float = np.inf

    def current_a(self, tree: Tree, group: Ints, power_kw: Floats) -> Floats:
        return self.fixed_a + tree.totals_of(group, self.a_per_kw * power_kw[:, None])

    def excess_a(self, tree: Tree, group: Ints, power_kw: Floats) -> tuple[Floats, Floats]:
        """[group, line]: the current above the limit of import, and above that of export. Room is negative."""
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
    """How far to move each device, lowest rank first and only those on a line that is overloaded.

    `excess` is [group, 4]: what the three lines carry above their limit in one direction, and then the power above the
    limit in kW. Held apart, that limit could leave all its power to cars that share one phase. `opposite` is the same
    for the other direction. A move on three phases also relieves lines that were dealt with before, so what then fits
    is given back.
    """
    count, groups = len(group), group.tolist()
    loads = [
        [(phase, per_kw) for phase, per_kw in enumerate(device) if per_kw]
        for device in np.column_stack([phases.a_per_kw, np.ones(count)]).tolist()
    ]
    over, back = excess.tolist(), opposite.tolist()
    amount_kw, to_zero_kw = moves.amount_kw.tolist(), moves.to_zero_kw.tolist()

    def worst_kw(table: list[list[float]], device: int) -> float:
        above = tree.lineages[groups[device]]
        return max(table[one][phase] / per_kw for one in above for phase, per_kw in loads[device])

    def move(device: int, kw: float) -> None:
        moved_kw[device] += kw
        for one in tree.lineages[groups[device]]:
            for phase, per_kw in loads[device]:
                over[one][phase] -= kw * per_kw
                back[one][phase] += kw * per_kw

    moved_kw, taken, order = np.zeros(count), [], moves.rank.argsort(kind="stable")
    for part in order[moves.amount_kw[order] > 0].tolist():
        device = part % count
        kw = min(worst_kw(over, device), amount_kw[part])
        if kw > to_zero_kw[part]:
            kw = min(kw, max(to_zero_kw[part], -worst_kw(back, device)))
        if kw > 0:
            move(device, kw)
            taken.append((device, kw))
    for device, kw in reversed(taken):
        if (back_kw := min(-worst_kw(over, device), kw)) > 0:
            move(device, -back_kw)
    return moved_kw
