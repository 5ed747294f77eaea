"""Repeats a typical year of 8,760 hours over the dates of a run."""

import math

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.data.weather import Weather

HOURS = 8760
_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def hour_of_year(wall_s: np.ndarray) -> Ints:
    """The hour, counted from 0, in a year of 365 days. 29 February counts as 28 February."""
    hours = np.floor_divide(wall_s, 3600).astype(np.int64)
    days = (hours // 24).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    month, day = months.astype(np.int64) % 12, (days - months).astype(np.int64)
    day = np.where(month == 1, np.minimum(day, 27), day)
    return (_DAYS_BEFORE_MONTH[month] + day) * 24 + hours % 24


def align_typical_year(year: dict[str, Floats], utc_offset_h: float, timeline: Timeline) -> Weather:
    """Hourly weather over the history and the period.

    `year` maps fields of Weather to 8760 values. The first is the hour that starts on 1 January at 00:00 on a clock
    that is `utc_offset_h` ahead of UTC all year.
    """
    whole, offset_s = timeline.with_history(), round(utc_offset_h * 3600)
    hours = np.arange((whole.start_s + offset_s) // 3600, math.ceil((whole.end_s + offset_s) / 3600))
    rows = hour_of_year(hours * 3600)
    fields = {name: np.asarray(values, float)[rows] for name, values in year.items()}
    return Weather(int(hours[0]) * 3600 - offset_s, 3600, wind_height_m=10.0, light_shift_s=0, **fields)
