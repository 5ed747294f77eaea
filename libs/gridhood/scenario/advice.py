"""Warnings about a site that is valid but probably not what its author meant."""

import numpy as np

from gridhood.core.words import some
from gridhood.network.phases import kw_per_a
from gridhood.network.tree import Tree
from gridhood.scenario.layout import Layout


def advice(layout: Layout, tree: Tree) -> list[str]:
    warnings = []
    unmetered = [device.path for device in layout.devices if not device.metered]
    if unmetered and any(group.spec.tariff is not None for group in layout.groups):
        warnings.append(f"No meter lies above {some(unmetered)}, so that energy is free. Give a group above a tariff.")
    own_kw = np.where(tree.islanded, np.inf, tree.import_limit_kw.lowest())
    limit_kw = tree.lowest_above(own_kw)
    limit_a = tree.lowest_above(tree.phases.limit_a.lowest()) if tree.phases else np.full(tree.size, np.inf)
    chargers = layout.of_type("charger")
    room_kw = {
        one.path: min(limit_kw[one.group], limit_a[one.group] * kw_per_a(one.wiring, one.is_it)) for one in chargers
    }
    stuck = [one for one in chargers if one.spec.min_kw > room_kw[one.path] + 1e-9]
    if stuck:
        warnings.append(
            f"min_kw of {some([one.path for one in stuck])} ({stuck[0].spec.min_kw:g} kW) exceeds a limit above it "
            f"({room_kw[stuck[0].path]:g} kW): under that limit it can charge only with local generation or storage."
        )
    return warnings
