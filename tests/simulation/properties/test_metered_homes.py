"""Random streets that are planned by decomposition. GRIDHOOD_SEEDS=0:500 runs more seeds than the quick set."""

import os

import pytest

from gridhood.control.planners import path as answer
from gridhood.control.planners.decomposition import homes
from tests.simulation.properties import site_rules
from tests.simulation.properties.equipment import equip
from tests.simulation.properties.futures import another_future
from tests.simulation.properties.run import same, simulate
from tests.simulation.properties.sites import Builder

pytestmark = pytest.mark.slow

SEEDS = range(*map(int, os.environ.get("GRIDHOOD_SEEDS", "0:8").split(":")))


def random_street(seed):
    builder = Builder(seed)
    site = builder.site()
    site["tariffs"]["main"].pop("peak", None)

    def home(number):
        kinds = [builder.load, builder.battery, builder.generator]
        kinds += [kind for kind in (builder.charger, builder.appliance, builder.thermal) if builder.chance(0.4)]
        devices = [{"id": f"d{n}", **kind()} for n, kind in enumerate(kinds)]
        devices[1]["initial_soc"] = builder.number(0.3, 0.7)
        limits = {"import_limit_kw": builder.number(14, 25), "export_limit_kw": builder.number(6, 12)}
        return {"id": f"h{number}", "tariff": "main", "devices": devices, "groups": []} | limits

    limits = {"import_limit_kw": builder.number(30, 60), "export_limit_kw": builder.number(15, 40)}
    shared = [{"id": "store", **builder.battery()}] if builder.chance(0.3) else []
    site["grid"] = {"id": "grid", "devices": shared, "groups": [home(number) for number in range(8)]} | limits
    if seed % 2:
        equip(site, builder)
    return site


@pytest.fixture
def plans(monkeypatch):
    """Those that were made by decomposition, with None for each that needed the whole program."""
    made, plan_by_decomposition = [], answer.plan_by_decomposition
    monkeypatch.setattr(homes, "DECOMPOSE_FROM", 2)
    monkeypatch.setattr(
        answer, "plan_by_decomposition", lambda task: made.append(plan_by_decomposition(task)) or made[-1]
    )
    return made


def test_every_rule_holds_and_the_future_never_changes_the_past(plans, tmp_path):
    for seed in SEEDS:
        run = simulate(random_street(seed), tmp_path, ["smart"])["smart"]
        try:
            site_rules.check(run)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {error}") from error
        now, site = another_future(random_street(seed), seed)
        changed = simulate(site, tmp_path, ["smart"])["smart"]
        for column in run.columns.keys() & changed.columns.keys():
            same(changed.columns[column][:now], run.columns[column][:now], f"seed {seed}: {column} before {now}")
    assert sum(plan is not None for plan in plans) > len(plans) / 4
