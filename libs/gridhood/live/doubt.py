"""Meters that report on time and cannot be right: a wrong sign, unit or topic, or a value that has frozen."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.live.links import Timing
from gridhood.live.sensing import Metered

_SHORTEST_S = 3600
_TOLERANCE_KW, _TOLERANCE_SHARE = 1.0, 0.1


class Doubt:
    """A meter that keeps showing less than is drawn below it would hide an overload, so it counts as silent."""

    def __init__(self, groups: int, timing: Timing) -> None:
        # For this long the readings may disagree only because they were not taken together.
        self._patience_s = timing.charger_timeout_s + timing.meter_timeout_s
        self._low_since_s, self._until_s = np.full(groups, np.inf), np.full(groups, -np.inf)
        self.is_doubted = np.zeros(groups, bool)

    def sifted(self, seen: Metered, drawn_kw: Floats, now_s: float) -> Metered:
        """`drawn_kw` is by group: the least that the steered devices below it draw, by their own readings."""
        least_kw = drawn_kw + seen.least[:, 0]
        is_low = seen.cells[:, 0] < least_kw - _TOLERANCE_KW - _TOLERANCE_SHARE * np.abs(drawn_kw)
        self._low_since_s = np.where(is_low, np.minimum(self._low_since_s, now_s), np.inf)
        self._until_s[now_s - self._low_since_s > self._patience_s] = now_s + _SHORTEST_S
        self.is_doubted = now_s < self._until_s
        if not self.is_doubted.any():
            return seen
        is_dropped = self.is_doubted[:, None] & ~np.isnan(seen.cells)
        return replace(seen, cells=np.where(is_dropped, np.nan, seen.cells), is_silent=seen.is_silent | is_dropped)
