"""The fuel generator, on paper and against brute force. Steps are hours.

Unless a test says otherwise it gives 4 to 10 kW. A kWh costs 0.30 and emits 0.7 kg, a running hour costs 1.00 and emits
2 kg, and a start costs 0.50.
"""

import itertools
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

import gridhood
from gridhood.control.planners.path import make_plan
from gridhood.control.site_state import SiteState
from gridhood.core.files import UploadedFiles
from gridhood.core.stored import pack, unpack
from gridhood.forecasting.issues import issued_on_demand
from gridhood.live.kinds import live_kinds
from gridhood.plans.daily import Handover, plan_day
from gridhood.plans.query import PlanQuery
from gridhood.results.recording import fold_run
from gridhood.scenario.inputs import Inputs, prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.simulation.driver import run_days
from gridhood.simulation.forks.splicing import splice
from gridhood.simulation.forks.state_transfer import StateTransfer
from gridhood.simulation.simulator import advance, start
from gridhood.simulation.steps import join_steps
from gridhood_clock.set_points import set_points_kw
from tests.tariffs.sites import scenario_of

GENERATOR = {
    "id": "diesel",
    "type": "fuel_generator",
    "max_kw": 10,
    "min_kw": 4,
    "fuel_cost_per_kwh": 0.3,
    "no_load_cost_per_h": 1,
    "start_cost": 0.5,
    "co2_g_per_kwh": 700,
    "no_load_co2_kg_per_h": 2,
}
LOSSLESS = {"id": "store", "type": "battery", "charge_efficiency": 1, "discharge_efficiency": 1}
RULES = ["equal_share", "earliest_deadline", "least_laxity"]
PLANNERS = ["smart", "bound", *({"name": name, "type": name} for name in ("bilevel", "hierarchical", "stochastic"))]


class Asks:
    """A user's controller, with the generator's power for each hour. None leaves it out."""

    def __init__(self, *power_kw):
        self.power_kw = power_kw

    def plan(self, snapshot):
        power_kw = self.power_kw[snapshot.time[0].hour] if self.power_kw else None
        return {} if power_kw is None else {"grid/diesel": power_kw}


EVERY_CONTROLLER = pytest.mark.parametrize(
    "controller",
    ["uncontrolled", "earliest", *RULES, Asks(), *PLANNERS],
    ids=lambda one: "own" if isinstance(one, Asks) else str(one),
)


def at(hour):
    return f"2024-01-01T{hour:02}:00"


def site(load_kw, *devices, generator=(), grid=None, tariff=None, **keys):
    """An island, unless `grid` has the keys of a connection. That costs 0.20 a kWh."""
    own = [] if generator is None else [GENERATOR | dict(generator)]
    connection = {"islanded": True} if grid is None else {"tariff": "t", **grid}
    if grid is not None:
        keys["tariffs"] = {"t": tariff or {"import": {"per_kwh": 0.2}}}
    devices = [{"id": "base", "type": "load", "power_kw": load_kw}, *own, *devices]
    return scenario_of(at(0), at(len(load_kw)), grid=connection | {"devices": devices}, **keys)


def run(scenario, controller):
    """The series and the KPIs of a run that passes its checks."""
    result = gridhood.simulate(scenario, [controller])
    [summary] = result.summary["runs"].values()
    assert [check["name"] for check in summary["checks"] if not check["passed"]] == []
    return result.series, summary["kpis"]


def output_kw(series, path="grid/diesel"):
    return (-series[f"{path}.power_kw"]).tolist()


def battery(capacity_kwh, max_kw, initial_soc):
    sizes = {"capacity_kwh": capacity_kwh, "max_charge_kw": max_kw, "max_discharge_kw": max_kw}
    return LOSSLESS | sizes | {"initial_soc": initial_soc}


def car(energy_kwh, departure, max_kw=5):
    session = {"arrival": at(0), "departure": at(departure), "energy_kwh": energy_kwh}
    return {"id": "car", "type": "charger", "max_kw": max_kw, "sessions": [session]}


@EVERY_CONTROLLER
def test_it_carries_an_island(controller):
    # 8 + 4 + 10 kWh are generated in three hours. The second dumps 1 kWh, and the third sheds 2.
    series, kpis = run(site([8, 3, 12]), controller)
    assert output_kw(series) == approx([8, 3, 10], abs=1e-4)
    assert series["grid/diesel.dumped_kw"].tolist() == approx([0, 1, 0], abs=1e-4)
    names = ("running_cost", "direct_co2_kg", "fuel_generation_kwh", "unserved_kwh")
    assert [kpis[name] for name in names] == approx([22 * 0.3 + 3 + 0.5, 22 * 0.7 + 6, 21, 2], abs=1e-3)


