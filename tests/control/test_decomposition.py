"""Homes that are planned by decomposition, against one program of them all."""

import json

import numpy as np
import pytest

import gridhood
from benchmarks.problem import inputs_of
from benchmarks.sites import street
from gridhood.control.plan import PlanRequest
from gridhood.control.planners import path
from gridhood.control.planners.decomposition import homes
from gridhood.control.planners.decomposition.planner import plan_by_decomposition
from gridhood.control.planners.optimal import Task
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


def first_task(site):
    inputs = inputs_of(site)
    planning = look_ahead(inputs, issued_on_demand(inputs), SiteState.at(inputs, 16), 32, False)
    return Task(inputs, planning, ControllerSpec.model_validate("smart"))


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
    monkeypatch.setattr(
        path, "plan_by_decomposition", lambda task: made.append(plan_by_decomposition(task)) or made[-1]
    )
    decomposed = kpis(site, tmp_path)
    assert all(made)
    monkeypatch.setattr(homes, "DECOMPOSE_FROM", 10**9)
    whole = kpis(site, tmp_path)
    assert decomposed["overload_kwh"] == decomposed["ev_unmet_kwh"] == 0
    # With PV the bill is near zero, so the yardstick is what all energy would cost at about the mean price.
    yardstick = 0.4 * (whole["ev_energy_kwh"] + 16 * 3200 / 365) if sunny else whole["adjusted_cost"]
    assert decomposed["adjusted_cost"] - whole["adjusted_cost"] < 0.005 * yardstick


def test_batteries_fill_from_the_grid_while_it_pays_and_sell_when_that_does(tmp_path, monkeypatch):
    site, _ = metered_street(roofs=True)
    site["period"] = {"start": "2025-06-10T00:00", "end": "2025-06-11T00:00", "step": "1h"}
    site["prices"] = {"per_kwh": [0.1] * 10 + [-0.2] * 5 + [0.1] * 3 + [0.3] * 3 + [0.1] * 3}
    site["tariffs"]["dynamic"] = {"import": {"spot_factor": 1, "per_kwh": 0.02}, "export": {"spot_factor": 1}}
    decomposed = kpis(site, tmp_path)["adjusted_cost"]
    monkeypatch.setattr(homes, "DECOMPOSE_FROM", 10**9)
    # At prices this wild, ties move either cost by 2%. Batteries that followed their meters would lose nearly half.
    assert decomposed == pytest.approx(kpis(site, tmp_path)["adjusted_cost"], rel=0.03)


def test_other_batteries_keep_their_place_in_the_plan():
    site, feeder = metered_street()
    shared = {"id": "store", "type": "battery", "capacity_kwh": 200, "max_charge_kw": 9, "max_discharge_kw": 9}
    tapered = feeder["groups"][0] | {
        "id": "odd",
        "devices": [shared | {"capacity_kwh": 80, "taper": {"above_soc": 0.9}}],
    }
    feeder["groups"].insert(5, tapered)
    site["grid"]["devices"] = [shared]
    task = first_task(site)
    planning = task.planning
    assert np.flatnonzero(~homes.Homes.of(planning).fleet.chosen).tolist() == [0, 6]
    plan = plan_by_decomposition(task).plan.schedules[BATTERY]
    assert plan.watches.tolist() == planning.known[BATTERY].group.tolist()
    assert plan.energy_kwh[:, 0] == pytest.approx(planning.states[BATTERY], abs=5)


def test_a_shortage_is_left_to_the_whole_program():
    site, _ = metered_street()
    assert plan_by_decomposition(first_task(site))
    site["grid"]["import_limit_kw"] = 2
    assert plan_by_decomposition(first_task(site)) is None


def test_so_is_a_peak_charge_on_several_days():
    site, _ = metered_street()
    site["tariffs"]["dynamic"]["peak"] = {"per_kw": 5, "window": "month", "highest_days": 3}
    assert plan_by_decomposition(first_task(site)) is None


def test_so_are_batteries_that_leak_nearly_everything():
    site, feeder = metered_street()
    for house in feeder["groups"]:
        house["devices"][-1]["standing_loss_per_day"] = 0.999
    assert plan_by_decomposition(first_task(site)) is None


def test_the_whole_program_finds_a_plan_for_many_batteries_that_are_kept_from_the_grid():
    site = street(2, feeders=1, homes=20, min_kw=4.14, batteries=True, own_meters=True, roofs=True)
    site["period"] |= {"start": "2025-03-10T00:00", "end": "2025-03-12T00:00"}
    (house,) = site["grid"]["groups"][0]["groups"]
    house["devices"][-1] = house["devices"][-1] | {"charge_from_grid": False}
    inputs = inputs_of(site)
    request = PlanRequest(ControllerSpec.model_validate("bound"), SiteState.at(inputs))
    assert not path.make_plan(inputs, issued_on_demand(inputs), request).fallback
