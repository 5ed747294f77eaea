"""The guard keeps the band and the ratings. On `line`, 0.9 pu leaves 360 x 40 / 0.5 = 28.8 kW, and 1.1 pu 35.2 kW."""

from functools import partial

import numpy as np
import pytest

from gridhood.control.custom import ask
from gridhood.control.external import planning_inputs_for, snapshot_json
from gridhood.core.errors import InputError
from gridhood.core.stored import pack
from gridhood.forecasting.issues import issued_on_demand
from gridhood.live.links import Links
from gridhood.network.flow.record import NetworkLimit, NetworkMoves
from gridhood.network.flow.solving import power_flow
from gridhood.network.surges import Surges
from gridhood.simulation.forks.splicing import splice
from gridhood.simulation.forks.state_transfer import StateTransfer
from gridhood.simulation.simulator import advance, start
from gridhood.simulation.steps import join_steps
from tests.network.electrical.streets import load
from tests.simulation.network.feeders import HOURS, feeder, fixed_kw
from tests.simulation.network.running import DAY, charger, controller, go, inputs_of, line, run, scenario_of

WIDE = [0.5, 1.5]


def roof(id="roof", **keys):
    return {"id": id, "type": "pv", "power_kw": 50} | keys


def store(**keys):
    return {"id": "store", "type": "battery", "capacity_kwh": 200, "max_charge_kw": 5, "max_discharge_kw": 5} | keys


def first_kw(grid, kind="earliest"):
    return run(inputs_of(grid), kind).device_kw[0]


class Greedy:
    """Draws all that it can at first, and then feeds all that it can."""

    def plan(self, snapshot):
        sign = 1 if snapshot.time[0].hour < 3 else -1
        steered = [path for path, kind in snapshot.devices.items() if kind in ("battery", "charger", "thermal")]
        return dict.fromkeys(steered, 100 * sign)


@pytest.mark.parametrize("max_kw", [50, 500])
def test_a_car_gets_what_the_band_leaves_even_where_its_full_power_has_no_flow(max_kw):
    steps = run(inputs_of(line(charger(max_kw=max_kw, energy_kwh=2000), load(power_kw=8.8))))
    assert steps.device_kw[:, 0] == pytest.approx(20, abs=0.01)
    assert steps.network.voltage_min_pu.min() >= 0.9
    assert steps.clipped_kwh[0] == pytest.approx(max_kw - 20, abs=0.01)
    moves = NetworkMoves.of(steps.network.moves)
    assert [column[0] for column in moves] == pytest.approx(
        [0, 0, max_kw - 20, NetworkLimit.LOW_VOLTAGE, 1, 0], abs=0.01
    )


def test_uncontrolled_holds_nothing():
    assert first_kw(line(charger(max_kw=50)), "uncontrolled") == pytest.approx([50])


def test_without_a_source_voltage_load_is_held_in_the_low_case_and_feed_in_in_the_high_one():
    # 360 x (386 - 360) / 0.5 = 18.72 kW, and 440 x (440 - 422) / 0.5 = 15.84 kW.
    assert first_kw(line(charger(max_kw=50), source_voltage_pu=None)) == pytest.approx([18.72], abs=0.01)
    assert first_kw(line(roof(), source_voltage_pu=None)) == pytest.approx([-15.84], abs=0.01)


def test_a_battery_fills_before_a_roof_is_curtailed():
    grid = line(roof())
    grid["groups"][0]["groups"] = [{"id": "shed", "devices": [store()]}]
    steps = run(inputs_of(grid))
    assert steps.device_kw[0] == pytest.approx([-40.2, 5], abs=0.01)
    assert steps.curtailed_kw[0] == pytest.approx(9.8, abs=0.01)
    assert set(NetworkMoves.of(steps.network.moves).limit) == {NetworkLimit.HIGH_VOLTAGE}


def test_roofs_at_one_place_give_up_the_same_share_and_another_feeder_none():
    grid = line(roof(power_kw=40), roof("small", power_kw=10))
    grid["groups"].append({"id": "other", "cable": {"length_m": 50, "type": "NAYY 4x150"}, "devices": [roof()]})
    assert first_kw(grid) == pytest.approx([-28.16, -7.04, -50], abs=0.01)


