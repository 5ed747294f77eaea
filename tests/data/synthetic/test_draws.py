import numpy as np
import pytest

from gridhood.data.random_streams import RandomStream

DAYS = np.arange(-500, 500)


def test_draws_have_the_moments_of_their_distributions():
    uniform, normal = (
        RandomStream(0, "grid/home", "a").uniform(DAYS, 100),
        RandomStream(0, "grid/home", "a").normal(DAYS, 100),
    )
    assert 0 < uniform.min() < uniform.max() < 1
    assert (uniform.mean(), uniform.var()) == pytest.approx((1 / 2, 1 / 12), abs=0.003)
    assert (normal.mean(), normal.var(), np.mean(np.abs(normal) > 1.96)) == pytest.approx((0, 1, 0.05), abs=0.012)


def test_neighbouring_draws_and_streams_are_unrelated():
    own = RandomStream(0, "grid/home-1", "a").uniform(DAYS, 100)
    streams = [
        RandomStream(1, "grid/home-1", "a"),
        RandomStream(0, "grid/home-2", "a"),
        RandomStream(0, "grid/home-1", "b"),
    ]
    others = [stream.uniform(DAYS, 100) for stream in streams] + [np.roll(own, 1, axis) for axis in (0, 1)]
    for other in others:
        assert abs(np.corrcoef(own.ravel(), other.ravel())[0, 1]) < 0.015


def test_a_draw_depends_on_neither_the_other_days_nor_the_count():
    draws = RandomStream(7, "grid/home", "a")
    assert np.array_equal(draws.normal(DAYS, 9)[600:603, :4], draws.normal(DAYS[600:603], 4))