@EVERY_CONTROLLER
def test_it_charges_an_island_s_car_in_time(controller):
    scenario = site([1, 1, 1], car(8, departure=3))
    _, kpis = run(scenario, "smart-asked" if controller == "smart" else controller)
    assert (kpis["ev_unmet_kwh"], kpis["unserved_kwh"]) == approx((0, 0), abs=1e-3)


def test_it_starts_when_the_battery_cannot_cover_and_its_surplus_charges_that():
    series, kpis = run(site([2, 2, 2, 2], battery(4, 5, 0.5)), "earliest")
    assert output_kw(series) == approx([0, 4, 0, 4])
    assert series["grid/store.power_kw"].tolist() == approx([-2, 2, -2, 2])
    assert kpis["running_cost"] == approx(2 * (1.2 + 1 + 0.5))


def test_a_car_that_could_wait_takes_the_surplus_before_it_is_dumped():
    series, _ = run(site([1, 1, 1, 1], car(5, departure=4)), "earliest")
    assert series["grid/car.power_kw"].tolist() == approx([3, 2, 0, 0])
    assert series["grid/diesel.dumped_kw"].tolist() == approx([0, 1, 3, 3])


def test_an_appliance_counts_on_it():
    cycle = {"earliest_start": at(0), "latest_start": at(1), "profile_kw": [6, 6]}
    for controller in ("earliest", "smart", "bound"):
        series, _ = run(site([0, 0, 0], {"id": "washer", "type": "appliance", "runs": [cycle]}), controller)
        assert sum(output_kw(series)) == approx(12)


@pytest.mark.parametrize("controller", ["earliest", "bound"])
def test_it_keeps_its_least_running_time(controller):
    series, kpis = run(site([5, 0, 0, 0], generator={"min_run_h": 2.5}), controller)
    assert series["grid/diesel.running_h"].tolist() == [1, 1, 1, 0]
    assert kpis["running_cost"] == approx(13 * 0.3 + 3 + 0.5)


def test_one_that_is_on_at_first_costs_no_start_and_may_stop():
    _, kpis = run(site([5, 0], generator={"initially_on": True, "min_run_h": 2}), "earliest")
    assert kpis["running_cost"] == approx(2.5)


def test_the_cheaper_of_two_starts_first():
    series, _ = run(site([6, 16], GENERATOR | {"id": "gas", "fuel_cost_per_kwh": 0.2}), "earliest")
    assert (output_kw(series, "grid/gas"), output_kw(series)) == (approx([6, 10]), approx([0, 6]))


def test_a_user_s_controller_sets_its_power_within_its_range():
    series, _ = run(site([9, 9, 9, 9], grid={}), Asks(-6, -1, -50, 0))
    assert output_kw(series) == approx([6, 4, 10, 0])


@EVERY_CONTROLLER
def test_it_bridges_an_outage(controller):
    series, kpis = run(site([5, 5, 5, 5], grid={"outages": [{"start": at(1), "end": at(3)}]}), controller)
    assert kpis["unserved_kwh"] == approx(0, abs=1e-4)
    if "bilevel" not in str(controller):  # which flattens the import at any cost
        assert output_kw(series) == approx([0, 5, 5, 0], abs=1e-4)


@pytest.mark.parametrize("controller", ["earliest", "bound"])
def test_it_covers_an_import_limit_and_keeps_an_export_limit(controller):
    series, _ = run(site([1, 3, 9], grid={"import_limit_kw": 2, "export_limit_kw": 0}), controller)
    assert series["grid.power_kw"].tolist() == approx([1, 0, 2], abs=1e-5)
    assert output_kw(series) == approx([0, 3, 7], abs=1e-5)


@pytest.mark.parametrize("controller", ["earliest", "bound"])
def test_it_keeps_limits_in_amps(controller):
    # 10 A carry 2.3 kW a phase. It relieves L1 by a third of its output, so a load of 4.3 kW there needs 6 kW.
    heater = {"id": "heater", "type": "load", "phases": ["L1"], "power_kw": [2, 4.3]}
    series, kpis = run(site([0, 0], heater, grid={"import_limit_a": 10}), controller)
    assert output_kw(series) == approx([0, 6], abs=0.05)
    assert kpis["overload_kwh"] == approx(0, abs=1e-4)


