"""A warning about chargers that are valid, but can hardly charge."""

from gridhood.core.series_set import SeriesSet
from gridhood.core.words import some
from gridhood.devices.charger.keys import ChargerSpec
from gridhood.devices.charger.limits import lowest_limits_kw
from gridhood.devices.parts import Placed
from gridhood.network.tree import Tree


def stuck_below_minimum(chargers: list[Placed[ChargerSpec]], tree: Tree) -> list[str]:
    """Of those whose least power is more than a limit above them allows."""
    limits_kw = lowest_limits_kw(chargers, tree, SeriesSet.lowest)
    stuck = [(one, kw) for one, kw in zip(chargers, limits_kw, strict=True) if one.spec.min_kw > kw + 1e-9]
    if not stuck:
        return []
    first, limit_kw = stuck[0]
    return [
        f"min_kw of {some([one.path for one, _ in stuck])} ({first.spec.min_kw:g} kW) exceeds a limit above it "
        f"({limit_kw:g} kW): under that limit it can charge only with local generation or storage."
    ]
