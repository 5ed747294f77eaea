"""The power flow against paper arithmetic and pandapower's figures, and its derivatives against its differences."""

import numpy as np
import pytest
from pytest import approx

from gridhood.network.flow.sensitivities import sensitivities
from gridhood.network.flow.solving import power_flow
from tests.network.electrical.streets import CHAIN, PHASE_V, TRANSFORMER, feeder, load, one_cable, site_of, village

TABLES = (
    *("voltage_min_pu", "voltage_max_pu", "current_a", "loading", "neutral_a", "unbalance", "loss_kw"),
    *("supply_loss_kw", "supply_kvar", "failed_bus"),
)


def flow_of(site, *steps_kw, **more):
    """Each step has one power for all devices, or one for each."""
    count = len(site.devices.paths)
    return power_flow(site.tree, np.array([np.broadcast_to(one, count) for one in steps_kw], float).T, **more)


def end_v(source_v, ohm, watts):
    """U = E - R x P / U"""
    return (source_v + (source_v**2 - 4 * ohm * watts) ** 0.5) / 2


def test_ten_homes_in_a_row_as_pandapower_has_them():
    flow = flow_of(feeder(), 5, -10)
    assert flow.voltage_min_pu[-1] == approx([0.93009, 1.11871], abs=1e-5)
    assert flow.fullest_a[1, 0] == approx(76.02, abs=0.01)
    assert flow.supply_loss_kw[0, 0] == approx(2.659, abs=1e-3)
    assert flow.loading[:2, 0] == approx([76.02 / 230.94, 76.02 / 179], rel=1e-3)
    assert flow.outside_band_pu[-1] == approx([0, 0.01871], abs=1e-5)


def test_a_one_phase_load_meets_the_neutral_too():
    flow = flow_of(one_cable(load(phases=["L2"])), 4)
    volts = end_v(PHASE_V, 2 * 0.5, 4000)
    amps = 4000 / volts
    # The neutral rises by 0.5 ohms x I, at 120 degrees to the other phases.
    other_v = abs(PHASE_V - 0.5 * amps * np.exp(2j * np.pi / 3))
    assert flow.low.voltage_pu[1, :, 0] * PHASE_V == approx([other_v, volts, other_v])
    assert flow.current_a[1, :, 0] == approx([0, amps, 0])
    assert flow.neutral_a[1, 0] == approx(amps)
    assert flow.loss_kw[1, 0] == approx(amps**2 / 1000)
    assert flow.unbalance[1, 0] == approx(0.5 * amps / 3 / (PHASE_V - 0.5 * amps / 3))


def test_a_car_on_fewer_phases_than_its_charger():
    flow = flow_of(one_cable(load()), 4, 4, wiring=np.array([[0, 4]]))
    assert flow.voltage_min_pu[1] * PHASE_V == approx([end_v(PHASE_V, 0.5, 4000 / 3), end_v(PHASE_V, 1, 4000)])


def test_without_a_source_voltage_load_and_feed_in_each_have_their_case():
    flow = flow_of(one_cable(load(), source_voltage_pu=None), 30, -30)
    low_v, high_v = end_v(0.965 * PHASE_V, 0.5, 10_000), end_v(1.055 * PHASE_V, 0.5, -10_000)
    assert (flow.voltage_min_pu[1, 0], flow.voltage_max_pu[1, 1]) == approx((low_v / PHASE_V, high_v / PHASE_V))
    assert flow.fullest_a[1] == approx([10_000 / low_v, 10_000 / high_v])
    assert flow.supply_loss_kw[0] == approx(3 * 0.5 * flow.fullest_a[1] ** 2 / 1000)


def test_a_feeder_that_feeds_in_is_judged_high_while_the_site_as_a_whole_draws():
    groups = [{"id": "barn", "cable": CHAIN | {"from": None, "length_m": 1000, "x_ohm_per_km": 0}, "devices": [load()]}]
    flow = flow_of(site_of(devices=[load()], groups=groups), [100, -30])
    assert flow.voltage_max_pu[1, 0] * PHASE_V == approx(end_v(1.055 * PHASE_V, 0.443, -10_000))


