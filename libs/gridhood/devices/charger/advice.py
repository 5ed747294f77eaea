"""A warning about chargers that are valid, but can hardly charge."""

import numpy as np

from gridhood.core.words import some
from gridhood.devices.charger.keys import ChargerSpec
from gridhood.devices.parts import Placed
from gridhood.network.phases import kw_per_a
from gridhood.network.tree import Tree


def stuck_below_minimum(chargers: list[Placed[ChargerSpec]], tree: Tree) -> list[str]:
    """Of those whose least power is more than a limit above them allows."""
    limit_kw = tree.lowest_above(np.where(tree.islanded, np.inf, tree.import_limit_kw.lowest()))
    limit_a = tree.lowest_above(tree.phases.limit_a.lowest()) if tree.phases else np.full(tree.size, np.inf)
    room_kw = {
        one.path: min(limit_kw[one.group], limit_a[one.group] * kw_per_a(one.wiring, one.is_it)) for one in chargers
    }
    stuck = [one for one in chargers if one.spec.min_kw > room_kw[one.path] + 1e-9]
    if not stuck:
        return []
    return [
        f"min_kw of {some([one.path for one in stuck])} ({stuck[0].spec.min_kw:g} kW) exceeds a limit above it "
        f"({room_kw[stuck[0].path]:g} kW): under that limit it can charge only with local generation or storage."
    ]
