"""The compiled step serves the steppers that are written in Python, and takes long blocks like single steps."""

from typing import Literal

import numpy as np
import pytest
from pytest import approx

import gridhood
from gridhood import plugins as gh
from gridhood.core import plugins
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import load_scenario
from gridhood.simulation.driver import run_days
from gridhood.simulation.simulator import advance, start
from gridhood.simulation.steps import join_steps
from tests.devices.tiny import Outcome, battery, charger, stay, write

GUEST = {"id": "guest", "type": "guest"}


class GuestKeys(gh.DeviceKeys):
    type: Literal["guest"]


class WholeKilowatts(gh.Stepper):
    """Is there in odd steps only, and then wants 5 kW. It runs at whole kW, and gives way before cars."""

    def __init__(self, model):
        self.model = model

    def admit(self, step):
        self.device, self.group = self.model[:, : step % 2]
        return True

    def setpoint(self, orders):
        return np.full(len(self.device), 5.0)

    def flexibility(self, setpoint_kw):
        return gh.FlexibilityRange(0.0, setpoint_kw, 0.0, gh.Cut.AHEAD_OF_NEED, gh.Cut.AHEAD_OF_NEED)

    def quantise(self, power_kw):
        return np.floor(power_kw + 1e-9)


@pytest.fixture
def guest(monkeypatch):
    """Registers the kind `guest` with a stepper."""
    monkeypatch.setattr(plugins, "REGISTERED", {group: {} for group in plugins.REGISTERED})

    def register(stepper_class):
        class Guest(gh.DeviceKind):
            name, specs = "guest", (GuestKeys,)

            def build(self, site):
                placed = site.of_type(self.name)
                return np.array([gh.numbers(placed), gh.groups_of(placed)])

            def stepper(self, model, state, schedule, steps):
                return stepper_class(model)

        gridhood.register("guest", Guest)

    return register


def test_a_plug_in_comes_and_goes_among_cars_and_keeps_to_its_levels(tmp_path, guest):
    """Of 6.5 kW the car takes 4 until it has its 12 kWh. That leaves 2.5 kW, which is 2 in whole kW."""
    guest(WholeKilowatts)
    outcome = Outcome(tmp_path, "earliest", [1] * 4, [GUEST, charger("box", 4, stay(0, 4, 12))], import_limit_kw=6.5)
    assert outcome["grid/guest.power_kw"] == approx([0, 2, 0, 5])
    assert outcome["grid/box.power_kw"] == approx([4, 4, 4, 0])


def test_a_plug_in_sees_the_set_points_of_earlier_kinds_only(tmp_path, guest):
    class TakesTheSun(WholeKilowatts):
        looks_back = True

        def setpoint(self, orders):
            return -orders.earlier_kw[self.group]

    guest(TakesTheSun)
    roof = {"id": "roof", "type": "pv", "power_kw": [1, 3], "curtailable": True}
    outcome = Outcome(tmp_path, "earliest", [1, 1], [GUEST, roof, charger("box", 4, stay(0, 2, 8))])
    assert outcome["grid/guest.power_kw"] == approx([0, 3])


@pytest.mark.parametrize("method", ["setpoint", "flexibility", "quantise", "apply"])
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_of_a_plug_in_passes_through_the_compiled_step(tmp_path, guest, method, error):
    def fail(*arguments):
        raise error("in the plug-in")

    guest(type("Failing", (WholeKilowatts,), {method: fail}))
    scenario = load_scenario(write(tmp_path, [1, 1], [GUEST], import_limit_kw=3))
    with pytest.raises(error, match="in the plug-in"):
        list(run_days(prepare(scenario), scenario.controllers(["earliest"])[0]))


def test_a_battery_whose_mean_would_be_below_its_minimum_rests_for_the_step(tmp_path):
    """Covering 6 kW for a quarter of the hour is 1.5 kW. So it rests, and the car has the 4 kW of the limit."""
    store = battery(initial_soc=1, max_discharge_kw=6, min_kw=3)
    outcome = Outcome(tmp_path, "earliest", [1], [store, charger("box", 6, stay(0.75, 1, 1.5))], import_limit_kw=4)
    assert outcome[f"grid/{store['id']}.power_kw"] == approx([0])
    assert outcome["grid/box.power_kw"] == approx([1])


def test_blocks_of_four_weeks_give_to_the_bit_what_short_slices_give(tmp_path):
    hours = 30 * 24
    sessions = [stay(24 * day + 17.3, 24 * day + 21.6, 14) for day in range(30)]
    load = {"id": "base", "type": "load", "power_kw": np.random.default_rng(0).uniform(0, 3, hours).tolist()}
    devices = [load, battery(initial_soc=1), charger("box", 7, *sessions, min_kw=1.4)]
    scenario = load_scenario(write(tmp_path, [1] * hours, devices, import_limit_kw=5))
    inputs, controller = prepare(scenario), scenario.controllers(["earliest"])[0]
    blocks = list(run_days(inputs, controller))
    assert [block.count for block in blocks] == [28 * 24, 2 * 24]

    state, slices = start(inputs, controller), []
    while state.step < hours:
        state, outputs = advance(inputs, state, None, state.step + 5)
        slices.append(outputs.steps)
    whole, sliced = join_steps(blocks), join_steps(slices)
    assert whole.clipped_kwh.sum() > 0
    for name in ("device_kw", "channel_values", "clipped_kwh"):
        np.testing.assert_array_equal(getattr(whole, name), getattr(sliced, name))
    np.testing.assert_equal(whole.events, sliced.events)


def test_a_plug_in_that_names_a_wrong_group_is_refused(tmp_path, guest):
    class Elsewhere(WholeKilowatts):
        def admit(self, step):
            self.device, self.group = self.model[0], self.model[1] + 7
            return True

    guest(Elsewhere)
    scenario = load_scenario(write(tmp_path, [1], [GUEST]))
    with pytest.raises(ValueError, match="`group` of Elsewhere"):
        list(run_days(prepare(scenario), scenario.controllers(["earliest"])[0]))