def test_source_tap_and_iron_loss_without_load():
    site = site_of(transformer={"kva": 250, "tap": 2}, source_voltage_pu=[1, 1.05, 0.945, 1])
    flow = power_flow(site.tree, np.zeros((0, 2)), first=1)
    assert flow.voltage_max_pu[0] == approx([1, 0.9])
    assert flow.supply_loss_kw[0] == approx([0.6, 0.6 * 0.81])


def test_each_connection_has_its_own_source():
    def station(id, source_pu):
        homes = {"id": "home", "count": 10, "cable": CHAIN, "devices": [load()]}
        return {"id": id, "transformer": TRANSFORMER, "source_voltage_pu": source_pu, "groups": [homes]}

    site = site_of(devices=[load()], groups=[station("north", 1.03), station("south", 1.0)])
    flow = flow_of(site, [99] + [0] * 10 + [5] * 10)
    assert site.tree.network.device_bus[0] == -1
    assert flow.voltage_min_pu[[10, 21], 0] == approx([1.03, 0.93009], abs=1e-5)
    assert flow.supply_loss_kw[:, 0] == approx([0, 2.659], abs=1e-3)


def test_reactive_power_by_each_rule():
    roof = {"type": "pv", "power_kw": 1}
    site = one_cable(
        load("usual", power_factor=None),
        {"id": "car", "type": "charger", "max_kw": 11, "sessions": []},
        load("stated", power_factor=0.8),
        load("leading", power_factor={"cos_phi": 0.8, "capacitive": True}),
        roof | {"id": "curve", "power_factor": {"follows": "power", "rated_kw": 4, "cos_phi": 0.6}},
        load("given", power_factor={"kvar": [1, 2, 3, 4]}),
        r=0.01,
    )
    flow = flow_of(site, 4, -2, -3, -4)
    # At three quarters of its power, the curve is halfway from 1 to 0.6.
    expected = [
        [1.3147, 0, 0, 0],
        [0] * 4,
        [3, 1.5, 2.25, 3],
        [-3, -1.5, -2.25, -3],
        [0, 0, 2.25, 16 / 3],
        [1, 2, 3, 4],
    ]
    assert flow.low.device_kvar == approx(np.array(expected), abs=1e-4)
    assert flow.supply_kvar[0] == approx(np.sum(expected, axis=0), abs=1e-4)
    assert flow_of(site, 1, 1, 1, first=1, known_steps=2).low.device_kvar[-1].tolist() == [2, 2, 2]
    assert flow_of(site, 1, 1, known_steps=0).low.device_kvar[-1].tolist() == [0, 0]


@pytest.mark.parametrize("curve_pu", [[0.93, 0.97, 1.03, 1.07], [0.93, 0.97, 1.03, 1.035]])
def test_an_inverter_on_q_of_u_settles_on_its_curve_however_steep(curve_pu):
    keys = {"follows": "voltage", "rated_kw": 40, "cos_phi": 0.8, "curve_pu": curve_pu}
    flow = flow_of(one_cable(load(power_factor=keys), r=0.3, x=0.6), -30, -5, 0)
    voltage_pu, kvar = flow.voltage_max_pu[1, 0], flow.low.device_kvar[0]
    assert flow.converged.all() and 1.03 < voltage_pu < curve_pu[3]
    assert kvar == approx([30 * (voltage_pu - 1.03) / (curve_pu[3] - 1.03), 0, 0], abs=1e-3)
    # E = U + Z x conj(S / U)
    assert abs(400 * voltage_pu + (0.3 + 0.6j) * (-30 - 1j * kvar[0]) * 1000 / (400 * voltage_pu)) == approx(400)


def test_a_load_beyond_what_the_cable_can_carry_is_named_with_its_step_and_place():
    # Half an ohm carries at most 400^2 / (4 x 0.5) = 80 kW.
    flow = flow_of(one_cable(load()), 70, 90, 70)
    assert flow.failed_bus.tolist() == [-1, 1, -1]
    assert flow.voltage_min_pu[1] == approx(
        [end_v(400, 0.5, 70e3) / 400, 1 - 45e3 / 400**2, end_v(400, 0.5, 70e3) / 400]
    )
    assert sensitivities(flow, 1).low_pu[1, :, 0] == approx(-500 / 400**2)


