"""A fuse holds against feed-in on a live site too."""

import pytest
from pytest import approx

from gridhood.live.limit_monitor import LimitMonitor
from gridhood.live.links import Timing
from gridhood.live.plant import Plant
from gridhood.scenario.inputs import prepare
from gridhood_bridge.rehearsal.rehearse import rehearse
from tests.live.sites import MQTT_DAY, scenario

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("has_mosquitto")]


@pytest.mark.parametrize(("phases", "kw"), [("[L2]", 10 * 0.23), ("[L1, L2, L3]", 10 * 0.69)])
def test_a_live_run_curtails_for_the_fuse(phases, kw):
    """The meter gives no currents, so the house's load is not counted on."""
    text = f"""
location: {{latitude: 52, longitude: 5, timezone: UTC}}
period: {{start: 2025-06-13T10:00, end: 2025-06-13T11:00, step: 15min}}
grid:
  import_limit_a: 10
  connect: {{mqtt: home, power: {{topic: meter}}}}
  devices:
    - {{id: house, type: load, power_kw: 0.6}}
    - {{id: roof, type: pv, power_kw: 9, phases: {phases},
       connect: {{mqtt: home, power: {{topic: roof}}, set_point: {{topic: roof/set}}}}}}
"""
    done = rehearse(scenario(text), controller="earliest")
    assert done.verdict["limits_held"], done.verdict["excesses"]
    assert done.result.series["grid/roof.power_kw"].iloc[-1] == approx(-kw, abs=0.05)


def test_the_judge_blames_the_control_for_a_roof_that_is_left_uncurtailed():
    plant = Plant(prepare(scenario(MQTT_DAY)))
    plant.advance(plant.now_s + 11 * 3600)
    monitor = LimitMonitor(plant, Timing(15, 30, 10, 120))
    monitor.watch(60, is_cut_off=False)
    assert [(one.limit, one.worst) for one in monitor.excesses] == [("export", approx(9 - 1.5 - 3))]
    assert (monitor.held, monitor.fixed_over_s) == (False, 0)


@pytest.mark.parametrize(
    ("limit", "soc", "other"),
    [
        ("export_limit_kw: 1", 0.95, "{id: roof, type: pv, power_kw: 9}"),
        ("import_limit_kw: 3", 0.05, "{id: box, type: charger, max_kw: 11.04, min_a: 6, sessions: [STAY]}"),
    ],
    ids=["full", "empty"],
)
def test_no_limit_is_passed_when_a_battery_that_it_rests_on_comes_to_its_end(limit, soc, other):
    session = "{arrival: 2025-06-13T10:00, departure: 2025-06-13T10:30, energy_kwh: 9}"
    text = f"""
location: {{latitude: 52, longitude: 5, timezone: UTC}}
period: {{start: 2025-06-13T10:00, end: 2025-06-13T10:30, step: 5min}}
grid:
  {limit}
  devices:
    - {{id: house, type: load, power_kw: 0.5}}
    - {{id: store, type: battery, capacity_kwh: 10, max_charge_kw: 4, max_discharge_kw: 4,
        initial_soc: {soc}, min_soc: 0}}
    - {other.replace("STAY", session)}
"""
    done = rehearse(scenario(text), controller="earliest")
    assert done.result.series["grid/store.energy_kwh"].iloc[-1] == approx(10 * round(soc), abs=0.05)
    # The first three seconds come before any command.
    assert [(one["start"][11:19], one["seconds"]) for one in done.verdict["excesses"]] == [("10:00:00", 3)]


def test_no_limit_rests_on_less_than_a_battery_can_give():
    """The car lacks 0.7 kW, and the battery gives 3.9 kW or nothing. So the car gets the 2.5 kW that are left."""
    text = """
location: {latitude: 52, longitude: 5, timezone: UTC}
period: {start: 2025-06-13T10:00, end: 2025-06-13T10:30, step: 5min}
grid:
  import_limit_kw: 3
  devices:
    - {id: house, type: load, power_kw: 0.5}
    - {id: store, type: battery, capacity_kwh: 10, max_charge_kw: 4, max_discharge_kw: 4, min_kw: 3.9}
    - id: box
      type: charger
      max_kw: 3.2
      phases: [L1]
      sessions: [{arrival: 2025-06-13T10:00, departure: 2025-06-13T10:30, energy_kwh: 9}]
"""
    done = rehearse(scenario(text), controller="earliest")
    # At most the first three seconds, which come before any command.
    assert done.verdict["longest_excess_s"] <= 3, done.verdict["excesses"]
    last_step = done.result.series.iloc[-1]
    assert (last_step["grid/store.power_kw"], last_step["grid/box.power_kw"]) == approx((0, 2.5), abs=0.05)
