"""Plans keep the voltage band and the ratings, and use the room that these leave. The sites are made up."""

import json
from random import Random

import numpy as np
import pytest

from benchmarks.seeded import runs
from benchmarks.sites import cabled_street
from gridhood.control.planners import site_program
from gridhood.control.planners.optimal import Task, run_planner
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.site_state import SiteState
from gridhood.core.files import UploadedFiles
from gridhood.forecasting.issues import issued_on_demand
from gridhood.lp.flow_limits import limits
from gridhood.lp.flow_limits.accuracy import Accuracy
from gridhood.lp.flow_limits.flows import PlannedFlow
from gridhood.lp.flow_limits.sweeps import CURRENT, LOSS, PU_PER_LOADING, VOLTAGE
from gridhood.lp.flow_limits.terminals import Terminals
from gridhood.network.flow.solving import power_flow
from gridhood.plans.single import PlanQuery, plan_once, solve_from
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from tests.network.electrical.streets import CHAIN, TRANSFORMER, load, village
from tests.simulation.network.running import charger, inputs_of, line

# Through 0.5 ohm from 400 V, three phases carry 400^2 x u x (1 - u) / 0.5 to an end at u pu.
AT_LOWEST_KW, AT_HIGHEST_KW = 28.8, -35.2
BATTERY = {"id": "store", "type": "battery", "capacity_kwh": 40, "max_charge_kw": 20, "max_discharge_kw": 20}
ROOF = {"id": "roof", "type": "pv", "power_kw": 60}


def document(grid, end="2025-05-12T04:00", step="1h", **more):
    return {
        "location": {"latitude": 50, "longitude": 8, "timezone": "UTC"},
        "period": {"start": "2025-05-12T00:00", "end": end, "step": step},
        "tariffs": {"flat": {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.1}}},
        "grid": grid,
    } | more


def prepared(document):
    return prepare(parse_scenario(json.dumps(document), UploadedFiles({})))


def query(controller):
    return PlanQuery(controller=ControllerSpec.model_validate(controller))


def planned(inputs, controller="bound"):
    return solve_from(inputs, SiteState.at(inputs), query(controller))


def planning_of(inputs, exact=True):
    return look_ahead(inputs, issued_on_demand(inputs), SiteState.at(inputs), inputs.timeline.steps, exact)


def fits(inputs, device_kw, within=1e-6):
    flow = power_flow(inputs.tree, device_kw)
    return flow.converged & (flow.outside_band_pu.max(axis=0) <= within) & (flow.loading.max(axis=0) <= 1 + within)


def by_bisection(inputs, fixed_kw, full_kw):
    """By step: the largest share of `full_kw` that the true flow allows."""
    low, high = np.zeros(fixed_kw.shape[1]), np.ones(fixed_kw.shape[1])
    for _ in range(14):
        middle = (low + high) / 2
        is_inside = fits(inputs, fixed_kw + middle * full_kw)
        low, high = np.where(is_inside, middle, low), np.where(is_inside, high, middle)
    return low


