"""What must hold on any site. GRIDHOOD_SEEDS=0:500 runs more seeds than the quick set."""

import json
import os
import re

import numpy as np
import pytest

from gridhood import load_scenario
from gridhood.control.plan import Plan
from gridhood.control.planners.path import make_plan
from gridhood.core.stored import pack, unpack
from gridhood.scenario.inputs import Inputs, prepare
from gridhood.simulation.driver import run_days
from tests.simulation.properties import device_rules, site_rules
from tests.simulation.properties.equipment import PREFERENCES
from tests.simulation.properties.futures import another_future
from tests.simulation.properties.run import same, simulate
from tests.simulation.properties.sites import random_site

pytestmark = pytest.mark.slow

SEEDS = range(*map(int, os.environ.get("GRIDHOOD_SEEDS", "0:60").split(":")))
COSTS = ["cost", "wear_cost", "device_cost", "penalty_cost"]
CAUSAL = ["uncontrolled", "earliest", "smart"]


@pytest.fixture(scope="module", params=SEEDS)
def seed(request):
    return request.param


@pytest.fixture(scope="module")
def runs(seed, tmp_path_factory):
    return simulate(random_site(seed), tmp_path_factory.mktemp("site"))


def test_every_rule_holds(runs):
    for name, run in runs.items():
        try:
            site_rules.check(run)
        except AssertionError as error:
            raise AssertionError(f"{name}: {error}") from error


def shortfalls(run):
    """In the order of needs."""
    kpis, sessions = run.kpis, run.sessions
    cars = sessions.groupby("priority").unmet_kwh.sum().sort_index(ascending=False)
    return [kpis["overload_kwh"] + kpis["unserved_kwh"], kpis["flex_unmet_kwh"], *cars]


def dropped_kwh(run):
    """Load that was put off and never served. That can relieve a limit, but `bound` may not choose it."""
    moving = [(path, spec) for path, spec in run.devices.items() if "shift" in spec]
    return sum(device_rules.load(run, path, spec)["flex_unmet_kwh"] for path, spec in moving)


def admitted_gap(bound):
    """What `bound` itself says that it may have missed."""
    for warning in bound.summary["warnings"]:
        if "proven optimality" in warning:
            money = re.search(r"up to ([\d.]+)", warning)
            return float(money[1]) if money else np.inf
    return 0


def test_no_controller_beats_bound(runs):
    bound = runs["bound"]
    gap = admitted_gap(bound)
    if any("reserve_percent" in group for group in bound.groups.values()):
        return  # it then spares the limits less their reserve, which no KPI measures
    sessions = [session for device in bound.devices.values() for session in device.get("sessions", [])]
    drivers_choose = any(key in session for session in sessions for key in PREFERENCES)  # that goes before the cost
    for other in (runs["earliest"], runs["smart"]):
        if dropped_kwh(other) > 1e-5:
            continue
        ahead = np.subtract(shortfalls(bound), shortfalls(other))
        # Later needs are compared only where the earlier ones are met alike.
        first = next((one for one in ahead if abs(one) > 1e-5), 0)
        assert first < 1e-3 or np.isinf(gap), f"{other.name} meets more: {shortfalls(other)}, {shortfalls(bound)}"
        as_well = (
            not first
            and not drivers_choose
            and (other.sessions.unmet_kwh.to_numpy() <= bound.sessions.unmet_kwh.to_numpy() + 1e-5).all()
            and other.kpis["battery_shortfall_kwh"] <= bound.kpis["battery_shortfall_kwh"] + 1e-5
        )
        if as_well:
            costs = [sum(run.kpis[name] for name in COSTS) for run in (bound, other)]
            assert costs[0] <= costs[1] + gap + 2e-3, f"{other.name} is cheaper: {costs}"


def test_the_future_never_changes_the_past(seed, runs, tmp_path):
    now, site = another_future(random_site(seed), seed)
    for name, changed in simulate(site, tmp_path, CAUSAL).items():
        for column in runs[name].columns.keys() & changed.columns.keys():
            same(changed.columns[column][:now], runs[name].columns[column][:now], f"{name}: {column} before {now}")


@pytest.mark.parametrize("number", [1, 3, 5, 7, 9, 11])
def test_a_stored_site_runs_alike(number, tmp_path):
    """The services hand each other sites and plans as bytes."""
    (tmp_path / "site.json").write_text(json.dumps(random_site(number)))
    scenario = load_scenario(tmp_path / "site.json")
    inputs, (smart,) = prepare(scenario), scenario.controllers(["smart"])
    stored = run_days(unpack(Inputs, pack(inputs)), smart, lambda *request: unpack(Plan, pack(make_plan(*request))))
    for one, other in zip(run_days(inputs, smart), stored, strict=True):
        assert np.array_equal(one.device_kw, other.device_kw)
        assert np.array_equal(one.phase_a, other.phase_a)


def test_the_checker_notices_any_changed_column(tmp_path):
    run = simulate(random_site(1), tmp_path, ["earliest"])["earliest"]
    for column, values in list(run.columns.items()):
        if not np.isnan(values).all():
            run.columns[column] = values + 0.01
            with pytest.raises(AssertionError):
                site_rules.check(run)
            run.columns[column] = values
