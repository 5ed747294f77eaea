"""A kind of device that this code has never heard of."""

import pytest

import gridhood
from gridhood.api.studies import study_locally
from gridhood.scenario.inputs import prepare
from gridhood.studies.demand import Demand
from gridhood.studies.questions import HomeQuestion
from tests.other_kinds import other_kinds, with_devices  # noqa: F401
from tests.studies.sites import garage, house, opened

pytestmark = pytest.mark.usefixtures("other_kinds")

BATTERY = {"path": "grid/store", "price": 300, "most": 2, "step": 1}


def test_demand_counts_a_known_habit():
    assert Demand.of(prepare(opened(with_devices(garage(), pump=1, engine=4)))).fixed_kw.tolist() == [3] * 24


def test_a_share_of_the_consumption_counts_a_known_habit_and_is_refused_without_one():
    def sweep(**devices):
        site = opened(with_devices(garage(), **devices))
        return gridhood.sweep(site, {"connection_share": [1]}, controllers=["earliest"], seeds=1, workers=1)

    # 48 kWh of load, 40 of cars and 32 of the pump are a mean of 5 kW, to which `earliest` then fills the limit.
    assert sweep(pump=32 / 24).table["peak_import_kw"][0] == pytest.approx(5)
    with pytest.raises(gridhood.InputError, match="only a run tells that of the type kiln"):
        sweep(kiln=1)


def test_capacity_counts_it_and_says_what_it_is_left_out_of():
    # 22 kW and 4 from the engine, less 2 of load and 9 of the kiln, are 120 kWh in the night: 6 cars.
    site = opened(with_devices(garage(), engine=4, kiln=9))
    study = gridhood.capacity(site, "grid/car", controllers=["earliest"], workers=1)
    assert study.summary["fits"] == {"earliest": 6}
    assert any("Every run counts the devices of type kiln," in line for line in study.summary["warnings"])


def test_sizing_counts_it_and_says_that_the_first_proposals_do_not():
    # The engine's 2 kW, less 1 of load, are given away all day. No battery can save anything.
    site = opened(with_devices(house(), engine=2))
    study = gridhood.size(site, battery=BATTERY, controller="earliest", repeat_period=True, workers=1)
    assert study.answer.startswith("Buy nothing")
    assert "Every design was run with the devices of type engine" in repr(study)


def test_its_events_of_a_short_period_do_not_stand_for_a_year():
    site = with_devices(garage({"sessions": []}), kiln=1)
    site["grid"]["devices"][-1]["firings"] = [{"start": "2024-06-03T08:00"}]
    with pytest.raises(gridhood.InputError, match=r"grid/kiln\.firings is listed only for a shorter period"):
        gridhood.size(opened(site), battery={"price": 300}, workers=1)


def test_a_home_pays_for_it():
    site = with_devices(garage({"sessions": []}), kiln=3, engine=1)
    study = study_locally(opened(site), HomeQuestion(sizes_kwh=[1], controller="earliest"), 1, False, None, {})
    assert study.summary["today"]["cost_in_period"] == pytest.approx((2 + 3 - 1) * 24 * 0.3)
