"""A kind of device that results know nothing of, in KPIs, bills, checks and views.

The engine of tests/engine.py runs in the second and third hour. A kWh is bought at 0.20 and sold at 0.05.

    ann      2   6   0   2
    bob      0   0   6   0
    roof     0   0  -4   0
    engine   0  -4  -4   0     cost 0, 1.50, 1.00, 0
    grid     2   2  -2   2
"""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from gridhood import simulate
from gridhood.control.planners.path import make_plan
from gridhood.core.stored import pack, unpack
from gridhood.results.accounts.facts import Facts
from gridhood.results.accounts.tally import Sums, Tally
from gridhood.results.kpis.query import Evidence, KpiQuery, answer
from gridhood.results.recording import fold_run, record_run
from gridhood.results.views.catalogue import Catalogue
from gridhood.results.views.digest import Digest
from gridhood.results.views.story import Story
from gridhood.results.views.units import unit_of
from gridhood.results.writing import evidence_of, result_document
from gridhood.scenario.inputs import Inputs, prepare
from gridhood.simulation.driver import run_days
from gridhood.simulation.forks.splicing import splice
from gridhood.simulation.forks.state_transfer import StateTransfer
from gridhood.simulation.simulator import advance, start
from gridhood_cli.display import print_comparison
from gridhood_kpi.outline import outline
from tests.engine import Engine, engine  # noqa: F401
from tests.tariffs.sites import scenario_of

PERIOD = "2024-01-01", "2024-01-01T04:00"
TARIFFS = {"t": {"import": {"per_kwh": 0.2}, "export": {"per_kwh": 0.05}}}
ANN = {"id": "ann", "type": "load", "member": "ann", "power_kw": [2, 6, 0, 2]}
BOB = {"id": "bob", "type": "load", "member": "bob", "power_kw": [0, 0, 6, 0]}
ROOF = {"id": "roof", "type": "pv", "power_kw": [0, 0, 4, 0]}
ENGINE = {"id": "engine", "type": "engine"}


class Midday:
    def __init__(self):
        self.seen = []

    def plan(self, snapshot):
        self.seen.append(snapshot.states)
        return dict.fromkeys(snapshot.states, -4 * (snapshot.time[0].hour in (1, 2)))


def site(owner=None, **keys):
    plant = {"id": "plant", "devices": [ENGINE | ({"member": owner} if owner else {})]}
    grid = {"tariff": "t", "devices": [ANN, BOB, ROOF], "groups": [plant]}
    return scenario_of(*PERIOD, tariffs=TARIFFS, grid=grid, **keys)


def run_of(scenario, controller=None):
    [run] = simulate(scenario, [controller or Midday()]).summary["runs"].values()
    assert [check["name"] for check in run["checks"] if not check["passed"]] == []
    return run


def lines(run, name):
    return [sum(line["amount"] for line in bill["lines"] if line["name"] == name) for bill in run["members"]]


def test_fuel_costs_money_emits_and_is_not_green():
    # The 2 kWh of export are half sun and half fuel, which leaves 3 of sun and 7 of fuel beside 6 of import.
    on_paper = {
        "cost": 1.1,
        "running_cost": 2.5,
        "device_cost": 2.5,
        "adjusted_cost": 3.6,
        "operating_cost": 1.2 + 2.5,
        "consumption_kwh": 16,
        "generation_kwh": 4,
        "fuel_generation_kwh": 8,
        "self_consumption": 3 / 4,
        "self_sufficiency": 10 / 16,
        "local_share": 10 / 16,
        "green_share": (3 + 6 * 0.5) / 16,
        "direct_co2_kg": 6,
        "co2_kg": 6 + 6 * 0.1,
    }
    kpis = run_of(site(carbon={"g_per_kwh": 100, "green_share": 0.5}))["kpis"]
    assert {name: kpis[name] for name in on_paper} == approx(on_paper)


def test_without_the_grid_s_mix_only_a_site_that_imports_nothing_has_its_whole_carbon():
    kpis = run_of(site())["kpis"]
    assert (kpis["direct_co2_kg"], kpis["co2_kg"], kpis["green_share"]) == (6, None, None)
    island = {"islanded": True, "devices": [ENGINE, ANN | {"power_kw": [0, 4, 4, 0]}]}
    run = run_of(scenario_of(*PERIOD, grid=island))
    assert (run["kpis"]["co2_kg"], run["kpis"]["green_share"], run["kpis"]["self_consumption"]) == (6, 0, None)
    assert [(bill["member"], bill["total"]) for bill in run["members"]] == [("ann", 2.5)]


def test_a_group_and_a_range_have_their_own_cost_and_emissions():
    result = simulate(site(), [Midday()])
    names = ["running_cost", "device_cost", "direct_co2_kg", "fuel_generation_kwh"]
    assert result.kpis_for("grid/plant", start="2024-01-01T02:00")[names].iloc[0].tolist() == [1, 1, 3, 4]
    assert result.kpis_for("grid/ann")[names].isna().all(axis=None)


def test_users_pay_for_the_fuel_of_what_they_take_and_owners_for_the_rest():
    # Ann takes all of the second hour's output. Bob takes 6 of the third hour's 8 kWh.
    run = run_of(site())
    assert lines(run, "Running cost of shared generation") == approx([1.5, 0.75], abs=0.011)
    assert lines(run, "Running cost of shared generation, owner's part") == approx([0.125, 0.125], abs=0.011)
    assert sum(bill["total"] for bill in run["members"]) == approx(3.6)
    by_shares = run_of(site(billing={"sharing": {"generation": "shares", "shares": {"ann": 4, "bob": 1}}}))
    assert lines(by_shares, "Running cost of shared generation") == approx([2, 0.5])