def test_an_outage_has_no_flow():
    site = feeder(outages=[{"start": "2025-05-12T01:00", "end": "2025-05-12T02:00"}], transformer={"kva": 160})
    flow = flow_of(site, 5, 500, 5)
    assert flow.is_supplied.tolist() == [True, False, True] and flow.converged.all()
    assert np.isnan(flow.voltage_min_pu[:, 1]).all()
    assert not any(table[..., 1].any() for table in (flow.supply_loss_kw, flow.current_a, flow.outside_band_pu))
    assert flow_of(site, 5, 5, known_steps=0).is_supplied.all()


def test_a_step_is_the_same_to_the_last_bit_in_any_batch():
    site = village(hours=20)
    model = site.tree.network
    power_kw = np.random.default_rng(1).uniform(-9, 7, (len(model.wiring), 20))
    power_kw[model.wiring != 0, ::3] = 0  # symmetric steps
    power_kw[:, 7] = 300  # and one that does not converge
    whole = power_flow(site.tree, power_kw)
    assert whole.converged.tolist() == [step != 7 for step in range(20)]
    assert np.abs(whole.high.device_kvar[model.reactive.by_voltage.device]).max() > 1
    for first, stop in [*((step, step + 1) for step in range(20)), (2, 9), (7, 20)]:
        part = power_flow(site.tree, power_kw[:, first:stop].copy(), first)
        for name in TABLES:
            assert np.array_equal(getattr(part, name), getattr(whole, name)[..., first:stop]), (name, first)
        assert np.array_equal(sensitivities(part).high_pu, sensitivities(whole, first).high_pu)


def test_a_batch_that_is_long_enough_for_threads_is_the_same_too():
    tree = feeder(hours=10, step="1min").tree
    power_kw = np.random.default_rng(4).uniform(-9, 7, (10, 600))
    power_kw[:, 301] = 300
    whole, halves = power_flow(tree, power_kw), [power_flow(tree, half) for half in np.hsplit(power_kw, 2)]
    assert np.flatnonzero(~whole.converged).tolist() == [301]
    for name in TABLES:
        assert np.array_equal(np.concatenate([getattr(half, name) for half in halves], -1), getattr(whole, name))


def test_sensitivities_without_load_on_paper():
    site = one_cable(load(power_factor=0.8), load("one", phases=["L1"]), x=0.2)
    flow = flow_of(site, 0)
    drawing, feeding = sensitivities(flow), sensitivities(flow, feeds=True)
    # dU = -(R x P + X x Q) / U^2, and a one-phase device has six times that on its own phase.
    assert drawing.low_pu[1, 0] == approx([-(500 + 150) / 400**2, -6 * 500 / 400**2])
    assert feeding.low_pu[1, 0, 0] == approx(-(500 - 150) / 400**2)
    assert drawing.active_a[1] == approx(np.array([[1, 3], [1, 0], [1, 0]]) * 1000 / (3 * PHASE_V))


@pytest.mark.parametrize(("low_kw", "high_kw", "is_even"), [(1, 7, False), (-9, -1, False), (-8, 7, True)])
def test_sensitivities_are_the_differences_of_the_true_flow(low_kw, high_kw, is_even):
    """No device here is within the span of a corner of its curve, such as that at zero power."""
    site = village(hours=1)
    model, span_kw = site.tree.network, 0.02
    power_kw = np.random.default_rng(2).uniform(low_kw, high_kw, len(model.wiring))
    wiring = model.wiring * (not is_even)
    slopes = sensitivities(flow_of(site, power_kw, wiring=wiring))
    for device, change_kw in enumerate(span_kw * np.eye(len(power_kw))):
        less, more = (flow_of(site, power_kw + sign * change_kw, wiring=wiring) for sign in (-1, 1))
        for name, table in {
            "low_pu": lambda flow: flow.low.voltage_pu,
            "high_pu": lambda flow: flow.high.voltage_pu,
            "active_a": lambda flow: flow.active_a,
            "reactive_a": lambda flow: flow.reactive_a,
            "current_a": lambda flow: flow.current_a,
        }.items():
            expected = (table(more) - table(less))[:, :, 0] / (2 * span_kw)
            assert getattr(slopes, name)[:, :, device] == approx(expected, abs=0.01 * np.abs(expected).max() + 1e-6), (
                name
            )
    chosen = np.array([5, 2])
    assert np.array_equal(
        sensitivities(flow_of(site, power_kw, wiring=wiring), 0, chosen).low_pu, slopes.low_pu[..., chosen]
    )