def test_it_feeds_no_phase_past_its_fuse_to_relieve_another():
    # 4.3 kW on L1 would need 6 kW, which is 8.7 A on L2 and L3. Their 5 A allow 3.45 kW, and the rest is dumped.
    heater = {"id": "heater", "type": "load", "phases": ["L1"], "power_kw": 4.3}
    series, _ = run(site([0], heater, grid={"import_limit_a": 10, "export_limit_a": 5}), "earliest")
    assert output_kw(series) == approx([3.45], abs=0.02)


def test_it_starts_for_a_car_that_is_there_for_half_a_step():
    # The battery's 3 kW would cover the step's mean of 2.5 kW, but not the 5 kW that the car must draw.
    session = {"arrival": at(0), "departure": "2024-01-01T00:30", "energy_kwh": 2.5}
    _, kpis = run(site([0], battery(10, 3, 0.5), car(0, 1) | {"sessions": [session]}), "earliest")
    assert kpis["ev_unmet_kwh"] == approx(0, abs=1e-4)


def test_another_takes_over_where_a_fuse_holds_the_cheapest_back():
    shed = {
        "id": "shed",
        "import_limit_a": 10,
        "export_limit_a": 5,
        "devices": [GENERATOR | {"fuel_cost_per_kwh": 0.1}],
    }
    devices = [GENERATOR | {"min_kw": 0}, {"id": "base", "type": "load", "power_kw": 8}]
    series, _ = run(
        scenario_of(at(0), at(1), grid={"islanded": True, "devices": devices, "groups": [shed]}), "earliest"
    )
    assert output_kw(series, "grid/shed/diesel") + output_kw(series) == approx([3.45, 4.55], abs=0.02)


def test_a_fuse_caps_what_a_controller_asks():
    series, _ = run(site([0], grid={"import_limit_a": 10, "export_limit_a": 10}), Asks(-10))
    assert output_kw(series) == approx([6.9], abs=0.05)


@pytest.mark.parametrize(("per_kw", "shaved_kw"), [(0.3, 0), (0.4, 6)])
def test_it_shaves_a_peak_only_when_that_pays(per_kw, shaved_kw):
    # Taking 6 kW off the peak costs 6 x (0.30 - 0.20) + 1.50 = 2.10. The four hours bear 4/744 of January's charge.
    tariff = {"import": {"per_kwh": 0.2}, "peak": {"per_kw": per_kw * 744 / 4}}
    series, _ = run(
        site([2, 2, 8, 2], grid={}, tariff=tariff, generator={"start_cost": 1, "no_load_cost_per_h": 0.5, "min_kw": 6}),
        "bound",
    )
    assert output_kw(series) == approx([0, 0, shaved_kw, 0], abs=1e-5)


@pytest.mark.parametrize(("grid_g_per_kwh", "kw"), [(850, 0), (950, 10)])
def test_the_objective_carbon_counts_its_emissions(grid_g_per_kwh, kw):
    # At full load it emits 900 g a kWh.
    controller = {"name": "clean", "type": "optimal", "objective": "carbon", "foresight": "perfect"}
    series, _ = run(site([10, 10], grid={}, carbon={"g_per_kwh": grid_g_per_kwh}), controller)
    assert output_kw(series) == approx([kw, kw], abs=1e-5)


def test_shedding_and_an_emptied_battery_are_priced_by_its_fuel():
    # A usual run gives 5 kW for 4 hours, so a kWh costs 0.30 + (4 + 0.50) / 20.
    assert run(site([12]), "earliest")[1]["unmet_cost"] == approx(2 * 3 * 0.525)
    assert run(site([2], battery(4, 5, 0.5)), "earliest")[1]["unmet_cost"] == approx(2 * 0.525)


@pytest.mark.parametrize("seed", range(8))
def test_bound_finds_the_best_of_all_schedules(seed):
    random = np.random.default_rng(seed)
    load_kw, price = random.uniform(0, 13, 7).round(1), random.uniform(0.1, 0.9, 7).round(2)
    min_run_h, was_on = seed % 4, seed % 3 == 0

    def cost(is_on):
        starts = np.flatnonzero(is_on & ~np.append(was_on, is_on[:-1]))
        if not all(is_on[first : first + min_run_h].all() for first in starts) or (load_kw[~is_on] > 9).any():
            return np.inf
        choices_kw = np.array([np.clip(kw, load_kw - 9, np.minimum(load_kw, 10)) for kw in (0, 4, 10)]).clip(0)
        running = (1 + 0.3 * np.maximum(choices_kw, 4) + price * (load_kw - choices_kw)).min(axis=0)
        return np.where(is_on, running, price * load_kw).sum() + 0.5 * len(starts)

    scenario = site(
        load_kw.tolist(),
        generator={"min_run_h": min_run_h, "initially_on": was_on},
        grid={"import_limit_kw": 9, "export_limit_kw": 0},
        tariff={"import": {"spot_factor": 1}},
        prices={"per_kwh": price.tolist()},
    )
    best = min(cost(np.array(is_on)) for is_on in itertools.product([False, True], repeat=7))
    assert run(scenario, "bound")[1]["adjusted_cost"] == approx(best, abs=1e-3)


