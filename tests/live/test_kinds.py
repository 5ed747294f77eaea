"""Live control knows a device only through its kind, and never runs a site with one that it cannot bound."""

from typing import Literal

import numpy as np
import pytest
from pytest import approx

import gridhood
from gridhood.control.plan import PlanRequest
from gridhood.control.planners.path import make_plan
from gridhood.core import plugins
from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.devices.live import ControlMode, Envelope, LiveModel, Ratings
from gridhood.devices.thermal.kind import THERMAL
from gridhood.live.checking import live_lines
from gridhood.live.links import Links
from gridhood.live.plant import Plant
from gridhood.live.site_controller import Memory, SiteController
from gridhood.live.state_estimation import estimate_state, newest_forecasts
from gridhood.plugins import Cut, DeviceKeys, DeviceKind, FlexibilityRange, Stepper, numbers
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood_bridge.rehearsal.wiring import emulated_links
from tests.live.sites import scenario
from tests.live.test_site_controller import SITE, controller_of

KILN = "    - {id: kiln, type: kiln}\n"
CONNECTED = KILN.replace("}", ", connect: {mqtt: home, power: {topic: kiln}, set_point: {topic: kiln/set}}}")


class KilnKeys(DeviceKeys):
    type: Literal["kiln"]


class Bounded(LiveModel):
    """It takes no commands, draws up to 3 kW and feeds up to 1 kW."""

    def envelope(self, model):
        ones = np.ones(len(model))
        return Envelope(model, draw_kw=3 * ones[:, None], feed_kw=ones, lowest_kw=-ones)


class Commanded(LiveModel):
    """It runs at its set-point."""

    mode = ControlMode.SETPOINT
    required_keys = frozenset({"set_point"})

    def ratings(self, model, site):
        return Ratings(model, np.full(len(model), 6.0))

    def stepper(self, model, schedule, steps, present):
        return KilnStepper(model)


class KilnStepper(Stepper):
    """It asks for 6 kW, and runs in steps of 2 kW."""

    def __init__(self, device):
        self.device = device

    def setpoint(self, orders):
        return np.full(len(self.device), 6.0)

    def flexibility(self, setpoint_kw):
        return FlexibilityRange(0.0, setpoint_kw, 0.0, Cut.AHEAD_OF_NEED, Cut.AHEAD_OF_NEED)

    def quantise(self, power_kw):
        return (power_kw + 1e-6) // 2 * 2


@pytest.fixture
def add_kiln(monkeypatch):
    monkeypatch.setattr(plugins, "REGISTERED", {group: {} for group in plugins.REGISTERED})

    def add(live_model):
        class Kiln(DeviceKind):
            name = "kiln"
            specs = (KilnKeys,)
            live = live_model

            def build(self, site):
                return numbers(site.of_type("kiln"))

        gridhood.register("kiln", Kiln)

    return add


def test_a_kind_with_no_live_model_is_refused_with_cause_and_remedy(add_kiln):
    add_kiln(None)
    site, words = scenario(SITE + KILN), "cannot bound what grid/kiln draws or feeds. Put a load"
    for links_of in (Links.of, emulated_links):
        with pytest.raises(InputError, match=words):
            links_of(site)
    with pytest.raises(InputError, match=words):  # also with links that were made without it
        Links.of(scenario(SITE)).applied_to(prepare(site))
    assert words in live_lines(site, prepare(site))[0]
    with pytest.raises(InputError, match="kiln cannot be connected"):
        live_lines(scenario(SITE + CONNECTED), prepare(site))


def test_a_live_model_that_neither_commands_nor_bounds_its_device_is_refused(add_kiln):
    add_kiln(LiveModel())
    with pytest.raises(InputError, match="cannot bound what grid/kiln"):
        controller_of(SITE + KILN)


def test_safe_limits_reckon_with_the_worst_of_a_kind_that_takes_no_commands(add_kiln):
    add_kiln(Bounded())
    roof = "    - {id: roof, type: pv, power_kw: 9, connect: {mqtt: home, power: {topic: a}, set_point: {topic: b}}}\n"
    controller = controller_of(SITE.replace("limit_kw: 14", "limit_kw: 14\n  export_limit_kw: 4") + KILN + roof)
    # 14 kW less 2 and 3 kW leave 9 kW, which are 13 whole amps on three phases. The roof may feed 4 kW less 1.
    safe_kw = dict(zip(controller.paths, controller.equipment.safe_kw, strict=True))
    assert safe_kw == approx({"grid/roof": -3, "grid/box-1": 7 * 0.69, "grid/box-2": 6 * 0.69})


def test_a_kind_without_an_emulator_cannot_be_rehearsed(add_kiln):
    add_kiln(Bounded())
    with pytest.raises(InputError, match="cannot emulate grid/kiln"):
        Plant(prepare(scenario(SITE + KILN)))


@pytest.mark.parametrize(("house_kw", "limit_kw"), [(2, 6), (9, 4), (None, 0)], ids=["free", "cut", "silent meter"])
def test_a_new_kind_is_commanded_by_its_own_stepper_within_the_limit(add_kiln, house_kw, limit_kw):
    add_kiln(Commanded())
    controller, told_kw = controller_of(SITE[: SITE.index("    - {id: box")] + CONNECTED), 0.0
    controller.grants.link(controller.rows["grid/kiln"], True)
    start_s, commands = controller.inputs.timeline.start_s, []
    for now_s in range(start_s, start_s + 30):
        controller.read("grid/kiln", "power", now_s, told_kw)
        if house_kw is not None:
            controller.read("grid", "power", now_s, house_kw + told_kw)
        for command in controller.tick(now_s):
            controller.grants.answer(command, True)
            commands.append(command)
            told_kw = command.limit_kw
    # Beside 9 kW, the limit of 14 kW leaves 5 kW, and so two of its steps.
    assert (commands[-1].limit_kw, commands[-1].safe_kw) == approx((limit_kw, 0))


def test_a_heater_is_planned_on_its_own_demand_beside_a_heat_pump_that_takes_no_commands():
    weather = "time,temperature_c\n" + "".join(f"2025-01-13T{hour:02}:00,-5\n" for hour in range(5))
    text = """
location: {latitude: 52, longitude: 5, timezone: UTC}
period: {start: 2025-01-13T00:00, end: 2025-01-13T04:00, step: 1h}
weather: {file: weather.csv}
tariffs: {flat: {import: {per_kwh: [.3, .1, .2, .4]}}}
grid:
  tariff: flat
  connect: {mqtt: home, power: {topic: meter}}
  devices:
    - {id: pump, type: thermal, heat_pump: {annual_heat_kwh: 30000, degree_days: 2500}}
    - {id: heater, type: thermal, nominal_kw: 1, max_kw: 3, tolerance_kwh: 2,
       connect: {mqtt: home, power: {topic: heater}, set_point: {topic: heater/set}}}
"""
    site = parse_scenario(text, UploadedFiles({"weather.csv": weather.encode()}))
    inputs = prepare(site)
    controller = SiteController(inputs, Links.of(site), True, True, Memory(), site.timeline.start_s)
    known = estimate_state(inputs, controller.observed(0))
    request = PlanRequest(ControllerSpec(name="smart", type="optimal"), known.site_state)
    plan = make_plan(known.inputs, lambda _: newest_forecasts(known.inputs, 0), request)
    # Its 4 kWh come in the two cheapest hours, at up to 3 kW. The heat pump's demand is more than twice that.
    assert controller.paths == ["grid/heater"]
    assert plan.schedules[THERMAL].power_kw == approx(np.array([[0, 3, 1, 0]]), abs=1e-4)
