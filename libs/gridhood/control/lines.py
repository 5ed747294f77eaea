"""The guard's part for limits in amps, which hold on each line of a group."""

from typing import NamedTuple

import numpy as np

from gridhood.arrays import Floats, Ints
from gridhood.site.tree import Tree

SLACK_A = 1e-5


class Lines(NamedTuple):
    """Live, `fixed_a` is what a group's meter shows on each line less the current of the devices being steered."""

    fixed_a: Floats  # [group, line], of all that lies below the group and cannot be steered
    limit_a: Floats  # [group, line]; infinite without a limit
    a_per_kw: Floats  # [device, line]

    def current_a(self, tree: Tree, group: Ints, power_kw: Floats) -> Floats:
        return self.fixed_a + tree.totals_of(group, self.a_per_kw * power_kw[:, None])

    def passed_by(self, tree: Tree, group: Ints, power_kw: Floats) -> bool:
        return bool((self.current_a(tree, group, power_kw) - self.limit_a).max() > SLACK_A)

    def widened(self) -> "Lines":
        """So that the fixed loads alone pass no limit."""
        return self._replace(limit_a=np.maximum(self.limit_a, self.fixed_a))


def cut_for_lines(
    tree: Tree, lines: Lines, group: Ints, power_kw: Floats, offers: Floats, over_kw: Floats, export_room_kw: Floats
) -> Floats:
    """How much to take off each device, lowest rank first and only from those on a line that is overloaded.

    A cut on three phases also relieves lines that were dealt with before, so what then fits is given back. The limit
    in kW counts as a fourth line: held apart, it could leave all its power to cars that share one phase.
    """
    count = len(group)
    low, _, keep, spare_rank, need_rank = offers[:5]
    keep = np.minimum(keep, power_kw)
    amount_kw = np.concatenate([power_kw - keep, keep - low])
    top_kw = np.concatenate([power_kw, keep]).tolist()
    order = np.concatenate([spare_rank, need_rank]).argsort(kind="stable")
    over_a = np.column_stack([lines.current_a(tree, group, power_kw) - lines.limit_a, over_kw]).tolist()
    a_per_kw = np.column_stack([lines.a_per_kw, np.ones(count)]).tolist()
    room_kw, groups = export_room_kw.tolist(), group.tolist()

    def excess_kw(device: int) -> float:
        loaded = [(line, amps) for line, amps in enumerate(a_per_kw[device]) if amps]
        return max(over_a[above][line] / amps for above in tree.lineages[groups[device]] for line, amps in loaded)

    def take(device: int, kw: float) -> None:
        cut_kw[device] += kw
        for above in tree.lineages[groups[device]]:
            room_kw[above] -= kw
            over_a[above] = [over - kw * amps for over, amps in zip(over_a[above], a_per_kw[device], strict=True)]

    cut_kw, taken = np.zeros(count), []
    for part in order[amount_kw[order] > 0].tolist():
        device = part % count
        kw = min(excess_kw(device), amount_kw[part])
        if kw > max(top_kw[part], 0):  # it would feed in, which an export limit may forbid
            kw = min(kw, max(top_kw[part], 0, min(room_kw[above] for above in tree.lineages[groups[device]])))
        if kw > 0:
            take(device, kw)
            taken.append((device, kw))
    for device, kw in reversed(taken):
        if (back_kw := min(-excess_kw(device), kw)) > 0:
            take(device, -back_kw)
    return cut_kw
