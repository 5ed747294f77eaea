"""A rule for running a battery on the load that really comes: four levels of energy for each step."""

from dataclasses import dataclass, fields

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.battery.model import Batteries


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

    def range_kw(self, batteries: Batteries, energy_kwh: Floats, index: int, step_h: float) -> tuple[Floats, Floats]:
        """The least and the most power in step number `index`, before the battery's own limits."""

        def toward_kw(low: Floats, high: Floats) -> Floats:
            low_kwh, high_kwh = (
                batteries.low_kwh + share[:, index] * (batteries.high_kwh - batteries.low_kwh) for share in (low, high)
            )
            change_kwh = np.minimum(np.maximum(energy_kwh, low_kwh), high_kwh) - energy_kwh
            return (
                change_kwh
                * np.where(change_kwh > 0, 1 / batteries.charge_efficiency, batteries.discharge_efficiency)
                / step_h
            )

        least_kw = np.minimum(
            toward_kw(self.buy_below, self.keep), self.most_bought[:, index] * batteries.max_charge_kw
        )
        return least_kw, toward_kw(self.store_below, self.sell_above)
