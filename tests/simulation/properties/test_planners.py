"""The rules of a site hold under every planner. GRIDHOOD_SEEDS=0:500 runs more seeds than the quick set."""

import os

import numpy as np
import pytest

from tests.simulation.properties import site_rules
from tests.simulation.properties.futures import another_future
from tests.simulation.properties.run import same, simulate
from tests.simulation.properties.sites import random_site
from tests.simulation.properties.test_properties import admitted_gap, shortfalls

pytestmark = pytest.mark.slow

SEEDS = range(*map(int, os.environ.get("GRIDHOOD_SEEDS", "0:8").split(":")))
OBJECTIVES = [
    "flatten",
    ["peak", "cost"],
    {"import": 1, "cost": 2},
    "self_consumption",
    ["cost", "flatten"],
    {"curtailment_squared": 1, "track": 0.1},
]
RULES = ["equal_share", "earliest_deadline", "least_laxity"]
KNOWING = {"foresight": "perfect", "horizon": "all"}


def planners(seed):
    objective = OBJECTIVES[seed % len(OBJECTIVES)]
    aims = {"objective": objective} | ({"track": {"grid": 1}} if "track" in objective else {})
    return [
        {"name": "aims", "type": "optimal", **aims, "penalties": {"delay_per_kwh_h": 0.01, "soft_limit_per_kwh": 1}},
        {"name": "bilevel", "type": "bilevel"},
        {"name": "hierarchical", "type": "hierarchical", "depth": 1 + seed % 2, "rounds": [30, 2, 1][seed % 3]},
        {"name": "stochastic", "type": "stochastic", "samples": 50, **({} if isinstance(objective, list) else aims)},
        {"name": "rule", "type": RULES[seed % 3]},
    ]


@pytest.fixture(scope="module", params=SEEDS)
def seed(request):
    return request.param


@pytest.fixture(scope="module")
def runs(seed, tmp_path_factory):
    causal = planners(seed)
    knowing = [one | KNOWING | {"name": f"knowing {one['name']}"} for one in causal[:3]]
    knowing[2]["rounds"] = 200
    return simulate(random_site(seed), tmp_path_factory.mktemp("site"), [*causal, *knowing, "bound"])


def test_every_rule_holds(runs):
    for name, run in runs.items():
        try:
            site_rules.check(run)
        except AssertionError as error:
            raise AssertionError(f"{name}: {error}") from error


def test_no_objective_costs_a_need_anything(runs):
    bound = runs["bound"]
    if any("reserve_percent" in group for group in bound.groups.values()) or np.isinf(admitted_gap(bound)):
        return
    for name, run in runs.items():
        if name.startswith("knowing") and not np.isinf(admitted_gap(run)):
            same(shortfalls(run), np.array(shortfalls(bound)), name)


def test_the_future_never_changes_the_past(seed, runs, tmp_path):
    now, site = another_future(random_site(seed), seed)
    for name, changed in simulate(site, tmp_path, planners(seed)).items():
        for column in runs[name].columns.keys() & changed.columns.keys():
            same(changed.columns[column][:now], runs[name].columns[column][:now], f"{name}: {column} before {now}")
