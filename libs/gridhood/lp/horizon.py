"""The steps that one plan covers, and what energy costs in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.lp.program import TIE_LATE_PER_STEP


@dataclass(frozen=True)
class Horizon:
    """A plan's steps, from step `first` of the period on, with the prices as the controller knows them."""

    timeline: Timeline
    first: int
    steps: int
    exact: bool  # the future is known, so the plan will be carried out as it is
    buy_per_kwh: Floats  # [tariff, step], with a last row of zeros for what lies under no meter
    sell_per_kwh: Floats
    tariff: Ints  # each group's row in those
    peak_per_kw: float  # the most that one more kW of peak can cost
    spot_per_kwh: Floats
    backup_per_kwh: float = 0.0  # the most that a kWh from the site's own dispatchable supply can cost

    @property
    def stop(self) -> int:
        return self.first + self.steps

    @cached_property
    def step_h(self) -> float:
        return self.timeline.step_h

    @property
    def ends_period(self) -> bool:
        return self.stop == self.timeline.steps

    @property
    def early_per_kwh(self) -> Floats:
        """Breaks ties so that export is put off: energy that is kept may yet serve a car that nobody foresaw."""
        return np.arange(self.steps, dtype=np.float64)[::-1] * (0.0 if self.exact else 1.5 * TIE_LATE_PER_STEP)

    @cached_property
    def dearest_per_kwh(self) -> float:
        """More than anything that moving one kWh to another step could save."""
        prices = np.concatenate([self.buy_per_kwh, self.sell_per_kwh])
        return float(1.25 * (prices.max() - prices.min() + self.backup_per_kwh) + self.peak_per_kw / self.step_h + 0.01)
