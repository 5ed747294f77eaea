"""Net present value and payback. Money is in today's prices, and a year's flows come at its end.

flow[y] = saving x (1 - ageing)^age - price x upkeep,  less the price in each year in which it is bought
NPV     = sum over y of flow[y] / (1 + rate)^y  +  residual value / (1 + rate)^years
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats


@dataclass(frozen=True)
class Asset:
    """An investment: its price, what it saves each year, and how it wears out."""

    price: float
    saving: float | Floats  # in a year, when new: one figure, or one for each year
    lifetime_years: int | None = None  # None: it lasts, and has no value to sell
    ageing_percent: float = 0
    upkeep_percent: float = 0

    def flows(self, years: int) -> Floats:
        """For the years 0 to `years`. It is bought again whenever its life ends before then."""
        age = np.arange(years) % (self.lifetime_years or years)
        flows = np.append(
            0, self.saving * (1 - self.ageing_percent / 100) ** age - self.price * self.upkeep_percent / 100
        )
        flows[:-1][age == 0] -= self.price
        return flows

    def residual_value(self, years: int) -> float:
        """Its price, times the share of its life that remains."""
        return self.price * (-years % self.lifetime_years) / self.lifetime_years if self.lifetime_years else 0


def present_value(assets: list[Asset], years: int, discount_percent: float) -> float:
    factors = (1 + discount_percent / 100) ** -np.arange(years + 1.0)
    return float(sum(one.flows(years) @ factors + one.residual_value(years) * factors[-1] for one in assets))


def balance(assets: list[Asset], years: int) -> Floats:
    """The sum of all flows up to each year, with no interest."""
    return sum((one.flows(years) for one in assets), np.zeros(years + 1)).cumsum()


def payback_years(assets: list[Asset], years: int) -> float | None:
    """When the balance first reaches zero, or None if that is not within `years`."""
    running = balance(assets, years)
    if not (running[1:] >= 0).any():
        return None
    year = int(np.argmax(running[1:] >= 0))
    return year + float(-running[year] / (running[year + 1] - running[year])) if running[year] < 0 else 0.0
