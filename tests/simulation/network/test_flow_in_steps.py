"""The power flow in a run's slices."""

import numpy as np
import pytest

from gridhood.core.errors import InputError
from gridhood.core.stored import pack, unpack
from gridhood.simulation.driver import run_days
from gridhood.simulation.forks.splicing import splice
from gridhood.simulation.forks.state_transfer import StateTransfer
from gridhood.simulation.simulator import start
from gridhood.simulation.steps import Steps, join_steps
from tests.network.electrical.streets import CHAIN, TRANSFORMER, load
from tests.simulation.network.running import charger, controller, go, inputs_of, line, run


def street(count=10, **grid):
    homes = {"id": "home", "count": count, "cable": CHAIN, "devices": [load()]}
    return {"transformer": TRANSFORMER, "source_voltage_pu": 1.0, "groups": [homes]} | grid


def test_a_run_has_pandapowers_figures_and_its_root_the_losses():
    inputs = inputs_of(street())
    steps = unpack(Steps, pack(run(inputs, "uncontrolled")))
    assert steps.network.voltage_min_pu[:, -1] == pytest.approx(0.93009, abs=1e-5)
    assert steps.network.current_a[:, 1] == pytest.approx(76.02, abs=0.01)
    assert steps.network.loading[:, 1] == pytest.approx(76.02 / 179, abs=1e-4)
    assert steps.net_kw(inputs)[:2, 0] == pytest.approx([52.659, 5], abs=1e-3)
    assert steps.flow(inputs, 2).voltage_min_pu[-1, 0] == pytest.approx(0.93009, abs=1e-5)


def test_a_car_on_one_phase_of_a_three_phase_charger_loads_that_phase():
    # 3 kW through 0.5 ohm there and 0.5 ohm back: U^2 - 230.94 U + 3000 = 0, so U = 217.12 V and I = 13.82 A.
    box = charger(max_kw=9, hours=2, phases=["L2", "L3", "L1"], car={"phase_count": 1})
    network = run(inputs_of(line(box)), "uncontrolled").network
    assert network.voltage_min_pu[:, 1] == pytest.approx([217.12 / 230.94] * 2 + [1] * 2, abs=1e-4)
    assert network.current_a[0, 1] == pytest.approx(13.82, abs=0.01)
    assert (network.min_phase[0, 1], network.fullest_phase[0, 1]) == (1, 1)


def test_a_flow_that_does_not_converge_has_its_step_and_place():
    # The cable carries 400^2 / (4 x 0.5) = 80 kW at most.
    network = run(inputs_of(line(charger(max_kw=90, hours=1))), "uncontrolled").network
    assert network.failed_bus.tolist() == [1, -1, -1, -1]


@pytest.mark.parametrize("charges", [{}, {"peak": {"per_kw": 10, "window": "month"}}])
def test_a_days_flows_at_once_are_those_of_each_plans_steps(charges):
    box = charger(max_kw=9, energy_kwh=7, phases=["L2", "L3", "L1"], car={"phase_count": 1})
    inputs = inputs_of(line(box, load()), tariff={"import": {"per_kwh": 0.3}} | charges)
    spec = controller("optimal", foresight="forecast", replan="1h")
    (day,) = run_days(inputs, spec)
    assert (len(day.fallback), day.network.supply_loss_kw.all()) == (4, True)
    assert pack(day.network) == pack(go(inputs, start(inputs, spec), 4)[1].network)


def test_the_meter_remembers_a_peak_with_the_losses():
    inputs = inputs_of(street(), tariff={"import": {"per_kwh": 0.3}, "peak": {"per_kw": 10, "window": "month"}})
    state, _ = go(inputs, start(inputs, controller("optimal", foresight="forecast")), 2)
    assert np.concatenate([one.ravel() for one in state.site_state.meter_memory[0]]).max() == pytest.approx(
        52.659, abs=1e-3
    )


def test_a_fork_keeps_the_flow_that_there_was():
    thinner = {"id": "home", "count": 9, "cable": CHAIN | {"max_a": 100}, "devices": [load(power_kw=0)]}
    old, spec = inputs_of(street()), controller("earliest")
    new = splice(old, inputs_of(street(groups=[thinner])), 2)
    state, past = go(old, start(old, spec), 2)
    transfer = StateTransfer(old, new, spec)
    steps = join_steps([transfer.steps(past), go(new, transfer.state(state), 4)[1]])
    assert steps.net_kw(new)[0] == pytest.approx([52.659, 52.659, 0, 0], abs=1e-3)
    assert steps.network.loading[:, 1] == pytest.approx([76.02 / 179] * 2 + [0] * 2, abs=1e-4)
    assert steps.flow(new, 1) is None
    assert any("removed the cable of" in remark for remark in new.notes.warnings)


def test_a_fork_can_add_a_network_but_not_remove_one():
    plain = inputs_of({"groups": [{"id": "home", "count": 10, "devices": [load()]}]})
    with pytest.raises(InputError, match="losses until then"):
        splice(inputs_of(street()), plain, 2)
    new, spec = splice(plain, inputs_of(street()), 2), controller("earliest")
    state, past = go(plain, start(plain, spec), 2)
    transfer = StateTransfer(plain, new, spec)
    steps = join_steps([transfer.steps(past), go(new, transfer.state(state), 4)[1]])
    assert steps.net_kw(new)[0] == pytest.approx([50, 50, 52.659, 52.659], abs=1e-3)
    assert np.isnan(steps.network.voltage_min_pu[:, -1]).tolist() == [True, True, False, False]
