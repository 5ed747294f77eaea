from datetime import datetime

import numpy as np

from gridhood.core.timeline import Timeline
from gridhood.data.formats.weather.typical_year import align_typical_year

YEAR = {"temperature_c": np.arange(8760.0)}


def hours(start, steps, history=0):
    return Timeline(int(datetime.fromisoformat(start).timestamp()), 3600, steps, "UTC", history)


def test_history_wraps_into_december_on_the_files_own_clock():
    timeline = hours("2024-12-31T23:00Z", 2, history=2)
    weather = align_typical_year(YEAR, 1, timeline)
    assert weather.start_s == timeline.start_s - 7200
    assert list(weather.temperature_c) == [8758, 8759, 0, 1]


def test_leap_day_repeats_the_day_before():
    weather = align_typical_year(YEAR, 0, hours("2024-02-28T00:00Z", 72))
    assert list(weather.temperature_c[::24]) == [58 * 24, 58 * 24, 59 * 24]
