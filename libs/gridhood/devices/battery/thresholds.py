"""A rule for running a battery on the load that really comes: four levels of energy for each step."""

from dataclasses import dataclass, fields

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as


@stored_as("battery.thresholds")
@dataclass(frozen=True)
class Thresholds:
    """A threshold policy, [battery, step], in shares of the usable energy.

    In each step the four levels rise in this order, or are equal. Between them the battery follows its meter.
    """

    buy_below: Floats  # it charges from the grid up to this level
    keep: Floats  # it covers demand down to this level
    store_below: Floats  # it stores a surplus up to this level
    sell_above: Floats  # it exports down to this level
    most_bought: Floats  # the share of its charging power that the limits are expected to leave it
    applies: Bools  # [battery]

    def take(self, rows: Ints) -> "Thresholds":
        return Thresholds(*(getattr(self, field.name)[rows] for field in fields(self)))