def test_on_an_island_with_no_meter_users_pay_for_their_fuel_too():
    # Ann takes all of the second hour's 1.50, and a quarter of the third hour's 1.00.
    devices = [ENGINE, ANN | {"power_kw": [0, 4, 1, 0]}, BOB | {"power_kw": [0, 0, 3, 0]}]
    for rule, totals in (("use", [1.75, 0.75]), ("shares", [1.25, 1.25])):
        billing = {"sharing": {"generation": rule}}
        run = run_of(scenario_of(*PERIOD, grid={"islanded": True, "devices": devices}, billing=billing))
        assert [bill["total"] for bill in run["members"]] == totals


def test_the_command_s_table_and_answer_name_the_fuel(capsys):
    print_comparison(simulate(site(), [Midday()]).summary)
    printed = " ".join(capsys.readouterr().out.split())
    assert "Bill (EUR) 1.10 Devices' running cost (EUR) 2.50 Adjusted cost (EUR) 3.60" in printed
    assert "2.50 EUR that is on no meter's bill, such as fuel" in printed


def test_a_member_pays_for_their_own_engine_alone_too():
    run = run_of(site(owner="ann"))
    assert lines(run, "Running cost of own devices") == [2.5, 0]
    assert run["members"][0]["alone"] == approx(6 * 0.2 - 4 * 0.05 + 2.5)
    assert sum(bill["total"] for bill in run["members"]) == approx(3.6)


def test_a_controller_sees_the_state():
    run_of(site(), controller := Midday())
    assert [seen["grid/plant/engine"] for seen in controller.seen] == [
        {"is_on": is_on, "run_h": run_h} for is_on, run_h in ((False, 0), (False, 0), (True, 1), (True, 2))
    ]


def tight():
    """By habit the engine starts for the 3 kW of the second hour, which takes the site past its export limit."""
    grid = {"import_limit_kw": 2, "export_limit_kw": 0, "devices": [ENGINE, ANN | {"power_kw": [1, 3, 1, 1]}]}
    scenario = scenario_of(*PERIOD, tariffs=TARIFFS, grid=grid | {"tariff": "t"})
    inputs, [controller] = prepare(scenario), scenario.controllers(["earliest"])
    [steps] = run_days(inputs, controller, make_plan)
    return inputs, controller, steps


def failed(inputs, controller, steps):
    checks = fold_run(inputs, controller, [steps], lambda table: None).summary["checks"]
    return [check["name"] for check in checks if not check["passed"]]


def test_the_kind_s_own_check_finds_a_planted_fault():
    inputs, controller, steps = tight()
    assert failed(inputs, controller, replace(steps, device_kw=steps.device_kw * [0.75, 1])) == ["engine_power"]


def test_the_check_of_the_limits_excuses_only_what_a_kind_calls_inflexible(monkeypatch):
    assert failed(*tight()) == []
    monkeypatch.delattr(Engine, "inflexible_kw")
    assert failed(*tight()) == ["limits"]


def test_what_a_removed_engine_burnt_before_a_fork_still_counts():
    old, controller, _ = tight()
    state, past = advance(old, start(old, controller), None, 2)
    grid = {"tariff": "t", "devices": [ANN | {"power_kw": 1}]}
    new = unpack(Inputs, pack(splice(old, prepare(scenario_of(*PERIOD, tariffs=TARIFFS, grid=grid)), 2)))
    transfer = StateTransfer(old, new, controller)
    steps = [transfer.steps(past.steps), advance(new, transfer.state(state), None, 4)[1].steps]
    kpis = fold_run(new, controller, steps, lambda table: None).summary["kpis"]
    names = ("running_cost", "direct_co2_kg", "fuel_generation_kwh", "generation_kwh")
    assert [kpis[name] for name in names] == [1.5, 3, 4, 0]


def test_stored_sums_and_views_have_it():
    inputs, controller, steps = tight()
    parquet, kept = io.BytesIO(), []
    record = record_run(inputs, controller, [steps], parquet, kept.append)
    evidence = unpack(Evidence, pack(evidence_of(inputs, [record])))
    facts = Facts(Tally.restored(evidence.terms, unpack(Sums, pack(kept[0]))), record.run_log)
    kpis = answer(evidence, KpiQuery(), lambda _: facts)["runs"]["earliest"]["kpis"]
    assert (kpis["running_cost"], kpis["direct_co2_kg"], kpis["fuel_generation_kwh"]) == (1.5, 3, 4)

    table = pd.read_parquet(parquet)
    series = Catalogue(inputs, record.totals, lambda names: table[names].sum(axis=1).to_numpy())
    assert np.array_equal(series["engine_kw"], [0, -4, 0, 0])
    assert np.array_equal(Digest.of(inputs, steps).totals["engine_kw"], [0, -4, 0, 0])
    assert np.array_equal(series["grid/engine.run_h"], [0, 1, 1, 1])
    assert np.array_equal(series["running_cost"], [0, 1.5, 0, 0])
    assert "Demand is 3.0\xa0kWh and the engine gives 4.0\xa0kWh." in Story(series, 0, 4).passages()[1].text
    part = outline(inputs, result_document(inputs, [record])).parts[1]
    assert (part.role, part.channels) == ("generation", {"running_cost": "EUR", "direct_co2_kg": "kg", "run_h": "h"})


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("a.b/c.temperature_c", "°C"),
        ("grid.l1_a", "A"),
        ("spot_per_kwh", "NOK/kWh"),
        ("car_soc", "share"),
        ("is_on", ""),
    ],
)
def test_a_unit_follows_from_the_name(name, unit):
    assert unit_of(name, "NOK") == unit
