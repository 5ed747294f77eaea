"""A quick part of `python -m benchmarks.seeded`: each kind of site and of tariff, with and without history."""

import pytest

from benchmarks.seeded import Site, compare, together

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("site", map(Site, [0, 4, 6, 9, 26, 27, 31, 54, 321]), ids=str)
def test_smart_does_not_lose_to_earliest_and_neither_beats_bound(site):
    found = compare(site, with_bound=True)
    assert not found.is_lost, str(found)
    assert found.beats_bound < 1e-3


def test_nor_where_drivers_state_nothing():
    found = together([compare(Site(seed)) for seed in (12, 19, 39, 46)])
    assert not found.is_lost, str(found)
