"""The order in which cars give way when the guard has to cut their power.

A car's power has two parts. What it can spare goes first, from the car with the most time to spare (its laxity). What
it needs now, to be full in time, goes last, from the car with the largest share served. Each step up in priority puts
both parts after all those of the priority below.
"""

from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.network.guard import Cut

_RESERVE_RANKS = 0.05  # the lowest ranks among cars at risk
_STAYING_RANKS = 0.04  # the next ones


class Extra(NamedTuple):
    """Power that some cars take beyond what the controller gave them."""

    is_taken: Bools
    given_kw: Floats
    after: Cut  # it is cut right after this


def tiers(priority: Ints) -> Floats | float:
    """What each car's priority adds to its ranks."""
    return 2 * np.unique(priority, return_inverse=True)[1].astype(np.float64) if priority.any() else 0.0


class CarRanks:
    """Power above `keep_kw` is cut at `spare_rank`, and the rest at `need_rank`. Each method adds one policy."""

    def __init__(
        self, keep_kw: Floats, tier: Floats | float, spare_steps: Floats, served_share: Floats, outlasts_period: Bools
    ) -> None:
        self.keep_kw, self._tier, self._spare_steps = keep_kw, tier, spare_steps
        self.spare_rank = np.where(tier > 0, Cut.CARS_AT_RISK + tier - 1, Cut.CARS_WITH_TIME) + 0.5 / (1 + spare_steps)
        lacking = 0.9 - 0.9 * served_share
        if outlasts_period.any():  # a car that outlasts the period gives way to one that leaves
            lacking = np.where(outlasts_period, lacking * _STAYING_RANKS, lacking + _STAYING_RANKS)
        self.need_rank = Cut.CARS_AT_RISK + tier + lacking

    def yield_reserves(self, needed_kw: Floats) -> None:
        """One car's reserve of time gives way before another's need, the one with the most time first."""
        reserve_rank = Cut.CARS_AT_RISK + self._tier + _RESERVE_RANKS / (2 + self._spare_steps)
        self.spare_rank = np.where(self.keep_kw > needed_kw, reserve_rank, self.spare_rank)
        self.keep_kw = needed_kw
        self.need_rank += _RESERVE_RANKS

    def yield_extra(self, extra: Extra) -> None:
        """Spare capacity for a car that the controller left short must not displace what it gave to others."""
        self.keep_kw = np.where(extra.is_taken, extra.given_kw, self.keep_kw)
        extra_rank = extra.after + 0.5 + self.need_rank / Cut.COMFORT / 2
        self.spare_rank = np.where(extra.is_taken, extra_rank, self.spare_rank)

    def keep_running(self, is_last_start: Bools, min_kw: Floats) -> None:
        """A car that would not start again keeps its minimum before any other, and is ranked as it was above that."""
        self.spare_rank = np.where(is_last_start & (self.keep_kw > min_kw), self.need_rank, self.spare_rank)
        self.keep_kw = np.where(is_last_start, min_kw, self.keep_kw)
        self.need_rank = np.where(is_last_start, Cut.COMFORT - 1, self.need_rank)

    def recover(self, is_below_floor: Bools, setpoint_kw: Floats) -> None:
        """A car that has lent more energy than it may leave without gets it back before all else."""
        self.keep_kw = np.where(is_below_floor, setpoint_kw, self.keep_kw)
        self.need_rank = np.where(is_below_floor, 2.0 * Cut.COMFORT, self.need_rank)
