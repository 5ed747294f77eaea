"""How closely a plan follows the power flow."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Accuracy:
    """A plan aims `margin_pu` inside each limit. That doubles with each round after the careful ones."""

    margin_pu: float
    careful_rounds: int  # in these, rows are also loosened, and with hindsight losses are refined for their cost
    rounds: int
    negligible: float = 1e-3  # a coefficient below this share of its row's largest is left out
    left_to_guard_pu: float = 0.0  # so far outside a limit is not worth another round
    checked_h: float = math.inf

    def margin_in(self, number: int) -> float:
        return float(self.margin_pu * min(2 ** max(number - self.careful_rounds, 0), _MOST_MARGINS))


_MOST_MARGINS = 16

WITH_HINDSIGHT = Accuracy(margin_pu=5e-5, careful_rounds=6, rounds=40)
HANDED_OUT = Accuracy(margin_pu=5e-4, careful_rounds=3, rounds=30)
# A run's plan on forecasts is followed for six hours at most, and its forecasts are off by more than it leaves.
GUARDED = Accuracy(margin_pu=1e-3, careful_rounds=1, rounds=3, negligible=0.03, left_to_guard_pu=3e-3, checked_h=6)