def test_a_roof_that_hardly_raises_the_voltage_is_not_curtailed_while_another_can_be():
    grid = line(roof(), transformer={"kva": 630})
    grid["groups"].append({"id": "other", "cable": {"length_m": 50, "type": "NAYY 4x150"}, "devices": [roof()]})
    far_kw, other_kw = first_kw(grid)
    assert other_kw == -50
    assert -35.2 < far_kw < -34


def test_priority_decides_who_gives_way():
    boxes = charger("first", max_kw=22, priority=1), charger(max_kw=22)
    assert first_kw(line(*boxes)) == pytest.approx([22, 6.8], abs=0.01)


@pytest.mark.parametrize(("reserve", "power_kw"), [(0, 13.256), (50, 6.778)])
def test_a_cable_is_held_to_its_rating_less_the_reserve(reserve, power_kw):
    # 3 x I x (230.94 - 0.5 x I) at 20 A and at 10 A.
    grid = line(charger(max_kw=22), max_a=20)
    grid["groups"][0]["reserve_percent"] = reserve
    assert first_kw(grid) == pytest.approx([power_kw], abs=0.002)


@pytest.mark.parametrize(("load_kw", "car_kw"), [(13.2, 1.178), (14, 11)])
def test_a_car_is_cut_for_a_neighbours_cable_unless_that_is_overloaded_anyway(load_kw, car_kw):
    # At 20 A, 13.2 kW need 220 V, and 220.048 V before the spur. That leaves 21.784 A, so 3 x 220.048 x 1.784 W.
    grid = line(charger())
    spur = {"length_m": 1, "r_ohm_per_km": 2.4, "x_ohm_per_km": 0, "max_a": 20}
    grid["groups"][0]["groups"] = [{"id": "farm", "cable": spur, "devices": [load(power_kw=load_kw)]}]
    assert first_kw(grid)[0] == pytest.approx(car_kw, abs=0.01)


def test_a_transformer_is_held_to_its_rated_current():
    # At that current 1.5% is lost in its resistance, and its reactance of 3.708% turns the voltage.
    transformer = {"kva": 20, "uk_percent": 4, "resistive_percent": 1.5}
    grid = {"transformer": transformer, "source_voltage_pu": 1.0, "devices": [charger(max_kw=50)]}
    assert first_kw(grid) == pytest.approx([20 * ((1 - 0.03708**2) ** 0.5 - 0.015)], abs=0.002)


def test_cars_with_a_minimum_take_turns_and_whole_amps_use_the_room():
    ten = [charger(f"box{number}", min_kw=4.14) for number in range(10)]
    power_kw = first_kw(line(*ten))
    assert power_kw.sum() == pytest.approx(28.8, abs=0.01)
    assert power_kw[power_kw > 0].min() >= 4.14 - 1e-4
    amps = first_kw(line(*(charger(f"box{number}", whole_amps=True) for number in range(4)))) / 0.69
    assert sorted(amps) == pytest.approx([10, 10, 10, 11])  # 28.8 kW is 41.7 A


def test_a_car_on_one_phase_is_cut_for_the_voltage_that_it_raises_on_the_others():
    # With I in the neutral, the others have |230.94 at 120 degrees - 0.5 I| = 1.02 x 230.94, so I = 17.96 A.
    grid = line(charger(max_kw=7, phases=["L1"]), voltage_band_pu=[0.5, 1.02])
    assert first_kw(grid) == pytest.approx([17.96 * (230.94 - 17.96) / 1000], abs=0.01)


def test_where_fixed_loads_leave_the_band_a_battery_helps_and_no_car_charges():
    grid = line(load(power_kw=40), charger())
    grid["groups"][0]["groups"] = [{"id": "shed", "devices": [store()]}]
    assert first_kw(grid) == pytest.approx([40, 0, -5])


def test_a_battery_that_may_not_feed_the_grid_does_not_for_the_voltage_either():
    grid = line(load(power_kw=40))
    shed = [load(power_kw=2), store(discharge_to_grid=False)]
    grid["groups"][0]["groups"] = [{"id": "shed", "tariff": "flat", "devices": shed}]
    assert first_kw(grid) == pytest.approx([40, 2, -2], abs=1e-5)


