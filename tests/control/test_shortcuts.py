"""What makes large sites quick must not change the answer."""

import json
import subprocess
import sys

import pytest

import gridhood
from benchmarks.sites import street
from gridhood.control.planners import aggregation
from gridhood.control.planners.decomposition import homes
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger import fleet
from gridhood.lp.simplex import solver
from gridhood.tariffs.charge import Charge
from infra.processes import ROOT

pytestmark = pytest.mark.slow


def kpis(document, controller, folder):
    (folder / "site.json").write_text(json.dumps(document))
    run = gridhood.simulate(folder / "site.json", [controller]).summary["runs"][controller]
    assert all(check["passed"] for check in run["checks"])
    assert run["fallback_plans"] == 0
    return run["kpis"]


@pytest.mark.parametrize(("limit_kw", "is_short"), [(80, False), (36, True)])
@pytest.mark.parametrize("min_kw", [0, 4.14])
@pytest.mark.parametrize("max_rows", [0, solver.MAX_ROWS], ids=["highs", "compiled"])
def test_a_sifted_fleet_has_the_optimum_of_the_whole_program(
    limit_kw, is_short, min_kw, max_rows, tmp_path, monkeypatch
):
    monkeypatch.setattr(solver, "MAX_ROWS", max_rows)
    site = street(homes=16, min_kw=min_kw) | {"unmet_per_kwh": 0.3}  # about the mean import price
    site["grid"]["import_limit_kw"] = limit_kw
    sifted = kpis(site, "bound", tmp_path)
    monkeypatch.setattr(fleet, "_FROM_CARS", 10**9)
    monkeypatch.setattr(solver, "MAX_ROWS", 0)
    whole = kpis(site, "bound", tmp_path)
    assert (whole["ev_unmet_kwh"] > 1) == is_short
    # With a minimum current neither is proven optimal.
    assert sifted["adjusted_cost"] == pytest.approx(whole["adjusted_cost"], rel=1e-3 if min_kw else 1e-4)
    assert sifted["ev_energy_kwh"] == pytest.approx(whole["ev_energy_kwh"], rel=5e-3 if min_kw else 1e-6)


def test_pooled_batteries_of_unlike_size_and_charge_cost_what_separate_ones_do(tmp_path, monkeypatch):
    site = street(feeders=2, homes=4, batteries=True)
    (feeder,) = site["grid"]["groups"]
    (home,) = feeder["groups"]
    *others, battery = home["devices"]
    small = battery | {"capacity_kwh": 6, "max_charge_kw": 3, "max_discharge_kw": 3, "initial_soc": 0.1}
    feeder["groups"] = [home | {"count": 2}, home | {"id": "cottage", "count": 2, "devices": [*others, small]}]
    splits, split = [], aggregation.Aggregation.disaggregate
    monkeypatch.setattr(aggregation.Aggregation, "disaggregate", lambda *given: splits.append(1) or split(*given))
    pooled = kpis(site, "smart", tmp_path)
    monkeypatch.setattr(aggregation, "AGGREGATE_FROM", 10**9)
    assert splits
    assert pooled["adjusted_cost"] == pytest.approx(kpis(site, "smart", tmp_path)["adjusted_cost"], rel=5e-3)
    assert pooled["overload_kwh"] == 0


def test_batteries_that_all_differ_are_pooled_by_class_and_cost_little_more(tmp_path, monkeypatch):
    site = street(feeders=1, homes=26, batteries=True, unlike=True)
    pools, split = [], aggregation.Aggregation.disaggregate
    monkeypatch.setattr(
        aggregation.Aggregation,
        "disaggregate",
        lambda own, plan: pools.append(len(plan.schedules[BATTERY].watches)) or split(own, plan),
    )
    decomposed = kpis(site, "smart", tmp_path)
    assert not pools  # plain homes need no pools
    monkeypatch.setattr(homes, "DECOMPOSE_FROM", 10**9)
    pooled = kpis(site, "smart", tmp_path)
    assert max(pools) < 13
    monkeypatch.setattr(aggregation, "AGGREGATE_FROM", 10**9)
    whole = kpis(site, "smart", tmp_path)
    for quick in (decomposed, pooled):
        assert quick["adjusted_cost"] == pytest.approx(whole["adjusted_cost"], rel=5e-3)
        assert quick["overload_kwh"] == quick["ev_unmet_kwh"] == 0


@pytest.mark.parametrize(("taper", "count"), [(None, 1), ({"below_soc": 0.2}, 2)])
def test_full_and_empty_batteries_share_a_pool_only_if_they_do_not_taper(taper, count, tmp_path, monkeypatch):
    site = street(feeders=1, homes=8, batteries=True)
    (feeder,) = site["grid"]["groups"]
    (home,) = feeder["groups"]
    *others, battery = home["devices"]
    battery = battery | {"taper": taper, "final_soc": 0.5}
    feeder["groups"] = [
        home | {"id": name, "count": 4, "devices": [*others, battery | {"initial_soc": soc}]}
        for name, soc in (("empty", 0.05), ("full", 0.95))
    ]
    pools, split = [], aggregation.Aggregation.disaggregate
    monkeypatch.setattr(
        aggregation.Aggregation,
        "disaggregate",
        lambda own, plan: pools.append(len(plan.schedules[BATTERY].watches)) or split(own, plan),
    )
    assert kpis(site, "smart", tmp_path)["overload_kwh"] == 0
    assert pools[0] == count


def test_plans_come_when_another_library_has_started_the_solver_with_more_threads():
    program = (
        "import highspy, gridhood; h = highspy.Highs(); h.silent(); h.setOptionValue('threads', 3); h.run();"
        "from gridhood.lp.simplex import solver; solver.MAX_ROWS = 0;"
        "print(gridhood.simulate('tests/simulation/cases/battery-arbitrage.yaml', 'bound').kpis.cost['bound'])"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(1.104)


def test_homes_with_their_own_meters_cost_the_same_without_a_row_for_each(tmp_path, monkeypatch):
    site = street(feeders=2, homes=3, own_meters=True) | {"weather": {"provider": "typical-year"}}
    (home,) = site["grid"]["groups"][0]["groups"]
    load, car = home["devices"]
    roof = {"id": "roof", "type": "pv", "peak_kw": 20}
    store = {"id": "store", "type": "battery", "capacity_kwh": 4, "max_charge_kw": 2, "max_discharge_kw": 2}
    garage = {"id": "garage", "import_limit_kw": 3, "devices": [car]}
    solar = home | {"id": "solar", "count": 1, "devices": [load, roof, store], "groups": [garage]}
    site["grid"]["groups"][0]["groups"] = [home | {"count": 2}, solar]
    lean = kpis(site, "bound", tmp_path)
    monkeypatch.setattr(Charge, "has_constraints", True)
    assert lean["cost"] == pytest.approx(kpis(site, "bound", tmp_path)["cost"], abs=1e-4)
