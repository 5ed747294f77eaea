import math

import pytest
from pytest import approx

from tests.devices.tiny import at, battery, charger, stay

HOME = {"id": "home", "type": "load", "power_kw": 2}
PLANNERS = ["smart", "bound"]


@pytest.mark.parametrize("controller", PLANNERS)
def test_a_load_is_turned_down_as_far_as_pays(run, controller):
    load = HOME | {"turn_down": [{"kw": 0.5, "cost_per_kwh": 2}, {"kw": 1, "cost_per_kwh": 5}]}
    outcome = run(controller, [1, 3, 6], [load])
    assert outcome["home"] == approx([2, 1.5, 0.5])
    assert outcome.kpis["device_cost"] == approx(1 + 1 + 5)
    assert outcome.kpis["adjusted_cost"] == approx(2 + 4.5 + 3 + 7)


@pytest.mark.parametrize("controller", PLANNERS)
def test_generation_with_a_price_runs_when_it_is_cheaper(run, controller):
    outcome = run(controller, [1, 3], [HOME, {"id": "mill", "type": "wind", "power_kw": 5, "cost_per_kwh": 2}])
    assert outcome["mill"] == approx([0, -2])
    assert outcome.kpis["adjusted_cost"] == approx(2 + 4)


@pytest.mark.parametrize(
    ("minutes", "power_kw"), [(60, [1.5, 0]), (30, [2.5, 0.5, 0, 0]), (15, [3, 2, 1, 0, 0, 0, 0, 0])]
)
def test_a_programme_keeps_its_energy_at_any_step(run, minutes, power_kw):
    job = {"earliest_start": at(0), "latest_start": at(0), "profile_kw": [3, 1.5], "profile_step": "20min"}
    assert run("earliest", [1, 1], [{"id": "wash", "type": "appliance", "runs": [job]}], minutes=minutes)[
        "wash"
    ] == approx(power_kw)


@pytest.mark.parametrize("minutes", [15, 60])
def test_standing_loss_is_the_same_at_any_step(run, minutes):
    outcome = run("earliest", [1] * 12, [battery(initial_soc=1, standing_loss_per_day=0.19)], minutes=minutes)
    assert outcome["grid/store.energy_kwh"][-1] == approx(9)


@pytest.mark.parametrize(("from_grid", "cost"), [(True, 0.3), (False, 3.2)])
def test_a_battery_may_be_kept_from_the_grid(run, from_grid, cost):
    devices = [
        HOME,
        {"id": "roof", "type": "pv", "power_kw": [0, 3, 0]},
        battery(initial_soc=0, charge_from_grid=from_grid),
    ]
    assert run("bound", [0.1, 0.2, 3], devices).kpis["cost"] == approx(cost)


@pytest.mark.parametrize("controller", PLANNERS)
@pytest.mark.parametrize(("penalty", "power_kw", "paid"), [(None, 1, 0), (5, 1, 0), (0.5, 4, 1.5)])
def test_a_timed_limit_is_passed_only_where_that_pays(run, controller, penalty, power_kw, paid):
    limit = {"start": at(0), "end": at(1), "import_kw": 1, "penalty_per_kwh": penalty}
    outcome = run(controller, [1, 2, 9], [charger("box", 4, stay(0, 3, 4))], timed_limits=[limit])
    assert outcome["box"][0] == approx(power_kw)
    assert outcome.kpis["penalty_cost"] == approx(paid)


@pytest.mark.parametrize(
    ("controller", "announced", "unserved_kwh"), [("smart", None, 4), ("smart", at(0), 0), ("bound", None, 0)]
)
def test_only_a_known_outage_is_prepared_for(run, controller, announced, unserved_kwh):
    outage = {"start": at(2), "end": at(4), "announced_at": announced}
    outcome = run(controller, [5, 4, 3, 2, 1], [HOME, battery(initial_soc=0)], outages=[outage])
    assert outcome["grid.power_kw"][2:4] == [0, 0]
    assert (outcome.kpis["unserved_kwh"], outcome.kpis["overload_kwh"]) == approx((unserved_kwh, 0), abs=1e-5)


def test_a_heat_pump_follows_the_weather(run, tmp_path):
    """12,000 kWh over 2,500 degree days are 0.2 kW for each degree below 15."""
    (tmp_path / "weather.csv").write_text(
        "time,temperature_c\n" + "".join(f"{at(h)},{c}\n" for h, c in enumerate([-5, 5, 20]))
    )
    pump = {"annual_heat_kwh": 12_000, "hot_water_share": 0, "degree_days": 2500, "flow_c": 35, "carnot_share": 0.5}
    device = {"id": "pump", "type": "thermal", "heat_pump": pump}
    outcome = run("uncontrolled", [1] * 3, [device], top={"weather": {"file": "weather.csv"}})
    assert outcome["pump"] == approx([4 / (0.5 * 308.15 / 40), 2 / (0.5 * 308.15 / 30), 0])


@pytest.mark.slow
def test_a_heat_pump_without_degree_days_takes_the_place_s(run):
    device = {"id": "pump", "type": "thermal", "heat_pump": {"annual_heat_kwh": 12_000}, "tolerance_kwh": 2}
    outcome = run("smart", [1, 2] * 12, [device], top={"weather": {"provider": "typical-year"}})
    assert math.isclose(outcome.kpis["import_kwh"], 25, rel_tol=0.6)  # a January day is about 1/150 of the year


@pytest.mark.parametrize("controller", ["earliest", "smart", "bound"])
def test_an_island_dumps_first_where_a_limit_is_passed(run, controller):
    """The load takes 3 kW of 6 + 2. Dumping in proportion would leave 2.25 kW on the shed's 1 kW cable."""

    def pv(power_kw):
        return {"id": "pv", "type": "pv", "power_kw": power_kw, "curtailable": False}

    shed = {"id": "shed", "export_limit_kw": 1, "devices": [pv(6)]}
    devices = [pv(2), {"id": "load", "type": "load", "power_kw": 3}]
    outcome = run(controller, [1], devices, groups=[shed], outages=[{"start": at(0), "end": at(1)}])
    assert (outcome.kpis["overload_kwh"], outcome.kpis["curtailed_kwh"]) == approx((0, 5), abs=1e-5)


@pytest.mark.parametrize("controller", ["earliest", "smart", "bound"])
def test_a_car_on_an_island_gets_only_what_an_inner_cable_carries(run, controller):
    shed = {"id": "shed", "export_limit_kw": 1}
    shed["devices"] = [{"id": "pv", "type": "pv", "power_kw": 6, "curtailable": False}]
    car = charger("car", 4, stay(0, 2, 8))
    outcome = run(controller, [1, 1], [car], groups=[shed], outages=[{"start": at(0), "end": at(2)}])
    assert (outcome.kpis["overload_kwh"], outcome.kpis["ev_unmet_kwh"]) == approx((0, 6), abs=1e-5)


def test_a_heater_heats_as_late_as_the_cheap_hours_allow(run):
    """It lags by 2 kWh, and the last cheap hour makes that up, serves its own 1 kWh and leads by 2."""
    heater = {"id": "tank", "type": "thermal", "nominal_kw": 1, "max_kw": 6, "tolerance_kwh": 2}
    power_kw = run("smart", [1, 1, 1, 5, 5, 5, 5], [heater])["tank"]
    assert power_kw[:3] == approx([0, 0, 5], abs=1e-4)
