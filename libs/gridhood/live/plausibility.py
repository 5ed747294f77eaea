"""Finds meters that report on time and cannot be right: a wrong sign, unit or topic, or a value that has frozen."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.live.links import Timing
from gridhood.live.metering import MeterReadings

_SHORTEST_S = 3600
_TOLERANCE_KW, _TOLERANCE_SHARE = 1.0, 0.1


class PlausibilityCheck:
    """A meter that keeps showing less than is drawn below it would hide an overload, so it counts as silent.

    A reading is too low if  meter < steered devices + lowest of the others - 1 kW - 10% of the steered devices.
    """

    def __init__(self, groups: int, timing: Timing) -> None:
        # For this long the readings may disagree only because they were not taken together.
        self._patience_s = timing.charger_timeout_s + timing.meter_timeout_s
        self._low_since_s, self._until_s = np.full(groups, np.inf), np.full(groups, -np.inf)
        self.is_implausible = np.zeros(groups, bool)

    def checked(self, seen: MeterReadings, drawn_kw: Floats, now_s: float) -> MeterReadings:
        """`drawn_kw` is by group: the least that the steered devices below it draw, by their own readings."""
        least_kw = drawn_kw + seen.least[:, 0]
        is_low = seen.flows[:, 0] < least_kw - _TOLERANCE_KW - _TOLERANCE_SHARE * np.abs(drawn_kw)
        self._low_since_s = np.where(is_low, np.minimum(self._low_since_s, now_s), np.inf)
        self._until_s[now_s - self._low_since_s > self._patience_s] = now_s + _SHORTEST_S
        self.is_implausible = now_s < self._until_s
        if not self.is_implausible.any():
            return seen
        is_dropped = self.is_implausible[:, None] & ~np.isnan(seen.flows)
        return replace(seen, flows=np.where(is_dropped, np.nan, seen.flows), is_silent=seen.is_silent | is_dropped)
