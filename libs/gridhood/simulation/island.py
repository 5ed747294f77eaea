"""What an island does when its flexible devices cannot balance it: it sheds demand, or dumps generation."""

import numpy as np

from gridhood.arrays import Floats, Ints
from gridhood.site.tree import Tree


def shed_kw(tree: Tree, group: Ints, power_kw: Floats, excess_kw: Floats, room_kw: Floats) -> Floats:
    """Take each island's `excess_kw` from the powers in proportion, within the `room_kw` of the groups inside it."""
    taken_kw = power_kw.copy()
    for depth in reversed(range(len(tree.levels))):
        allowed_kw = np.maximum(room_kw, 0) if depth else np.maximum(excess_kw, 0) * tree.islanded
        share = np.minimum(allowed_kw / np.maximum(tree.totals_of(group, taken_kw), 1e-12), 1)
        taken_kw *= np.append(share, 1)[tree.ancestor[depth][group]]
    # An island has to balance even if that overloads a group inside it.
    rest_kw = np.maximum(excess_kw - tree.totals_of(group, taken_kw), 0) * tree.islanded
    share = np.minimum(rest_kw / np.maximum(tree.totals_of(group, power_kw - taken_kw), 1e-12), 1)
    return taken_kw + (power_kw - taken_kw) * share[tree.ancestor[0][group]]
