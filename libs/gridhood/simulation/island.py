"""What an island does when its flexible devices cannot balance it: it sheds demand, or dumps generation."""

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.parts import Devices
from gridhood.devices.registry import spec_of
from gridhood.devices.stepping import Losses
from gridhood.network.guard import SLACK_KW, Limits
from gridhood.network.tree import Tree


def balance(tree: Tree, islanded: Bools, devices: Devices, device_kw: Floats, limits: Limits, losses: Losses) -> None:
    """Bring each island's net power to zero, and book what that loses. Changes `device_kw` in place."""
    net_kw, group = tree.totals_of(devices.group, device_kw), devices.group
    if np.abs(net_kw[islanded]).max(initial=0) <= SLACK_KW:
        return
    fixed_kw = device_kw * np.array([spec_of(one).is_shed for one in devices.types])
    unserved_kw = _shed_kw(tree, islanded, group, np.maximum(fixed_kw, 0), net_kw, net_kw + limits.export_kw)
    dumped_kw = _dumped_kw(tree, islanded, group, np.maximum(-fixed_kw, 0), net_kw, limits)
    device_kw += dumped_kw - unserved_kw
    losses.unserved_kw += float(unserved_kw.sum())
    losses.curtailed_kw += float(dumped_kw.sum())


def stranded_kw(tree: Tree, islanded: Bools, own_kw: Floats, limits: Limits) -> Floats:
    """By group: the generation that could reach the rest of its island only past the group's export limit."""
    lost_kw = np.zeros(tree.size)
    if (-tree.totals(own_kw) - limits.export_kw)[~islanded].max(initial=0) > SLACK_KW:
        inside = tree.nearest(islanded) >= 0
        for level in tree.levels[:0:-1]:
            lost_kw[level] = np.maximum(-tree.totals(own_kw + lost_kw) - limits.export_kw, 0)[level] * inside[level]
    return lost_kw


def _dumped_kw(tree: Tree, islanded: Bools, group: Ints, output_kw: Floats, net_kw: Floats, limits: Limits) -> Floats:
    """Generation that takes a group inside the island past its export limit goes first."""
    first_kw = np.zeros(len(group))
    beyond_kw = -net_kw - limits.export_kw
    if (beyond_kw[~islanded] > SLACK_KW).any():
        for depth in range(len(tree.levels) - 1, 0, -1):
            left_kw = output_kw - first_kw
            share = _share(beyond_kw - tree.totals_of(group, first_kw), tree.totals_of(group, left_kw))
            first_kw += left_kw * np.append(share, 0)[tree.ancestor[depth][group]]
        first_kw = _within_kw(tree, islanded, group, first_kw, -net_kw, limits.import_kw - net_kw)
        net_kw = net_kw + tree.totals_of(group, first_kw)
    return first_kw + _shed_kw(tree, islanded, group, output_kw - first_kw, -net_kw, limits.import_kw - net_kw)


def _shed_kw(tree: Tree, islanded: Bools, group: Ints, power_kw: Floats, excess_kw: Floats, room_kw: Floats) -> Floats:
    """All of each island's `excess_kw`: an island has to balance even if that overloads a group inside it."""
    taken_kw = _within_kw(tree, islanded, group, power_kw, excess_kw, room_kw)
    rest_kw = (excess_kw - tree.totals_of(group, taken_kw)) * islanded
    share = _share(rest_kw, tree.totals_of(group, power_kw - taken_kw))
    return taken_kw + (power_kw - taken_kw) * share[tree.ancestor[0][group]]


def _within_kw(
    tree: Tree, islanded: Bools, group: Ints, power_kw: Floats, excess_kw: Floats, room_kw: Floats
) -> Floats:
    """Take each island's `excess_kw` from the powers in proportion, within the `room_kw` of the groups inside it."""
    taken_kw = power_kw.copy()
    for depth in reversed(range(len(tree.levels))):
        share = _share(room_kw if depth else excess_kw * islanded, tree.totals_of(group, taken_kw))
        taken_kw *= np.append(share, 1)[tree.ancestor[depth][group]]
    return taken_kw


def _share(part_kw: Floats, whole_kw: Floats) -> Floats:
    return np.minimum(np.maximum(part_kw, 0) / np.maximum(whole_kw, 1e-12), 1)
