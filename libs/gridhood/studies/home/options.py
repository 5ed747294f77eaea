"""What one tariff with one battery costs and saves over the battery's life."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.studies.money import Asset, payback_years, present_value
from gridhood.studies.outcome import Outcome
from gridhood.studies.questions import HomeBattery


@dataclass(frozen=True)
class Stage:
    """A stretch of the battery's life in which the tariff does not change."""

    since: datetime
    shares: Floats  # of each year of the life
    outcome: Outcome
    cost: float  # of a year's energy, or of the period's if that is no year
    saving: float  # by the battery, on the same terms


@dataclass(frozen=True)
class Option:
    """One tariff with one battery, or with none."""

    tariff: str
    battery_kwh: float
    stages: list[Stage]
    offer: HomeBattery
    discount_percent: float

    @property
    def outcome(self) -> Outcome:
        """Under the first terms."""
        return self.stages[0].outcome

    @property
    def price(self) -> float:
        return self.offer.fixed_price + self.offer.price * self.battery_kwh if self.battery_kwh else 0

    def _worth(self, yearly: float | Floats) -> float:
        return present_value([Asset(0, yearly)], self.offer.lifetime_years, self.discount_percent)

    def _mean(self, figures: list[float]) -> float:
        """The even yearly amount with the present value of the stages' own."""
        return float(np.dot(figures, [self._worth(one.shares) / self._worth(1) for one in self.stages]))

    @property
    def cost(self) -> float:
        return self._mean([one.cost for one in self.stages])

    @property
    def saving(self) -> float:
        return self._mean([one.saving for one in self.stages])

    @property
    def _assets(self) -> list[Asset]:
        offer, savings = self.offer, np.sum([one.saving * one.shares for one in self.stages], axis=0)
        return [Asset(self.price, savings, offer.lifetime_years, offer.ageing_percent, offer.upkeep_percent)]

    @property
    def payback_years(self) -> float | None:
        return payback_years(self._assets, self.offer.lifetime_years) if self.battery_kwh else None

    @property
    def npv(self) -> float:
        return present_value(self._assets, self.offer.lifetime_years, self.discount_percent)

    @property
    def total(self) -> float:
        """A year's cost with the battery paid off: the bill without it, less the annuity of its net present value."""
        return self.cost + self.saving - self.npv / self._worth(1)

    @property
    def overload_kwh(self) -> float:
        return max(one.outcome.kpi("overload_kwh") for one in self.stages)
