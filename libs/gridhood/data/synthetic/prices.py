"""Made-up day-ahead prices, shaped like those of Germany in 2024."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.data.random_streams import RandomStream
from gridhood.data.synthetic.calendar import WallClock, day_of_year, season_days, weekday

_HOUR = np.arange(24) + 0.5
_MEMORY_DAYS = 8


def synthetic_prices_per_kwh(timeline: Timeline, seed: int) -> Floats:
    """One price for each local hour of history and period, from a merit order on the residual load.

        r       = demand - solar - 0.75 x wind + noise
        per MWh = 69 + 46 r + 48 x max(r - 1.2, 0)^2 - 14 x max(-r - 0.6, 0), times 0.35 where that is negative

    Demand and solar are bell curves over the day, by season and weekday. Wind and sun come in spells of a few days.
    """
    clock = WallClock(timeline)
    days = clock.days
    summer = (1 - np.cos(2 * np.pi * (day_of_year(season_days(days, timeline.timezone)) + 10) / 365.25))[:, None] / 2
    work = np.array([1, 1, 1, 1, 0.95, 0.45, 0.2])[weekday(days)][:, None]

    # The day's wind leads over to the next day's, so that midnight is no cliff.
    today, tomorrow = (_spell(RandomStream(seed, "prices", "wind"), days + ahead) for ahead in (0, 1))
    wind = (today + (tomorrow - today) * _HOUR / 24) * (1.25 - 0.65 * summer)
    sun = np.clip(1 + 0.33 * _spell(RandomStream(seed, "prices", "sun"), days), 0.2, 1.7)

    demand = (
        0.5 * work * _bell_curve(13, 7)
        + 0.55 * work * _bell_curve(8.2 - 0.7 * summer, 1.4)
        - 0.15 * _bell_curve(3.5, 2)
    )
    demand += (0.45 + 0.4 * work + 0.35 * summer) * _bell_curve(18 + 2.7 * summer, 1.8)
    solar = (0.35 + 1.4 * summer**0.7) * sun * _bell_curve(12.6 + summer, 2 + 1.2 * summer)
    residual_load = demand - solar - 0.75 * wind + 0.07 * RandomStream(seed, "prices", "hour").normal(days, 24)

    # The merit order: steep when plants run short, and flat below zero, where producers switch off.
    per_mwh = (
        69
        + 46 * residual_load
        + 48 * np.maximum(residual_load - 1.2, 0) ** 2
        - 14 * np.maximum(-residual_load - 0.6, 0)
    )
    per_mwh = np.where(per_mwh < 0, 0.35 * per_mwh, per_mwh)
    return clock.series(np.repeat(per_mwh.round(2) / 1000, 4, axis=1))


def _bell_curve(centre_h: Floats | float, width_h: Floats | float) -> Floats:
    return np.exp(-0.5 * ((_HOUR - centre_h) / width_h) ** 2)


def _spell(stream: RandomStream, days: Ints) -> Floats:
    """A column of standard normal numbers that stay alike for a few days, as weather does."""
    weights = 0.6 ** np.arange(_MEMORY_DAYS)
    recent = stream.normal((days[:, None] - np.arange(_MEMORY_DAYS)).ravel(), 1).reshape(-1, _MEMORY_DAYS)
    return (recent * weights).sum(axis=1, keepdims=True) / np.linalg.norm(weights)
