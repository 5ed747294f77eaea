import pytest

from gridhood_bridge.rehearsal.mosquitto import find_mosquitto


@pytest.fixture(scope="session")
def has_mosquitto():
    if not find_mosquitto():
        pytest.skip("Mosquitto is not installed")
