"""What an island does when its flexible devices cannot balance it: it sheds demand, or dumps generation."""

import numpy as np

from gridhood.arrays import Bools, Floats, Ints
from gridhood.control.guard import SLACK_KW, Limits
from gridhood.devices.stepping import Losses
from gridhood.site.building import Devices
from gridhood.site.tree import Tree


def balance(tree: Tree, islanded: Bools, devices: Devices, device_kw: Floats, limits: Limits, losses: Losses) -> None:
    """Changes `device_kw` in place."""
    net_kw, group = tree.totals_of(devices.group, device_kw), devices.group
    if np.abs(net_kw[islanded]).max(initial=0) <= SLACK_KW:
        return
    fixed_kw = device_kw * np.isin(devices.types, ("load", "appliance", "pv", "wind"))
    unserved_kw = _shed_kw(tree, islanded, group, np.maximum(fixed_kw, 0), net_kw, net_kw + limits.export_kw)
    dumped_kw = _shed_kw(tree, islanded, group, np.maximum(-fixed_kw, 0), -net_kw, limits.import_kw - net_kw)
    device_kw += dumped_kw - unserved_kw
    losses.unserved_kw += float(unserved_kw.sum())
    losses.curtailed_kw += float(dumped_kw.sum())


def _shed_kw(tree: Tree, islanded: Bools, group: Ints, power_kw: Floats, excess_kw: Floats, room_kw: Floats) -> Floats:
    """Take each island's `excess_kw` from the powers in proportion, within the `room_kw` of the groups inside it."""
    taken_kw = power_kw.copy()
    for depth in reversed(range(len(tree.levels))):
        allowed_kw = np.maximum(room_kw, 0) if depth else np.maximum(excess_kw, 0) * islanded
        share = np.minimum(allowed_kw / np.maximum(tree.totals_of(group, taken_kw), 1e-12), 1)
        taken_kw *= np.append(share, 1)[tree.ancestor[depth][group]]
    # An island has to balance even if that overloads a group inside it.
    rest_kw = np.maximum(excess_kw - tree.totals_of(group, taken_kw), 0) * islanded
    share = np.minimum(rest_kw / np.maximum(tree.totals_of(group, power_kw - taken_kw), 1e-12), 1)
    return taken_kw + (power_kw - taken_kw) * share[tree.ancestor[0][group]]
