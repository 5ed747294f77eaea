"""Columns of a program that are power at a place in the site."""

from dataclasses import dataclass

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.values import Values


@dataclass(frozen=True)
class Draw:
    """Columns that draw `kw_per_unit` in a group and step; a negative one feeds in."""

    cell: Ints  # group x steps + step
    column: Ints
    kw_per_unit: Values
    upper: Values
    feeds_in: bool
    a_per_unit: Floats  # [phase, column]; empty on a site with no limit in amps
    socket: Ints
