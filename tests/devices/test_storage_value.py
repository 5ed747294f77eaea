"""What `smart` does with a battery when the load is uncertain, or when cycling does not pay."""

import json

import numpy as np
import pytest

import gridhood
from benchmarks.problem import inputs_of
from benchmarks.sites import home
from gridhood.control.plan import PlanRequest
from gridhood.control.planners import path as answer
from gridhood.control.site_state import SiteState
from gridhood.devices.battery import kind
from gridhood.devices.battery.hedging import level_worth
from gridhood.devices.battery.valuation import BEYOND, FEWEST_EDGES, LEVELS, marginal_values
from gridhood.forecasting.issues import issued_on_demand
from gridhood.scenario.controllers import ControllerSpec

PLACE = {"latitude": 52, "longitude": 5, "timezone": "UTC"}
HOUSE = {"id": "house", "type": "load", "power_kw": 2}
BATTERY = {"id": "store", "type": "battery", "capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}


def simulate(folder, hours, per_kwh, grid, controllers=("earliest", "smart")):
    end = np.datetime64("2025-06-02T00:00") + np.timedelta64(hours, "h")
    site = {
        "location": PLACE,
        "period": {"start": "2025-06-02T00:00", "end": str(end), "step": "1h"},
        "tariffs": {"home": {"import": {"per_kwh": per_kwh}}},
        "grid": grid,
    }
    (folder / "site.json").write_text(json.dumps(site))
    return gridhood.simulate(folder / "site.json", list(controllers))


@pytest.mark.parametrize("homes", [1, 16])
@pytest.mark.parametrize(
    ("hours", "per_kwh", "wear_per_kwh", "cost"),
    [(72, 1, 0.1, 72 * 2), (4, [0.3, 0.313] * 2, 0, 4 * 0.613), (72, [0.3, 0.313] * 36, 0, 72 * 0.613)],
    ids=["flat", "small spread", "small spread for days"],
)
def test_a_battery_rests_where_a_cycle_would_lose(homes, hours, per_kwh, wear_per_kwh, cost, tmp_path):
    house = {"id": "home", "count": homes, "tariff": "home"}
    house["devices"] = [HOUSE, BATTERY | {"wear_cost_per_kwh": wear_per_kwh}]
    kpis = simulate(tmp_path, hours, per_kwh, {"groups": [house]}).kpis["adjusted_cost"]
    assert kpis["smart"] == pytest.approx(homes * cost, abs=1e-3)
    assert kpis["earliest"] > kpis["smart"]


def values_of_covering(loads, persistence):
    """`loads` is [step, member], in shares of the battery. Covering them saves 0.40 a kWh."""
    changes = np.zeros((len(loads), FEWEST_EDGES, len(loads[0])))
    changes[:, 0] = np.negative(loads)
    prices_per_kwh = np.where(changes < 0, 0.4, BEYOND)
    return marginal_values(changes, prices_per_kwh, np.full(len(loads), float(persistence)), np.zeros(LEVELS))


def test_a_stored_kwh_is_worth_the_price_times_the_chance_that_it_is_used():
    # In the second step, four equally likely loads take 10, 20, 50 and 90% of the battery, at 0.40 a kWh.
    values = values_of_covering([[0, 0, 0, 0], [0.1, 0.2, 0.5, 0.9]], 0)
    assert values[0, [5, 15, 35, 70, 95]] == pytest.approx([0.4, 0.3, 0.2, 0.1, 0])
    assert level_worth.function(values[0], 0.25) == pytest.approx(0.2)


@pytest.mark.parametrize(("persistence", "worth_per_kwh"), [(1, 0.2), (0, 0.1)])
def test_errors_that_last_make_a_fuller_battery_worth_more(persistence, worth_per_kwh):
    # Two steps each take 40% or nothing. Both do so with a chance of 1/2 if the error lasts, and else of 1/4.
    assert values_of_covering([[0, 0], [0.4, 0], [0.4, 0]], persistence)[0, 60] == pytest.approx(worth_per_kwh)


def test_room_for_the_noon_peak_is_made_late_so_that_an_unforeseen_car_can_use_the_energy():
    site = home(2)
    site["period"] |= {"start": "2025-06-09T18:00", "end": "2025-06-11T18:00"}
    load, roof, battery, _ = site["grid"]["devices"]
    site["grid"] |= {"export_limit_kw": 1.5, "devices": [load, roof | {"peak_kw": 12}, battery | {"initial_soc": 1}]}
    inputs = inputs_of(site)
    request = PlanRequest(ControllerSpec.model_validate("smart"), SiteState.at(inputs))
    stored_kwh = answer.make_plan(inputs, issued_on_demand(inputs), request).schedules[kind.BATTERY].energy_kwh[0]
    # The load takes under 3 kWh until 23:00, and 1.5 kW of export empties the battery in the six hours after that.
    assert stored_kwh[19] > 7
    assert stored_kwh.min() < 2


@pytest.mark.slow
@pytest.mark.parametrize("may_export", [True, False])
def test_smart_buys_for_the_likely_morning_and_not_for_the_mean_one(may_export, tmp_path):
    # A morning takes 1 kWh, or 9 on every fifth day, so the mean is 2.6. The night costs 0.30 and the day 0.50.
    # The first kWh saves 0.20. Any more saves that with a chance of 1/5, but what is not used takes the room of the
    # next noon's surplus, which is then exported for nothing.
    day_kw = [[0] * 6 + [9 if day % 5 == 4 else 1] + [0] * 5 + [-10] + [0] * 5 + [10] + [0] * 5 for day in range(24)]
    battery = BATTERY | {"initial_soc": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    battery |= {"max_charge_kw": 10, "max_discharge_kw": 10, "discharge_to_grid": may_export}
    grid = {"tariff": "home", "devices": [HOUSE | {"power_kw": np.ravel(day_kw).tolist()}, battery]}
    result = simulate(tmp_path, 24 * 24, ([0.3] * 6 + [0.5] * 18) * 24, grid, ["smart"])
    at_dawn_kwh = result.series["grid/store.energy_kwh"].to_numpy()[5::24]
    assert np.median(at_dawn_kwh[14:-1]) == pytest.approx(1, abs=0.3)
