"""Day-ahead prices as they are known at a moment: published up to a day's end, and forecast beyond it."""

import math
from datetime import datetime, time, timedelta
from functools import lru_cache

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.data.providers.zones import MARKET
from gridhood.forecasting.daily_profile import ProfileForecaster
from gridhood.scenario.inputs import Inputs

_PUBLISHED_AT = time(13)


@lru_cache(maxsize=16)
def publication(timeline: Timeline, step: int) -> tuple[int, int]:
    """The first step whose price is not yet known at `step`, and the step at which more becomes known."""
    now = timeline.time(step).astimezone(MARKET)
    day = now.date() + timedelta(days=now.time() >= _PUBLISHED_AT)
    known_s = datetime.combine(day + timedelta(days=1), time(), MARKET).timestamp() - timeline.start_s
    next_s = datetime.combine(day, _PUBLISHED_AT, MARKET).timestamp() - timeline.start_s
    return int(known_s // timeline.step_s), int(-(-next_s // timeline.step_s))


def known_spot_per_kwh(inputs: Inputs, step: int, steps: int) -> Floats:
    timeline = inputs.timeline
    unknown = publication(timeline, step)[0]
    now = timeline.history_steps + step
    published = inputs.spot_per_kwh[now : now + min(unknown - step, steps)]
    if len(published) == steps:
        return published.copy()
    if not inputs.has_prices:
        return np.zeros(steps)
    return np.concatenate([published, unpublished_per_kwh(inputs, step, step + steps)])


def unpublished_per_kwh(inputs: Inputs, step: int, stop: int) -> Floats:
    """The forecast at `step`, from the first price that is not yet published up to `stop`."""
    timeline, day = inputs.timeline, inputs.timeline.steps_per_day
    first = min(publication(timeline, step)[0], timeline.steps)
    forecast = inputs.worked_out(_days_from, first, math.ceil((stop - first) / day))[:, : stop - first].copy()
    if inputs.price_predictions:
        inputs.price_predictions.overlay(forecast, step, first)
    return forecast[0]


def _days_from(inputs: Inputs, first: int, days: int) -> Floats:
    """Every plan up to the next auction asks the same."""
    return inputs.worked_out(_forecaster).forecast(first, first, first + days * inputs.timeline.steps_per_day)


def _forecaster(inputs: Inputs) -> ProfileForecaster:
    return ProfileForecaster(inputs.timeline, inputs.spot_per_kwh[None], "price")