def random_island(seed):
    random, hours = np.random.default_rng(seed), 12
    keys = {"min_kw": int(random.integers(0, 7)), "min_run_h": int(random.integers(0, 4))}
    sun = {"id": "sun", "type": "pv", "power_kw": random.uniform(-6, 10, hours).clip(0).round(1).tolist()}
    devices = [sun | {"curtailable": bool(seed % 3)}, car(12, departure=9) | {"min_kw": 1.4 * (seed % 2)}]
    devices += [battery(10, 4, 0) | {"charge_efficiency": 0.9}] * (seed % 4 > 0)
    load_kw = random.uniform(0, 12, hours).round(1)
    return site(load_kw.tolist(), *devices, generator=keys), keys, load_kw


@pytest.mark.parametrize("seed", range(6))
def test_random_islands_keep_the_invariants(seed):
    (scenario, keys, load_kw), outcomes = random_island(seed), {}
    for controller in ["uncontrolled", "earliest", "least_laxity", "smart-asked", "bound"]:
        series, kpis = run(scenario, controller)
        is_on, given_kw = series["grid/diesel.running_h"].to_numpy() > 0, np.array(output_kw(series))
        generated_kw = given_kw + series["grid/diesel.dumped_kw"].to_numpy()
        assert series["grid.power_kw"].tolist() == approx([0] * 12, abs=1e-4)
        assert generated_kw == approx(np.maximum(given_kw, keys["min_kw"]).clip(0, 10) * is_on, abs=1e-4)
        starts = np.count_nonzero(np.diff(1 * is_on, prepend=0) > 0)
        assert kpis["running_cost"] == approx(0.3 * generated_kw.sum() + is_on.sum() + 0.5 * starts, abs=1e-3)
        is_shedding = series["grid/base.power_kw"].to_numpy() < load_kw - 1e-4
        assert given_kw[is_shedding] == approx(10, abs=1e-4)
        outcomes[controller] = round(kpis["unserved_kwh"], 3), round(kpis["ev_unmet_kwh"], 3), kpis["adjusted_cost"]
    *unmet, cost = outcomes.pop("bound")
    assert (*unmet, cost - 1e-3) <= min(outcomes.values())


def steps_of(inputs, state, stops):
    """Runs up to each of the stops in turn, with the state stored and read again at each."""
    parts, forecasts = [], issued_on_demand(inputs)
    for stop in stops:
        plan = None
        while state.step < stop:
            state, outputs = advance(inputs, state, plan, stop)
            parts += [outputs.steps] * bool(outputs.steps)
            plan = make_plan(inputs, forecasts, outputs.request) if outputs.request else None
        state = replace(state, site_state=unpack(SiteState, pack(state.site_state)))
    return state, join_steps(parts)


def prepared(scenario, controller="earliest"):
    return prepare(scenario), scenario.controllers([controller])[0]


@pytest.mark.parametrize("name", ["earliest", "smart", "bound"])
def test_slicing_a_run_changes_nothing(name):
    inputs, controller = prepared(random_island(2)[0], name)
    whole, sliced = (steps_of(inputs, start(inputs, controller), stops)[1] for stops in ([12], range(1, 13)))
    assert np.array_equal(whole.device_kw, sliced.device_kw)
    assert np.array_equal(whole.channel_values, sliced.channel_values, equal_nan=True)


@pytest.mark.parametrize(
    ("before", "after", "running_cost", "unserved_kwh"),
    [
        (None, {}, 0.5 + 2 * 2.5, 10),
        ({}, {"fuel_cost_per_kwh": 0.5}, 0.5 + 2 * 2.5 + 2 * 3.5, 0),
        ({}, None, 0.5 + 2 * 2.5, 10),
    ],
    ids=["adds", "changes", "removes"],
)
def test_a_fork(before, after, running_cost, unserved_kwh):
    old, controller = prepared(site([5] * 4, generator=before))
    state, past = steps_of(old, start(old, controller), [2])
    new = unpack(Inputs, pack(splice(old, prepare(site([5] * 4, generator=after)), 2)))
    transfer = StateTransfer(old, new, controller)
    steps = [transfer.steps(past), steps_of(new, transfer.state(state), [4])[1]]
    summary = fold_run(new, controller, steps, lambda table: None).summary
    assert (summary["kpis"]["running_cost"], summary["kpis"]["unserved_kwh"]) == approx((running_cost, unserved_kwh))
    assert all(check["passed"] for check in summary["checks"])


