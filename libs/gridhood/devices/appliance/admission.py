"""Whether an appliance may start: its whole cycle must fit under the limits, since it cannot be stopped."""

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.devices.appliance.model import Cycles
from gridhood.network.guard import SLACK_KW
from gridhood.network.phase_limits import SLACK_A
from gridhood.network.tree import Tree


def with_cycle_kw(cycles: Cycles, started: Ints, cycle: int, step: int, devices: int) -> Floats:
    """[device, step]: the power of all cycles in the steps in which this one would draw."""
    profile_kw = cycles.profile_kw(cycle)
    device_kw = cycles.power_kw(started, cycles.device, devices, step, step + len(profile_kw))
    device_kw[cycles.device[cycle]] += profile_kw
    return device_kw[:, profile_kw > 0]


def fits(tree: Tree, group: Ints, cycles: Cycles, started: Ints, cycle: int, step: int, least_kw: Floats) -> bool:
    """`least_kw` is by device: the fixed loads as they are now, and every steered device giving way."""
    lineage, profile_kw = tree.lineages[cycles.group[cycle]], cycles.profile_kw(cycle)
    stop = step + len(profile_kw)
    running = profile_kw > 0
    device_kw = cycles.power_kw(started, cycles.device, len(group), step, stop) + least_kw[:, None]
    device_kw[cycles.device[cycle]] += profile_kw
    if phases := tree.phases:
        is_on_phase = phases.a_per_kw(group, phases.wiring)[cycles.device[cycle]] > 0
        over_a = tree.currents_a(group, phases.wiring, device_kw) - phases.limit_a.between(step, stop)[:, None]
        if ((over_a[lineage][:, is_on_phase] > SLACK_A) & running).any():
            return False
    import_kw, export_kw = tree.limits_kw(step, stop, foresight=False)
    net_kw = sum_by(group, device_kw, tree.size)
    for level in tree.levels[:0:-1]:  # a group helps the one above it by no more than it may export
        np.add.at(net_kw, tree.parent[level], np.maximum(net_kw[level], -export_kw[level]))
    return not ((net_kw[lineage] - import_kw[lineage] > SLACK_KW) & running).any()
