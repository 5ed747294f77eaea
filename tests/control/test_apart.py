"""Homes whose batteries plan alone, against one program of them all."""

import json

import numpy as np
import pytest

import gridhood
from benchmarks.problem import inputs_of
from benchmarks.sites import street
from gridhood.control.plan import PlanRequest
from gridhood.control.planners import path as answer
from gridhood.control.planners.apart import homes
from gridhood.control.planners.apart.plans import plan_apart
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.site_state import SiteState
from gridhood.devices.battery.kind import BATTERY
from gridhood.forecasting.issues import issued_on_demand
from gridhood.scenario.controllers import ControllerSpec

pytestmark = pytest.mark.slow


def metered_street(**more):
    site = street(feeders=1, homes=16, batteries=True, own_meters=True, unlike=True, **more)
    site["period"]["step"] = "30min"
    return site, site["grid"]["groups"][0]


def in_june(site):
    site["period"] |= {"start": "2025-06-09T12:00", "end": "2025-06-10T12:00"}
    return site


def first_outlook(site):
    inputs = inputs_of(site)
    return look_ahead(inputs, issued_on_demand(inputs), SiteState.at(inputs, 16), 32, False)


def kpis(site, folder):
    (folder / "site.json").write_text(json.dumps(site))
    run = gridhood.simulate(folder / "site.json", ["smart"]).summary["runs"]["smart"]
    assert all(check["passed"] for check in run["checks"])
    return run["kpis"]


@pytest.mark.parametrize("sunny", [False, True])
def test_they_cost_little_more_than_in_one_program(sunny, tmp_path, monkeypatch):
    site, feeder = metered_street(roofs=sunny)
    if sunny:  # the batteries then feed the cars, and must leave room for what the feeder cannot carry
        in_june(site)
        feeder["export_limit_kw"] = 30
    made = []
    monkeypatch.setattr(answer, "plan_apart", lambda planning: made.append(plan_apart(planning)) or made[-1])
    apart = kpis(site, tmp_path)
    assert all(made)
    monkeypatch.setattr(homes, "APART_FROM", 10**9)
    whole = kpis(site, tmp_path)
    assert apart["overload_kwh"] == apart["ev_unmet_kwh"] == 0
    # With PV the bill is near zero, so the yardstick is what all energy would cost at about the mean price.
    yardstick = 0.4 * (whole["ev_energy_kwh"] + 16 * 3200 / 365) if sunny else whole["adjusted_cost"]
    assert apart["adjusted_cost"] - whole["adjusted_cost"] < 0.005 * yardstick


def test_batteries_fill_from_the_grid_while_it_pays_and_sell_when_that_does(tmp_path, monkeypatch):
    site, _ = metered_street(roofs=True)
    site["period"] = {"start": "2025-06-10T00:00", "end": "2025-06-11T00:00", "step": "1h"}
    site["prices"] = {"per_kwh": [0.1] * 10 + [-0.2] * 5 + [0.1] * 3 + [0.3] * 3 + [0.1] * 3}
    site["tariffs"]["dynamic"] = {"import": {"spot_factor": 1, "per_kwh": 0.02}, "export": {"spot_factor": 1}}
    apart = kpis(site, tmp_path)["adjusted_cost"]
    monkeypatch.setattr(homes, "APART_FROM", 10**9)
    # At prices this wild, ties move either cost by 2%. Batteries that followed their meters would lose nearly half.
    assert apart == pytest.approx(kpis(site, tmp_path)["adjusted_cost"], rel=0.03)


def test_other_batteries_keep_their_place_in_the_plan():
    site, feeder = metered_street()
    shared = {"id": "store", "type": "battery", "capacity_kwh": 200, "max_charge_kw": 9, "max_discharge_kw": 9}
    tapered = feeder["groups"][0] | {
        "id": "odd",
        "devices": [shared | {"capacity_kwh": 80, "taper": {"above_soc": 0.9}}],
    }
    feeder["groups"].insert(5, tapered)
    site["grid"]["devices"] = [shared]
    planning = first_outlook(site)
    assert np.flatnonzero(~homes.Homes.of(planning).chosen).tolist() == [0, 6]
    plan = plan_apart(planning).schedules[BATTERY]
    assert plan.watches.tolist() == planning.known[BATTERY].group.tolist()
    assert plan.energy_kwh[:, 0] == pytest.approx(planning.states[BATTERY], abs=5)


def test_a_shortage_is_left_to_the_whole_program():
    site, _ = metered_street()
    assert plan_apart(first_outlook(site))
    site["grid"]["import_limit_kw"] = 2
    assert plan_apart(first_outlook(site)) is None


def test_so_is_a_peak_charge():
    site, _ = metered_street()
    site["tariffs"]["dynamic"]["peak"] = {"per_kw": 5, "window": "month"}
    assert plan_apart(first_outlook(site)) is None


def test_so_are_batteries_that_leak_nearly_everything():
    site, feeder = metered_street()
    for house in feeder["groups"]:
        house["devices"][-1]["standing_loss_per_day"] = 0.999
    assert plan_apart(first_outlook(site)) is None


def test_the_whole_program_finds_a_plan_for_many_batteries_that_are_kept_from_the_grid():
    site = street(2, feeders=1, homes=20, min_kw=4.14, batteries=True, own_meters=True, roofs=True)
    site["period"] |= {"start": "2025-03-10T00:00", "end": "2025-03-12T00:00"}
    (house,) = site["grid"]["groups"][0]["groups"]
    house["devices"][-1] = house["devices"][-1] | {"charge_from_grid": False}
    inputs = inputs_of(site)
    request = PlanRequest(ControllerSpec.model_validate("bound"), SiteState.at(inputs))
    assert not answer.make_plan(inputs, issued_on_demand(inputs), request).fallback
