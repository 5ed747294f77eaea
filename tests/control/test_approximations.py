"""A plan that is not the whole program's optimum names its methods, and its gap is true."""

import json
import os
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import gridhood
from benchmarks.fleet_sizes import MOST_STEP_PERCENT, compare, largest_step_percent, run_smart, street_inputs
from benchmarks.problem import inputs_of
from benchmarks.sites import home, street
from gridhood.control.approximation import Approximations
from gridhood.control.planners import aggregation, path, uncertain_storage
from gridhood.control.planners.decomposition import homes
from gridhood.control.planners.device_columns import batteries_in
from gridhood.control.planners.optimal import Task
from gridhood.control.planners.site_program import SiteProgram
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.site_state import SiteState
from gridhood.devices.battery.kind import BATTERY
from gridhood.forecasting.issues import issued_on_demand
from gridhood.lp.highs import Highs
from gridhood.lp.solving import Effort
from gridhood.lp.stages import weighted_cost
from gridhood.scenario.controllers import ControllerSpec
from tests.control.test_floor import TRADER
from tests.simulation.properties.test_metered_homes import random_street

SEEDS = range(*map(int, os.environ.get("GRIDHOOD_SEEDS", "0:12").split(":")))


def saved(site, folder):
    (folder / "site.json").write_text(json.dumps(site))
    return folder / "site.json"


def test_gaps_add_up_unless_one_is_unproven():
    found = Approximations().add(["repair", "aggregation", "repair"], [0.25, 0.0, 0.5])
    methods = {"aggregation": 1, "repair": 2}
    assert found.to_json() == {"methods": methods, "gap": 0.75, "largest_gap": 0.5, "plans_without_gap": 0}
    found.add([], [None, np.inf, np.nan])
    assert found.to_json() == {"methods": methods, "gap": None, "largest_gap": 0.5, "plans_without_gap": 3}


def test_the_optimum_of_the_whole_program_is_no_approximation(tmp_path):
    runs = gridhood.simulate(saved(TRADER, tmp_path), ["earliest", "bound"]).summary["runs"]
    assert runs["earliest"]["approximation"] is runs["bound"]["approximation"] is None
    assert gridhood.plan(saved(TRADER, tmp_path), controller="bound").approximation is None


def test_a_repair_is_named_with_what_it_can_have_cost(tmp_path, monkeypatch):
    monkeypatch.setattr("gridhood.control.planners.site_program.THOROUGH", Effort(2e-4, 0, -1, is_final=True))
    site = saved(TRADER | {"period": TRADER["period"] | {"end": "2025-06-02T03:00"}}, tmp_path)
    answer = gridhood.plan(site, controller="bound")
    assert answer.approximation["methods"] == {"repair": 1}
    # Importing and exporting at once, half an hour each, would earn 0.50 in each of the three hours.
    assert answer.expected_kpis["cost"] - answer.approximation["gap"] == pytest.approx(-1.5, abs=1e-3)
    assert gridhood.simulate(site, "bound").summary["runs"]["bound"]["approximation"] == answer.approximation


@pytest.mark.slow
def test_windows_claim_no_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(path, "MAX_COLUMNS", 1)
    monkeypatch.setattr(path, "WINDOW_COLUMNS", 1)
    site = home(4)
    site["period"]["step"] = "1h"
    found = gridhood.simulate(saved(site, tmp_path), "bound").summary["runs"]["bound"]["approximation"]
    assert found == {"methods": {"windows": 2}, "gap": None, "largest_gap": None, "plans_without_gap": 2}


@pytest.mark.slow
@pytest.mark.parametrize(("own_meters", "method"), [(False, "aggregation"), (True, "decomposition")])
def test_a_single_plan_takes_a_runs_method_and_keeps_every_limit(own_meters, method, tmp_path):
    site = street(3, feeders=1, homes=16, batteries=True, own_meters=own_meters)
    site["period"]["step"] = "1h"
    answer = gridhood.plan(saved(site, tmp_path), horizon="24h")
    assert method in answer.approximation["methods"]
    assert 0 <= answer.approximation["gap"] < 0.02 * answer.expected_kpis["cost"]
    assert answer.expected_kpis["overload_kwh"] == pytest.approx(0, abs=1e-3)
    power_kw = np.array([values for name, values in answer.power_kw.items() if name.endswith("/store")])
    assert np.abs(power_kw).max() <= 5 + 1e-6
    batteries = inputs_of(site).models[BATTERY]
    kwh_per_kw = np.where(power_kw > 0, batteries.charge_efficiency[0], 1 / batteries.discharge_efficiency[0])
    energy_kwh = batteries.initial_kwh[0] + (power_kw * kwh_per_kw).cumsum(axis=1)
    assert batteries.low_kwh[0] - 1e-3 < energy_kwh.min() < energy_kwh.max() < batteries.high_kwh[0] + 1e-3


