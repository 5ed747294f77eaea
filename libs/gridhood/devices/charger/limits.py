"""The most that each charger could draw if nothing else were on the site."""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.series_set import SeriesSet
from gridhood.devices.charger.keys import ChargerSpec
from gridhood.devices.parts import Placed
from gridhood.network.phases import kw_per_a
from gridhood.network.tree import Tree


def lowest_limits_kw(
    chargers: list[Placed[ChargerSpec]], tree: Tree, over_time: Callable[[SeriesSet], Floats]
) -> list[float]:
    """The lowest limit above each, in kW or in amps. `over_time` makes one value of each group's series."""
    limit_kw = tree.lowest_above(np.where(tree.islanded, np.inf, over_time(tree.import_limit_kw)))
    limit_a = tree.lowest_above(over_time(tree.phases.limit_a)) if tree.phases else np.full(tree.size, np.inf)
    return [float(min(limit_kw[one.group], limit_a[one.group] * kw_per_a(one.wiring, one.is_it))) for one in chargers]
