import pytest

from gridhood.core.errors import InputError
from gridhood.scenario.size import Size
from gridhood_kit.memory import size_within
from tests.studies.sites import DAY, opened
from tests.studies.test_network import lane, site


def test_too_many_cables_are_refused_before_anything_is_built():
    with pytest.raises(InputError, match="10,200 cables; the most is 10,000"):
        opened(site(lane(count=200) | {"groups": [lane(count=50)]}))
    with pytest.raises(InputError, match="6,000 cables x 8,760 steps"):
        opened(site(lane(count=6000)) | {"period": DAY | {"end": "2025-06-03"}})


def test_a_server_counts_the_network_in_its_memory():
    minutes = {"period": DAY | {"step": "1min"}}
    wired = opened(site(lane(count=2000), transformer={"kva": 630}) | minutes)
    assert Size.of(wired).buses == 2001
    with pytest.raises(InputError, match="this site would take"):
        size_within(wired, [], 0, 1000)
    assert (
        size_within(
            opened(site(lane(count=2000) | {"cable": None}, source_voltage_pu=None) | minutes), [], 0, 1000
        ).buses
        == 0
    )