def least_cost(planning, battery_kw=None):
    """Of the whole program without its either-or rules, with the batteries' power given or free."""
    site = SiteProgram(planning)
    cost, _ = weighted_cost(site.program, planning.horizon.dearest_per_kwh)
    highs, columns = Highs(site.program, cost), batteries_in(site.constraints).columns
    if battery_kw is not None:
        lower, upper = highs.lower.copy(), highs.upper.copy()
        for own, sign in ((columns.charge, 1), (columns.discharge, -1)):
            wanted_kw = np.maximum(sign * battery_kw.ravel(), 0)
            lower[own], upper[own] = np.maximum(wanted_kw - 2e-4, 0), wanted_kw + 2e-4
        highs.set_bounds(lower, upper)
    x = highs.run()
    assert x is not None, "the whole program cannot carry the plan out"
    return float(cost @ x)


def behind_one_meter(site, seed):
    """With batteries that differ a little, and on some sites a peak charge."""
    site["grid"]["tariff"] = "main"
    houses = site["grid"]["groups"]
    for number, house in enumerate(houses):
        del house["tariff"]
        battery = house["devices"][1] = houses[0]["devices"][1] | {"initial_soc": house["devices"][1]["initial_soc"]}
        battery["capacity_kwh"] *= 1 + 0.02 * number * (seed % 4 > 1)
    if seed % 3 == 0:
        site["tariffs"]["main"]["peak"] = {"per_kw": 2, "window": "month"}
    return site


@pytest.mark.slow
@pytest.mark.parametrize("method", ["aggregation", "decomposition"])
def test_on_random_streets_the_whole_program_saves_no_more_than_the_gap(method, monkeypatch):
    monkeypatch.setattr(homes, "DECOMPOSE_FROM", 2)
    monkeypatch.setattr(aggregation, "_ROUGH_FROM", 4)
    proven = 0
    for seed in SEEDS:
        site = random_street(seed)
        inputs = inputs_of(behind_one_meter(site, seed) if method == "aggregation" else site)
        steps = max(inputs.timeline.steps // 2, 1)
        planning = look_ahead(inputs, issued_on_demand(inputs), SiteState.at(inputs), steps, False)
        plan = path.plan_horizon(Task(inputs, planning, ControllerSpec.model_validate("smart"), True)).plan
        if method in plan.methods and plan.gap is not None and np.isfinite(plan.gap):
            saved_by_whole = least_cost(planning, plan.schedules[BATTERY].power_kw) - least_cost(planning)
            assert saved_by_whole <= plan.gap + 0.01, f"seed {seed}"  # tie-breaks are left out of a gap
            proven += 1
    assert proven >= len(SEEDS) / 4


@pytest.mark.slow
@pytest.mark.parametrize("has_peak_charge", [False, True])
@pytest.mark.parametrize(("own_meters", "sizes"), [(False, (4, 7, 8)), (True, (8, 9, 15, 16))])
def test_the_cost_per_home_shows_no_step_where_the_method_changes(own_meters, sizes, has_peak_charge):
    found = [compare(count, own_meters, has_peak_charge, unlike=own_meters, step="1h") for count in sizes]
    assert found[0].methods != found[-1].methods
    assert largest_step_percent(found) < MOST_STEP_PERCENT, list(map(str, found))
    if own_meters and not has_peak_charge:
        assert all("thresholds" in one.methods for one in found)
    assert all(one.is_within_gap for one in found if not one.ties), list(map(str, found))  # ties: see the next test


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "own_meters", "has_peak_charge", "step"),
    [(8, False, False, "1h"), (8, False, True, "1h"), (9, False, True, "15min"), (16, True, False, "1h")],
)
def test_each_plan_of_a_run_lies_within_its_gap_of_the_whole_program(count, own_meters, has_peak_charge, step):
    days = 2 if own_meters else 1  # thresholds are not handed out where they would miss `final_soc`
    with patch.object(path, "plan_horizon", wraps=path.plan_horizon) as asked:
        run_smart(street_inputs(count, own_meters, has_peak_charge, own_meters, step, days))
    methods = set()
    for (task,), _ in asked.call_args_list:
        plan = path.plan_horizon(replace(task, is_handed_out=True)).plan
        saved_by_whole = least_cost(task.planning, plan.schedules[BATTERY].power_kw) - least_cost(task.planning)
        assert saved_by_whole <= plan.gap + 0.01  # tie-breaks are left out of a gap
        methods.update(plan.methods)
    assert methods >= ({"decomposition", "thresholds"} if own_meters else {"aggregation"})


@pytest.mark.slow
@pytest.mark.parametrize("count", [9, 16])
def test_a_run_says_when_it_has_too_many_meters_for_thresholds(count, monkeypatch):
    inputs = street_inputs(count, True, False, True, "1h")
    for most_meters in (count, count - 1):
        monkeypatch.setattr(uncertain_storage, "MOST_METERS", most_meters)
        summary = run_smart(inputs)
        is_warned = any("not run by thresholds" in warning for warning in summary["warnings"])
        has_thresholds = "thresholds" in (summary["approximation"] or {"methods": {}})["methods"]
        assert (has_thresholds, is_warned) == (most_meters == count, most_meters < count)
        assert summary["kpis"]["overload_kwh"] == pytest.approx(0, abs=1e-3)
