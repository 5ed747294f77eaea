"""Quantile forecasts: the point forecast plus the empirical quantiles of its own recent errors.

    quantile[p, t] = forecast[t] + Q_p(actual - forecast, of the forecasts made at this time on the last 28 days)

The errors are those of the same lead time, pooled with their neighbours. Nothing is worked out until it is asked for.
"""

from collections.abc import Sequence

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.forecasting.subjects import Forecaster

_DAYS_BACK = 28
_FEWEST_DAYS = 4
# Errors are pooled over this many hours to each side. The sun's change too fast with the hour for that.
_POOL_H = {"load": 1, "pv": 0, "wind": 2, "price": 1, "cars": 1}


class QuantileForecaster:
    """Makes point and quantile forecasts of `steps` steps.

    It keeps four weeks of point forecasts, so that going from day to day makes each only once.
    """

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
        errors = self._past_errors(step)[:, :, skip:]
        point = self.forecast(step)[:, skip:]
        seen = forecaster.happened(step - _DAYS_BACK * timeline.steps_per_day, step)
        result = np.empty((len(levels), *point.shape))
        for row, subject in enumerate(forecaster.subjects):
            spread = _pooled_quantiles(errors[:, row], levels, _POOL_H[subject.kind], timeline.step_h)
            may_be_negative = subject.kind == "price" or (seen[row] < 0).any()
            result[:, row] = np.maximum(point[row] + spread, -np.inf if may_be_negative else 0)
        return result

    def _past_errors(self, step: int) -> Floats:
        """[day, subject, lead]: actual less forecast on each earlier day, as far as it is known at `step`."""
        forecaster, timeline = self._forecaster, self._forecaster.timeline
        day = timeline.steps_per_day
        errors = np.full((_DAYS_BACK, len(forecaster.subjects), self._steps), np.nan)
        for row, then in enumerate(range(step - _DAYS_BACK * day, step, day)):
            if then - day >= -timeline.history_steps:
                # A forecast that had nothing to go on says nothing about one that has.
                informed = ~np.isnan(forecaster.happened(then - day, then)).any(axis=1)
                errors[row, informed] = (forecaster.happened(then, then + self._steps) - self.forecast(then))[informed]
                errors[row, :, step - then :] = np.nan
        return errors


def _pooled_quantiles(errors: Floats, levels: Sequence[float], pool_h: float, step_h: float) -> Floats:
    """[level, lead] from errors [day, lead], each pooled with those up to `pool_h` earlier and later."""
    leads = errors.shape[1]
    shifts = np.unique(np.round(np.linspace(-pool_h, pool_h, 5) / step_h)).astype(np.int64)
    near = np.clip(np.arange(leads) + shifts[:, None], 0, leads - 1)
    enough = (~np.isnan(errors)).sum(axis=0) >= _FEWEST_DAYS
    return np.where(enough, _quantiles(errors[:, near].reshape(-1, leads), levels), np.nan)


def _quantiles(samples: Floats, levels: Sequence[float]) -> Floats:
    """Of each column, without its NaN. At rank level x (n + 1), a new value falls below with just that chance."""
    ordered, count = np.sort(samples, axis=0), (~np.isnan(samples)).sum(axis=0)
    rank = np.clip(np.array(levels)[:, None] * (count + 1) - 1, 0, np.maximum(count - 1, 0))
    below, above = (np.take_along_axis(ordered, side(rank).astype(np.int64), 0) for side in (np.floor, np.ceil))
    return below + (above - below) * (rank % 1)
