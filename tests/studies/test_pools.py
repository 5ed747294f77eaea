"""`capacity` on a pool says what grows, and that cars queue."""

import pytest

import gridhood
from tests.studies.sites import NIGHT, garage, opened, pool


def capacity(site, path="grid/bay", controllers=("earliest",), **terms):
    return gridhood.capacity(opened(site), path, controllers=list(controllers), seeds=1, workers=1, **terms)


@pytest.mark.slow
def test_the_chargers_grow_and_the_drivers_stay():
    # Seven chargers of 22 kW pass 150 kW. Managed, a night's 800 kWh take under 6 hours.
    study = capacity(pool(), controllers=("uncontrolled", "earliest"))
    assert study.summary["fits"] == {"uncontrolled": 6, "earliest": 20}
    assert "The chargers grow and the 20 drivers stay" in study.answer
    assert "Cars queue: today, with 8 chargers, 36 of 60 cars find none free" in study.answer  # 12 a night
    assert [(one["chargers"], one["waited"] + one["left"]) for one in study.summary["pool"]["queues"]] == [
        (8, 36),
        (20, 0),
    ]


@pytest.mark.slow
def test_the_drivers_grow_until_one_finds_no_charger():
    study = capacity(pool(), pool_grows="drivers")
    assert study.answer.startswith("8 drivers fit")
    assert "The drivers grow and the 8 chargers stay. Cars queue: for today's 20 drivers" in study.answer


def test_listed_cars_stay_as_they_are():
    # 20 kW are left for two chargers of 10 kW.
    site = garage({"count": None, "pool": {"chargers": 1}, "sessions": [NIGHT] * 5})
    study = capacity(site, "grid/car", ["uncontrolled"])
    assert study.summary["fits"] == {"uncontrolled": 2}
    assert "with 2 chargers, 3 of 5 cars find none free, and 3 of those leave without charging" in study.answer
    with pytest.raises(gridhood.InputError, match="its drivers cannot grow"):
        capacity(site, "grid/car", pool_grows="drivers")


@pytest.mark.slow
def test_a_pool_with_a_driver_for_each_charger_grows_as_one():
    study = capacity(pool(pool={"chargers": 2}), most=4)
    assert "Chargers and drivers grow together, at 1 to a charger. No car has to queue" in study.answer


def test_only_a_pool_has_that_choice():
    with pytest.raises(gridhood.InputError, match="is no pool"):
        capacity(garage(), "grid/car", pool_grows="drivers")
