"""Sums up the output that each generator loses while the network is tight, and finds the one that loses most."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridhood.core.arrays import Floats
from gridhood.core.words import NOTICEABLE_KWH
from gridhood.devices.generator.kind import GENERATOR
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

TIGHT = 0.05  # of a rated current, or of half the band
MOST_CURTAILED_SHARE = 0.03
_WHOLE_DAYS = 22  # a longer period is judged by its worst week, as a capacity study does by default


class NetworkCurtailment:
    """Takes the steps of a site with a network, and gives the entry `network.curtailment` of its run."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._generators, timeline = inputs, inputs.models[GENERATOR], inputs.timeline
        days = -(-timeline.steps // timeline.steps_per_day)
        self._available_kwh, self._lost_kwh = np.zeros((2, days, len(self._generators.device)))

    def add(self, steps: Steps, excess: Floats) -> None:
        """`excess` is by step: how far the network is beyond its tightest limit."""
        timeline, at = self._inputs.timeline, steps.first + np.arange(steps.count)
        available_kw = self._inputs.period(self._generators.available_kw)[:, at].T
        is_forced = (excess > -TIGHT) & (steps.curtailed_kw > 0)
        lost_kw = np.maximum(available_kw + steps.device_kw[:, self._generators.device], 0) * is_forced[:, None]
        for total_kwh, power_kw in ((self._available_kwh, available_kw), (self._lost_kwh, lost_kw)):
            np.add.at(total_kwh, at // timeline.steps_per_day, power_kw * timeline.step_h)

    def to_json(self) -> dict[str, Any] | None:
        """None if no generator loses anything."""
        timeline, days = self._inputs.timeline, len(self._lost_kwh)
        span = days if days <= _WHOLE_DAYS else 7
        lost_kwh, available_kwh = (
            sliding_window_view(one, span, axis=0).sum(axis=2) for one in (self._lost_kwh, self._available_kwh)
        )
        shares = (lost_kwh * (lost_kwh >= NOTICEABLE_KWH) / np.maximum(available_kwh, NOTICEABLE_KWH)).round(6)
        if not shares.any():
            return None
        day, row = divmod(int(shares.argmax()), shares.shape[1])
        return {
            "site_share": round(float(self._lost_kwh.sum() / self._available_kwh.sum()), 6),
            "path": self._inputs.devices.paths[self._generators.device[row]],
            "share": float(shares[day, row]),
            "week": timeline.time(day * timeline.steps_per_day).isoformat() if span < days else None,
        }
