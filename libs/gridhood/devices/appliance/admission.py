"""Whether an appliance may start: its programme cannot be stopped once it runs."""

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.devices.appliance.model import Cycles
from gridhood.network.guard import SLACK_KW
from gridhood.network.phase_limits import SLACK_A
from gridhood.network.tree import Tree


def fits(tree: Tree, group: Ints, runs: Cycles, started: Ints, run: int, step: int, least_kw: Floats) -> bool:
    """`least_kw` is by device: the fixed loads as they are now, and every flexible device giving way."""
    lineage, profile_kw = tree.lineages[runs.group[run]], runs.profile_kw(run)
    stop, running = step + len(profile_kw), profile_kw > 0
    device_kw = runs.power_kw(started, runs.device, len(group), step, stop) + least_kw[:, None]
    device_kw[runs.device[run]] += profile_kw
    if phases := tree.phases:
        a_per_kw, limit_a = phases.a_per_kw(group, phases.wiring), phases.limit_a.between(step, stop)
        for line in np.flatnonzero(a_per_kw[runs.device[run]]):
            over_a = tree.totals_of(group, device_kw * a_per_kw[:, line, None]) - limit_a
            if ((over_a[lineage] > SLACK_A) & running).any():
                return False
    import_kw, export_kw = tree.limits_kw(step, stop, foresight=False)
    net_kw = sum_by(group, device_kw, tree.size)
    for level in tree.levels[:0:-1]:
        np.add.at(net_kw, tree.parent[level], np.maximum(net_kw[level], -export_kw[level]))
    return not ((net_kw[lineage] - import_kw[lineage] > SLACK_KW) & running).any()