def test_its_checks_find_planted_faults():
    inputs, controller = prepared(site([5, 0, 0], generator={"min_run_h": 2}))
    [steps] = run_days(inputs, controller, make_plan)

    def failed(second_hour):
        values = steps.channel_values.copy()
        values[1] = second_hour
        checks = fold_run(inputs, controller, [replace(steps, channel_values=values)], lambda _: None).summary["checks"]
        return [check["name"] for check in checks if not check["passed"]]

    assert failed([2.2, 4.8, 1, 4]) == []
    assert failed([1.6, 3.4, 1, 2]) == ["fuel_generator_power"]
    assert failed([1.2, 4.8, 1, 4]) == ["fuel_generator_fuel"]
    assert failed([0, 0, 0, 0]) == ["fuel_generator_min_run"]


DAILY = """
location: {latitude: 60, longitude: 11, timezone: Europe/Oslo}
schedule: {daily_at: "13:30", step: 1h}
grid:
  islanded: true
  devices:
    - {id: base, type: load, power_kw: 5}
    - {id: diesel, type: fuel_generator, max_kw: 10, fuel_cost_per_kwh: 0.3, no_load_cost_per_h: 1, start_cost: 0.5}
"""


@pytest.mark.parametrize("controller", ["smart", "earliest"])
def test_a_plan_and_the_next_day_s(controller):
    def scenario(day):
        return parse_scenario(DAILY, UploadedFiles({}), day=date(2026, 2, day))

    handover, costs = None, []
    for day in (25, 26):
        query = PlanQuery.checked({"controller": controller})
        answer, handover = plan_day(prepare(scenario(day)), date(2026, 2, day), query, before=handover)
        handover = unpack(Handover, pack(handover))
        costs.append(answer.expected_kpis["running_cost"])
    assert costs == approx([24 * 2.5 + 0.5, 24 * 2.5])

    plan = gridhood.plan(
        scenario(25), "2026-02-25T10:00", "2h", {"grid/diesel": {"values": {"is_on": True}}}, controller
    )
    assert plan.power_kw["grid/diesel"].tolist() == approx([-5, -5])
    assert (plan.expected_kpis["running_cost"], plan.expected_kpis["direct_co2_kg"]) == approx((5, 10 * 0.8))


def test_the_guard_corrects_a_plan_on_wrong_forecasts():
    # The plan is for 8, 8 and 0 kW, and the load is 9, 0 and 5 kW.
    planned_for, controller = prepared(site([8, 8, 0]), "bound")
    request = advance(planned_for, start(planned_for, controller), None, 1)[1].request
    plan = replace(make_plan(planned_for, issued_on_demand(planned_for), request), exact=False)
    inputs = prepare(site([9, 0, 5]))
    steps = advance(inputs, start(inputs, controller), plan, 3)[1].steps
    assert steps.device_kw[:, 1] == approx([-9, 0, -5])
    assert steps.channel_values[:, 0] == approx([0.5 + 1 + 2.7, 0, 0.5 + 1 + 1.5])


def test_its_plan_is_shown_and_explained():
    scenario = site([8, 3])
    inputs, controller = prepared(scenario, "bound")
    request = advance(inputs, start(inputs, controller), None, 1)[1].request
    assert set_points_kw(inputs, make_plan(inputs, issued_on_demand(inputs), request))[1] == approx([-8, -3])
    said = str(gridhood.explain(scenario, path="grid/diesel", time=at(0), controller="bound"))
    assert "It had planned that grid/diesel gave 8.0\xa0kW" in said


def test_wrong_keys_and_a_live_run_are_refused():
    with pytest.raises(gridhood.InputError, match="min_kw 12 is above max_kw 10"):
        site([1], generator={"min_kw": 12})
    with pytest.raises(gridhood.InputError, match="does not support the type fuel_generator"):
        live_kinds(prepare(site([1])))
    assert "That key is in grams" in str(
        gridhood.simulate(site([1], generator={"co2_g_per_kwh": 0.7}), "earliest").summary
    )