@pytest.mark.parametrize(
    ("limit", "device", "power_kw"), [("import", charger(max_kw=50), 18.75), ("export", roof(), -21.25)]
)
def test_a_limit_at_the_supply_includes_the_losses(limit, device, power_kw):
    # 20 kW at 400 V lose 20,000^2 / 400^2 x 0.5 = 1,250 W.
    inputs = inputs_of(line(device, **{f"{limit}_limit_kw": 20}))
    steps = run(inputs)
    assert steps.device_kw[:, 0] == pytest.approx(power_kw, abs=0.001)
    assert np.abs(steps.net_kw(inputs)[0]).max() <= 20


def test_room_that_the_voltage_frees_under_a_limit_goes_to_another_feeder():
    # The far car gets 28.8 kW, which is 32 kW at the supply. The near one loses 0.4 W.
    grid = line(charger(max_kw=50, priority=1), import_limit_kw=50)
    near = {"length_m": 1, "r_ohm_per_km": 0.2, "max_a": 100}
    grid["groups"].append({"id": "near", "cable": near, "devices": [charger(max_kw=22)]})
    assert first_kw(grid) == pytest.approx([28.8, 18], abs=0.01)


def test_a_car_that_is_there_for_half_the_step_is_cut_without_a_false_export():
    session = {"arrival": f"{DAY}00:30", "departure": f"{DAY}04:00", "energy_kwh": 500}
    grid = line(charger(max_kw=90) | {"sessions": [session]})
    grid["groups"][0] |= {"import_limit_kw": 80, "export_limit_kw": 0}
    grid["groups"].append({"id": "shop", "import_limit_kw": 1, "devices": [load()]})
    steps = run(inputs_of(grid))
    assert steps.device_kw[0] == pytest.approx([28.8, 5], abs=0.01)
    assert 1 not in Surges.of(steps.surges).group


def test_losses_between_steered_devices_do_not_take_the_supply_over_its_limit():
    # The roof's power reaches the car through the cable, and the farm as a whole may not export.
    farm = line(charger(max_kw=20)) | {"id": "farm", "export_limit_kw": 0, "devices": [roof(power_kw=20)]}
    del farm["source_voltage_pu"]
    inputs = inputs_of({"source_voltage_pu": 1.0, "import_limit_kw": 0.5, "groups": [farm]})
    steps = run(inputs)
    assert steps.net_kw(inputs)[0].max() <= 0.5
    assert steps.net_kw(inputs)[1].min() >= -1e-5
    assert 0 < steps.device_kw[0, 1] <= 12.149  # 31.62 A lose 0.5 kW, and leave 384.19 V


def test_an_appliance_waits_for_room_in_the_band():
    cycle = {"earliest_start": f"{DAY}00:00", "latest_start": f"{DAY}03:00", "profile_kw": [5]}
    washer = {"id": "washer", "type": "appliance", "runs": [cycle]}
    steps = run(inputs_of(line(washer, load(power_kw=[27, 27, 20, 20]))))
    assert steps.device_kw[:, 0].tolist() == [0, 0, 5, 0]


def test_in_an_outage_the_band_holds_nothing_back():
    outage = {"start": f"{DAY}01:00", "end": f"{DAY}02:00"}
    grid = line(charger(max_kw=40), devices=[roof()], outages=[outage])
    inputs = inputs_of(grid)
    box = inputs.devices.paths.index("grid/end/box")
    assert run(inputs).device_kw[:3, box] == pytest.approx([28.8, 40, 28.8], abs=0.01)


def _controlled(inputs, name):
    if name == "own":
        return go(inputs, start(inputs, controller("custom")), HOURS, planner=partial(ask, Greedy()))[1]
    keys = {"foresight": "perfect", "horizon": "all"} if name == "bound" else {}
    return go(inputs, start(inputs, controller("optimal" if name in ("smart", "bound") else name, **keys)), HOURS)[1]


