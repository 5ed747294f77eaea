"""Day-ahead prices as they are known at a moment: published up to a day's end, and forecast beyond it."""

import math
from datetime import datetime, time, timedelta
from functools import lru_cache

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.history import past
from gridhood.core.timeline import Timeline
from gridhood.data.providers.zones import MARKET
from gridhood.forecasting.daily_profile import DAYS_BACK, ProfileForecaster
from gridhood.scenario.inputs import Inputs

_PUBLISHED_AT = time(13)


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
    if len(published) == steps or not inputs.has_prices:
        return np.resize(published, steps)
    return np.append(published, unpublished_per_kwh(inputs, step, step + steps))


def unpublished_per_kwh(inputs: Inputs, step: int, stop: int) -> Floats:
    """The forecast at `step`, from the first price that is not yet published up to `stop`."""
    timeline, day = inputs.timeline, inputs.timeline.steps_per_day
    first = min(publication(timeline, step)[0], timeline.steps)
    published = past(timeline, inputs.spot_per_kwh[None], first, (DAYS_BACK + 2) * day)
    days = Timeline(
        start_s=timeline.start_s + first * timeline.step_s,
        step_s=timeline.step_s,
        steps=math.ceil((stop - first) / day) * day,
        timezone=timeline.timezone,
        history_steps=published.size,
    )
    forecast = _days_after(days, published.tobytes())[:, : stop - first].copy()
    if inputs.price_predictions:
        inputs.price_predictions.overlay(forecast, step, first)
    return forecast[0]


@lru_cache(maxsize=8)
def _days_after(days: Timeline, published: bytes) -> Floats:
    """Kept, since every plan up to the next auction asks the same."""
    values = np.append(np.frombuffer(published), np.nan)
    return ProfileForecaster(days, values[None], "price").forecast(0, 0, days.steps)
