"""The limits on what a live site feeds back: in kW, and on each line of a fuse."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.network.tree import Tree


def export_limits(tree: Tree, first: int, stop: int) -> Floats:
    """[group, quantity]: the lowest export limits in those steps, as positive numbers."""
    amps = tree.phases.feed_limit_a.between(first, stop).min(axis=1) if tree.phases else np.full(tree.size, np.inf)
    return np.column_stack([tree.export_limit_kw.between(first, stop).min(axis=1), amps, amps, amps])


def safe_output_shares(tree: Tree, steps: int, firm: Floats, group: Ints, rated: Floats) -> Floats:
    """For each steered generator, the share of its rating that keeps every export limit even with no load at all.

    `firm` is [group, quantity], the most that the other generators feed. `rated` is [generator, quantity].
    """
    room = export_limits(tree, 0, steps) - firm
    shares = tree.lowest_above(np.clip(room / np.maximum(tree.totals_of(group, rated), 1e-6), 0, 1))
    return np.where(rated > 0, shares[group], 1).min(axis=1, initial=1)