@pytest.mark.parametrize(
    ("name", "seeds"),
    [
        ("earliest", range(30)),
        ("own", range(30, 50)),
        ("equal_share", range(50, 56)),
        ("least_laxity", range(56, 60)),
        ("smart", range(60, 63)),
        ("bound", range(63, 66)),
    ],
)
def test_on_seeded_feeders_no_controller_does_worse_than_the_fixed_devices_alone(name, seeds):
    harmed = 0
    for inputs in map(feeder, seeds):
        steps = _controlled(inputs, name)
        flow = power_flow(inputs.tree, steps.device_kw.T, wiring=steps.network.wiring.T.astype(int))
        alone = power_flow(inputs.tree, fixed_kw(inputs, steps))
        assert flow.converged.all()
        assert (flow.outside_band_pu - alone.outside_band_pu).max() <= 0.002
        assert flow.outside_band_pu[:, alone.outside_band_pu.max(axis=0) == 0].max(initial=0) <= 1e-6
        assert (flow.loading - np.maximum(alone.loading, 1)).max() <= 1e-6
        drawn_kw = steps.device_kw.sum(axis=1) + flow.supply_loss_kw[0]
        assert drawn_kw.max() <= inputs.tree.import_limit_kw.at(0)[0] + 1e-6
        harmed += run(inputs, "uncontrolled").network.outside_band_pu.max() > alone.outside_band_pu.max() + 0.002
    assert harmed > len(seeds) / 2


@pytest.mark.parametrize("seed", [1, 2, 4, 54])
def test_slices_and_a_fork_that_edits_nothing_change_nothing(seed):
    inputs, spec = feeder(seed), controller("earliest")
    whole = run(inputs)
    assert len(whole.network.moves)
    assert pack(run(inputs, at_once=1).network) == pack(whole.network)
    assert pack(join_steps(list(whole.split(2))).network) == pack(whole.network)
    state, past = go(inputs, start(inputs, spec), 2)
    forked = splice(inputs, feeder(seed), 2)
    transfer = StateTransfer(inputs, forked, spec)
    steps = join_steps([transfer.steps(past), go(forked, transfer.state(state), HOURS)[1]])
    assert np.array_equal(steps.device_kw, whole.device_kw)
    assert pack(steps.network) == pack(whole.network)


def test_a_fork_holds_its_own_band_from_then_on():
    old, spec = inputs_of(line(charger(max_kw=40), voltage_band_pu=WIDE)), controller("earliest")
    new = splice(old, inputs_of(line(charger(max_kw=40))), 2)
    state, past = go(old, start(old, spec), 2)
    transfer = StateTransfer(old, new, spec)
    steps = join_steps([transfer.steps(past), go(new, transfer.state(state), 4)[1]])
    assert steps.device_kw[:, 0] == pytest.approx([40, 40, 28.8, 28.8], abs=0.01)
    assert not steps.network.outside_band_pu.any()


def test_a_users_controller_sees_the_network_and_can_try_a_flow():
    seen = []

    class Looking:
        def plan(self, snapshot):
            seen.append(snapshot)
            return {}

    inputs, spec = inputs_of(line(charger(max_kw=9, car={"phase_count": 1}), roof(power_kw=0))), controller("custom")
    go(inputs, start(inputs, spec), 1, planner=partial(ask, Looking()))
    end = seen[0].buses["grid/end"]
    assert (end.upstream, end.r_ohm, end.r0_ohm, end.voltage_band_pu) == ("grid", 0.5, 2, [0.9, 1.1])
    assert end.phases == {"grid/end/box": ["L1"], "grid/end/roof": ["L1", "L2", "L3"]}
    flow = seen[0].power_flow({"grid/end/roof": [-35.2, 0, 0, 100]})["grid/end"]
    assert flow.voltage_max_pu == pytest.approx([1.1, 1, 1, np.nan], abs=1e-6, nan_ok=True)
    with pytest.raises(InputError, match="each of the 4 steps"):
        seen[0].power_flow({"grid/end/roof": [1, 2]})
    request = advance(inputs, start(inputs, spec), None, 1)[1].request
    sent = snapshot_json(planning_inputs_for(inputs, issued_on_demand(inputs), request))
    assert (sent["buses"]["grid"]["max_a"], sent["buses"]["grid/end"]["max_a"]) == (None, 1000)


def test_a_live_run_refuses_a_network():
    with pytest.raises(InputError, match=r"groups\[0\].cable: a live run cannot hold a voltage band"):
        Links.of(scenario_of(line(load())))
