"""Flows through groups, and their limits.

A flow has four quantities: the power in kW, and the current in A on L1, L2 and L3. Drawing is positive.
"""

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.network.tree import Tree

QUANTITIES = ("power", "l1", "l2", "l3")


def flow_per_kw(tree: Tree, group: Ints, wiring: Ints | None) -> Floats:
    """[device, quantity]: what a kW of each device adds to the groups above it."""
    amps = tree.phases.a_per_kw(group, wiring) if tree.phases and wiring is not None else np.zeros((len(group), 3))
    return np.column_stack([np.ones(len(group)), amps])


def import_limits(tree: Tree, first: int, stop: int) -> Floats:
    """[group, quantity]: the lowest in those steps."""
    amps = tree.phases.limit_a.between(first, stop).min(axis=1) if tree.phases else np.full(tree.size, np.inf)
    return np.column_stack([tree.import_limit_kw.between(first, stop).min(axis=1), amps, amps, amps])


def export_limits(tree: Tree, first: int, stop: int) -> Floats:
    """[group, quantity]: the lowest in those steps, as positive numbers."""
    amps = tree.phases.feed_limit_a.between(first, stop).min(axis=1) if tree.phases else np.full(tree.size, np.inf)
    return np.column_stack([tree.export_limit_kw.between(first, stop).min(axis=1), amps, amps, amps])


def peak_flows(tree: Tree, group: Ints, power_kw: Floats, per_kw: Floats, with_subgroups: bool) -> Floats:
    """[group, quantity]: the most that some devices draw together in any step. `power_kw` is [device, step]."""
    power_kw, peaks = np.nan_to_num(power_kw), np.zeros((tree.size, len(QUANTITIES)))
    for quantity in range(len(QUANTITIES) if tree.phases else 1):
        own = sum_by(group, power_kw * per_kw[:, quantity, None], tree.size)
        peaks[:, quantity] = (tree.totals(own) if with_subgroups else own).max(axis=1, initial=0)
    return peaks
