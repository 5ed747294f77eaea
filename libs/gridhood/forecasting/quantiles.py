"""Quantiles, from the errors of the forecasts made at the same time on earlier days. Worked out only when asked."""

from collections.abc import Sequence

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.forecasting.subjects import Forecaster

_DAYS_BACK = 28
_FEWEST_DAYS = 4
# Errors are pooled over this many hours to each side. The sun's change too fast with the hour for that.
_POOL_H = {"load": 1, "pv": 0, "wind": 2, "price": 1, "cars": 1}


class Bands:
    """Forecasts of `steps` steps. It keeps four weeks of them, so a walk from day to day makes each only once."""

    def __init__(self, forecaster: Forecaster, steps: int) -> None:
        self._forecaster, self._steps = forecaster, steps
        self._made: dict[int, Floats] = {}

    def forecast(self, step: int) -> Floats:
        if step not in self._made:
            oldest = step - _DAYS_BACK * self._forecaster.timeline.steps_per_day
            self._made = {then: table for then, table in self._made.items() if then >= oldest}
            self._made[step] = self._forecaster.forecast(step, self._steps)
        return self._made[step]

    def quantiles(self, step: int, levels: Sequence[float], skip: int = 0) -> Floats:
        """[level, subject, step from `step + skip` on]. NaN until a few days of errors are known."""
        forecaster, timeline = self._forecaster, self._forecaster.timeline
        day = timeline.steps_per_day
        errors = np.full((_DAYS_BACK, len(forecaster.subjects), self._steps), np.nan)
        for row, then in enumerate(range(step - _DAYS_BACK * day, step, day)):
            if then - day >= -timeline.history_steps:
                # A forecast that had nothing to go on says nothing about one that has.
                informed = ~np.isnan(forecaster.happened(then - day, then)).any(axis=1)
                errors[row, informed] = (forecaster.happened(then, then + self._steps) - self.forecast(then))[informed]
                errors[row, :, step - then :] = np.nan
        guess, seen = self.forecast(step)[:, skip:], forecaster.happened(step - _DAYS_BACK * day, step)
        result = np.empty((len(levels), *guess.shape))
        for row, subject in enumerate(forecaster.subjects):
            own, hours = errors[:, row, skip:], _POOL_H[subject.kind]
            shifts = np.unique(np.round(np.linspace(-hours, hours, 5) / timeline.step_h)).astype(np.int64)
            near = np.clip(np.arange(own.shape[1]) + shifts[:, None], 0, own.shape[1] - 1)
            enough = (~np.isnan(own)).sum(axis=0) >= _FEWEST_DAYS
            spread = np.where(enough, _quantiles(own[:, near].reshape(-1, own.shape[1]), levels), np.nan)
            lowest = -np.inf if subject.kind == "price" or (seen[row] < 0).any() else 0
            result[:, row] = np.maximum(guess[row] + spread, lowest)
        return result


def _quantiles(samples: Floats, levels: Sequence[float]) -> Floats:
    """Of each column, without its NaN. At rank level x (n + 1), a new value falls below with just that chance."""
    ordered, count = np.sort(samples, axis=0), (~np.isnan(samples)).sum(axis=0)
    rank = np.clip(np.array(levels)[:, None] * (count + 1) - 1, 0, np.maximum(count - 1, 0))
    below, above = (np.take_along_axis(ordered, side(rank).astype(np.int64), 0) for side in (np.floor, np.ceil))
    return below + (above - below) * (rank % 1)