def seeded_feeder(seed, one_phase, feeds, steered):
    """A trunk with spurs. `steered` homes have a car or a roof that is too large for it."""
    random = Random(seed)
    groups, chosen = [], random.sample(range(6, 12), steered)
    for number in range(12):
        phases = {"phases": [random.choice(["L1", "L2", "L3"])]} if one_phase else {}
        devices = [load(power_kw=[random.uniform(0, 0.8) for _ in range(3)], power_factor=0.95, **phases)]
        if number in chosen and feeds:
            factor = [1, 0.95, {"follows": "voltage", "rated_kw": 200}, {"follows": "power", "rated_kw": 200}][seed % 4]
            devices.append(ROOF | {"power_kw": 200, "power_factor": factor} | phases)
        elif number in chosen:
            devices.append(charger(max_kw=200, energy_kwh=900, hours=3, **phases))
        cable = {"length_m": random.uniform(20, 90), "type": random.choice(["NAYY 4x50", "NAYY 4x95", "NAYY 4x150"])}
        start = {"from": f"h{random.randint(max(number - 2, 0), number - 1)}"} if number else {}
        groups.append({"id": f"h{number}", "cable": cable | start, "devices": devices})
    return inputs_of({"transformer": {"kva": random.choice([100, 250])}, "groups": groups}, hours=3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("steered", [1, 4])
@pytest.mark.parametrize("feeds", [False, True], ids=["load", "feed-in"])
@pytest.mark.parametrize("one_phase", [False, True], ids=["balanced", "one-phase"])
def test_bound_uses_the_room_that_bisection_on_the_true_flow_finds(seed, one_phase, feeds, steered):
    inputs = seeded_feeder(seed, one_phase, feeds, steered)
    solved = planned(inputs)
    is_steered = np.array([kind != "load" for kind in inputs.devices.types])[:, None]
    full_kw = is_steered * np.full(3, -200.0 if feeds else 200.0)
    share = by_bisection(inputs, solved.device_kw * ~is_steered, full_kw)
    assert 0 < share.min() <= share.max() < 0.99
    assert fits(inputs, solved.device_kw, 1e-5).all()
    assert (np.abs((solved.device_kw * is_steered).sum(axis=0)) >= 0.97 * share * 200 * steered).all()
    assert not solved.plan.warnings


@pytest.mark.parametrize("source_pu", [None, 1.02])
def test_a_plans_flow_is_the_true_one(source_pu):
    tree = village(source_voltage_pu=source_pu).tree
    power_kw = np.random.default_rng(0).uniform(-7, 6, (len(tree.network.wiring), 4))
    true, horizon = power_flow(tree, power_kw), planning_of(inputs_of(line(load()))).horizon
    flow, none = PlannedFlow(tree, horizon, power_kw), Terminals.of(tree, np.empty(0, int), np.empty(0, bool), {})
    low, high = (flow.solve(side, np.arange(4), none, np.empty((0, 4))) for side in (1, -1))
    assert 0.9 - low.excess[VOLTAGE] == pytest.approx(true.low.voltage_pu, abs=2e-6)
    assert 1.1 + high.excess[VOLTAGE] == pytest.approx(true.high.voltage_pu, abs=2e-6)
    loading = 1 + np.maximum(low.excess, high.excess)[CURRENT].max(axis=1) / PU_PER_LOADING
    assert loading == pytest.approx(true.loading, abs=1e-4)
    assert flow.loss_kw(low, high) == pytest.approx(true.supply_loss_kw, rel=1e-4)


@pytest.mark.parametrize("phases", [{}, {"phases": "rotate"}])
def test_its_derivatives_are_the_true_flows_differences(phases):
    homes = {"id": "home", "count": 5, "cable": CHAIN, "devices": [load(power_kw=6, power_factor=0.9, **phases)]}
    inputs = inputs_of({"transformer": TRANSFORMER, "source_voltage_pu": 1.0, "groups": [homes]}, hours=6)
    tree, horizon, device = inputs.tree, planning_of(inputs).horizon, np.arange(5)
    true = power_flow(tree, 6 + 1e-3 * np.eye(5, 6, 1))
    socket = limits.FlowLimits(tree, horizon).sockets(device, inputs.devices.group, None)
    flow = PlannedFlow(tree, horizon, np.full((5, 6), 6.0))
    state = flow.solve(1, np.array([0]), Terminals.of(tree, socket, device < 0, {}), np.zeros((5, 1)))
    slopes = flow.slopes(state, np.array([[VOLTAGE, 5, 0, 0], [CURRENT, 2, 0, 0], [LOSS, 0, 0, 0]]).T)
    values = [-true.low.voltage_pu[5, 0], true.current_a[2, 0] / 179 * PU_PER_LOADING, true.supply_loss_kw[0]]
    for slope, value in zip(slopes, values, strict=True):
        expected = (value[1:] - value[0]) / 1e-3
        assert slope == pytest.approx(expected, abs=0.01 * np.abs(expected).max())


@pytest.mark.parametrize(
    "controller",
    [
        "bound",
        "smart",
        "hierarchical",
        "stochastic",
        "bilevel",
        {"name": "flat", "type": "optimal", "objective": "flatten"},
    ],
    ids=str,
)
def test_every_planner_charges_up_to_the_band(controller):
    car_kw = planned(inputs_of(line(charger(max_kw=50))), controller).device_kw[0]
    assert (car_kw > 0.97 * AT_LOWEST_KW).all()
    assert (car_kw <= AT_LOWEST_KW).all()


def test_a_roof_is_curtailed_to_the_band_and_a_battery_takes_what_would_be_lost():
    inputs = inputs_of(line(ROOF, BATTERY | {"initial_soc": 0}))
    roof_kw, store_kw = planned(inputs).device_kw
    assert roof_kw + store_kw == pytest.approx(AT_HIGHEST_KW, rel=3e-3)
    assert planned(inputs_of(line(ROOF))).device_kw[0] == pytest.approx(AT_HIGHEST_KW, rel=3e-3)


@pytest.mark.parametrize(("reserve_percent", "current_a"), [(0, 20), (25, 15)])
def test_a_cables_rating_is_a_limit(reserve_percent, current_a):
    grid = line(charger(max_kw=50), max_a=20)
    grid["groups"][0]["reserve_percent"] = reserve_percent
    most_kw = 3 * current_a * (400 / 3**0.5 - 0.5 * current_a) / 1000
    assert planned(inputs_of(grid)).device_kw[0] == pytest.approx(most_kw, rel=2e-3)


def test_a_transformers_rating_is_a_limit():
    # At its rated current and cos phi 1, the busbar is at sqrt(1 - x^2) - r, with r = 0.015 and x^2 = 0.04^2 - r^2.
    grid = {"transformer": TRANSFORMER, "source_voltage_pu": 1.0, "devices": [charger(max_kw=300, energy_kwh=2000)]}
    assert planned(inputs_of(grid)).device_kw[0] == pytest.approx(160 * 0.98431, rel=2e-3)


@pytest.mark.parametrize("load_kw", [35, 500], ids=["outside the band", "no flow converges"])
def test_what_fixed_devices_bring_may_pass_and_nothing_is_added(load_kw):
    solved = planned(inputs_of(line(load(power_kw=[load_kw, 10, 10, 10]), charger(max_kw=50))))
    assert not solved.plan.fallback
    assert solved.device_kw[1] == pytest.approx([0, *[AT_LOWEST_KW - 10] * 3], abs=0.06)


def test_a_battery_lifts_the_voltage_that_a_fixed_load_pulls_down():
    inputs = inputs_of(line(load(power_kw=[5, 35, 5, 5]), BATTERY | {"wear_cost_per_kwh": 1}))
    assert planned(inputs).device_kw[:, 1].sum() == pytest.approx(AT_LOWEST_KW, abs=0.06)


@pytest.mark.parametrize(("controller", "within"), [("bound", 1e-3), ("smart", 1e-2)])
def test_losses_count_at_the_roots_limit(controller, within):
    # 20 kW at 400 V lose 20,000^2 x 0.5 / 400^2 W on the way.
    inputs = inputs_of(line(charger(max_kw=50), import_limit_kw=20))
    answer = plan_once(inputs, query(controller))
    assert answer.power_kw["grid/end/box"] == pytest.approx(18.75, rel=within)
    assert (answer.power_kw["grid"] <= 20 + 1e-4).all()
    assert answer.expected_kpis["import_kwh"] == pytest.approx(80, rel=within)


def test_losses_leave_room_under_an_export_limit():
    inputs = inputs_of(line(ROOF, export_limit_kw=20))
    assert planned(inputs).device_kw[0] == pytest.approx(-21.25, rel=2e-3)


def test_bound_spreads_its_charging_to_save_losses():
    # Evenly, 10 kW arrive when 10.334 leave: 41.33 kWh. In two hours it would take 42.87.
    answer = plan_once(inputs_of(line(charger(max_kw=20, energy_kwh=40))), query("bound"))
    assert answer.expected_kpis["import_kwh"] == pytest.approx(41.33, abs=0.05)


def test_rounding_up_to_a_minimum_takes_only_the_networks_room():
    cars = [charger(f"box{number}", max_kw=11, min_kw=8, energy_kwh=11) for number in range(10)]
    inputs = inputs_of(line(*cars))
    for controller in ("smart", "bound"):
        device_kw = planned(inputs, controller).device_kw
        assert fits(inputs, device_kw).all()
        assert device_kw.sum() >= 88 - 1e-6  # two cars in each hour


def test_a_plan_on_forecasts_does_not_see_future_reactive_power():
    def car_kw(later_kvar, controller):
        grid = line(load(power_kw=0, power_factor={"kvar": [0, later_kvar, later_kvar, 0]}), charger(max_kw=50))
        grid["groups"][0]["cable"]["x_ohm_per_km"] = 0.3
        return planned(inputs_of(grid), controller).device_kw[1]

    assert np.array_equal(car_kw(0, "smart"), car_kw(20, "smart"))
    assert car_kw(20, "bound")[1] < car_kw(0, "bound")[1] - 5


def test_the_duals_name_the_place_and_what_room_is_worth_there():
    inputs = inputs_of(line(ROOF | {"power_kw": [60, 0, 0, 0], "phases": ["L2"]}))
    solved = run_planner(Task(inputs, planning_of(inputs), ControllerSpec.model_validate("bound")))
    binding = solved.site.network.flow_limits.binding(solved.solution.x, solved.solution.row_duals)
    assert set(zip(*binding[:4], strict=True)) == {(0, 1, 1, "high_voltage")}
    # Out and back through 1 ohm, 230.94^2 x (u - 1) reach the meter: 53.33 kW a pu. A kWh earns 0.10.
    assert binding.worth.sum() == pytest.approx(5.333, rel=0.02)


def test_a_plan_that_has_not_settled_says_so(monkeypatch):
    monkeypatch.setattr(site_program, "WITH_HINDSIGHT", Accuracy(5e-5, 1, 1))
    assert planned(inputs_of(line(charger(max_kw=50)))).plan.warnings == [site_program.UNSETTLED]


def batteries_on_a_feeder(length_m, own_meters):
    """Twenty like batteries must be full in four hours, and the first two are cheap."""
    store = BATTERY | {"capacity_kwh": 8, "max_charge_kw": 5, "max_discharge_kw": 5, "initial_soc": 0, "final_soc": 1}
    homes = {"id": "home", "count": 20, "cable": CHAIN | {"length_m": length_m}, "devices": [store]}
    grid = {"source_voltage_pu": 1.0, "groups": [homes | ({"tariff": "flat"} if own_meters else {})]}
    prices = {"flat": {"import": {"per_kwh": [0.1, 0.1, 0.5, 0.5]}}}
    return prepared(document(grid | ({} if own_meters else {"tariff": "flat"}), tariffs=prices))


def test_a_pool_of_batteries_keeps_the_band_at_all_its_places():
    inputs = batteries_on_a_feeder(50, own_meters=False)
    solved = planned(inputs, "smart")
    assert {"aggregation", "linearisation"} <= set(solved.plan.methods)
    assert fits(inputs, solved.device_kw).all()
    assert power_flow(inputs.tree, solved.device_kw).voltage_min_pu.min() < 0.904


@pytest.mark.parametrize(("length_m", "method"), [(5, "decomposition"), (50, "linearisation")])
def test_decomposition_steps_aside_where_its_plan_would_leave_the_band(length_m, method):
    inputs = batteries_on_a_feeder(length_m, own_meters=True)
    solved = planned(inputs, "smart")
    assert solved.plan.methods == [method]
    assert fits(inputs, solved.device_kw).all()


def test_bound_is_carried_out_as_planned_beats_smart_and_claims_no_floor():
    smart, bound = runs(cabled_street(homes=6), ["smart", "bound"], "stated")
    assert (bound["plans"], bound["floor_cost"], bound["kpis"]["voltage_violation_h"]) == (1, None, 0)
    assert bound["kpis"]["voltage_min_pu"] < 0.901
    assert bound["kpis"]["ev_unmet_kwh"] == smart["kpis"]["ev_unmet_kwh"] == 0
    assert bound["kpis"]["adjusted_cost"] < smart["kpis"]["adjusted_cost"]


@pytest.mark.parametrize("controller", ["bound", "smart"])
def test_each_connection_has_its_own_network(controller):
    own = {"own_connection": True, "tariff": "flat"}
    groups = [line(charger(max_kw=50), r=r, id=name, **own) for name, r in (("north", 0.5), ("south", 1.0))]
    device_kw = planned(prepared(document({"groups": groups})), controller).device_kw
    assert device_kw.mean(axis=1) == pytest.approx([AT_LOWEST_KW, AT_LOWEST_KW / 2], rel=0.02)


def test_in_an_outage_the_network_has_no_limits_and_no_losses():
    outage = {"start": "2025-05-12T01:00", "end": "2025-05-12T02:00"}
    grid = line(load(power_kw=[0, 10, 0, 0]), BATTERY, outages=[outage])
    assert planned(inputs_of(grid)).device_kw[:, 1] == pytest.approx([10, -10], abs=1e-4)


def test_a_long_period_is_solved_in_slices_within_the_band():
    grid = line(ROOF | {"power_kw": [60, 0] * 1092}, load(), tariff="flat")
    device_kw = planned(prepared(document(grid, end="2025-08-11T00:00"))).device_kw
    assert device_kw.sum(axis=0)[::2] == pytest.approx(AT_HIGHEST_KW, rel=3e-3)


def test_the_guard_need_not_cut_a_plan_whose_forecasts_come_true():
    homes = {"id": "home", "count": 10, "cable": CHAIN, "devices": [load(power_kw=1), charger(energy_kwh=40, hours=12)]}
    prices = {"flat": {"import": {"per_kwh": [0.4 - 0.005 * step for step in range(48)]}}}
    grid = {"tariff": "flat", "transformer": TRANSFORMER, "source_voltage_pu": 1.0, "groups": [homes]}
    for run in runs(document(grid, "2025-05-12T12:00", "15min", tariffs=prices), ["smart", "bound"], "stated"):
        assert run["kpis"]["voltage_min_pu"] < 0.903
        assert run["kpis"]["ev_unmet_kwh"] == 0
        assert run["clipped_kwh"] < 0.4
        assert run["plans"] <= 2  # one for each issue of the forecasts
