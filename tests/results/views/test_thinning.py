from datetime import datetime

import numpy as np
import pytest

from gridhood.core.timeline import Timeline
from gridhood.results.views.thinning import Buckets, day_by_hour, duration_curve


@pytest.mark.parametrize("seed", range(20))
def test_any_window_fits_the_screen_and_keeps_its_peaks_and_energy(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=35_040)
    first, stop = sorted(random.choice(len(values), 2, replace=False).tolist())
    points = int(random.integers(2, 1500))
    buckets = Buckets.of(first, stop, points, 900)
    mean, low, high = buckets.thin(values)
    assert len(mean) <= points
    assert (low.min(), high.max()) == (values[first:stop].min(), values[first:stop].max())
    assert mean @ np.diff(buckets.edges) == pytest.approx(values[first:stop].sum())


def test_unknown_values_are_left_out_and_never_count_as_zero():
    mean, _, high = Buckets(np.array([0, 2, 4]), 2).thin(np.array([np.nan, 4, np.nan, np.inf]))
    np.testing.assert_array_equal([mean, high], [[4, np.nan]] * 2)


def test_a_thinned_duration_curve_keeps_both_ends():
    hours, values = duration_curve(np.arange(1000.0), 0.25, 50)
    assert (hours[0], values[0], hours[-1], values[-1]) == (0.25, 999, 250, 0)


def test_the_hour_that_comes_twice_is_one_cell():
    start_s = int(datetime.fromisoformat("2024-10-27T00:00+02:00").timestamp())
    dates, mean, high = day_by_hour(np.arange(25.0), Timeline(start_s, 3600, 25, "Europe/Berlin"), 0, 25)
    assert (dates, mean[:4, 0].tolist(), high[2, 0], high[23, 0]) == (["2024-10-27"], [0, 1, 2.5, 4], 3, 24)
