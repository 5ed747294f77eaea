"""Whatever won a study runs the site as it did there: rules, plug-ins, heaters, appliances and bookings."""

import pytest

from gridhood.core.errors import InputError
from gridhood.live.links import live_controller
from gridhood_bridge.rehearsal.rehearse import rehearse
from tests.live.sites import scenario

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("has_mosquitto")]

HEAD = """
location: {latitude: 52, longitude: 5, timezone: UTC}
period: {start: 2025-01-13T00:00, end: 2025-01-13T04:00, step: 1h}
live: {meter_timeout: 90s, charger_interval: 5min, lease: 20min}
tariffs: {flat: {import: {per_kwh: [.4, .1, .2, .3]}}}
grid:
  tariff: flat
  import_limit_kw: 12
  devices:
    - {id: house, type: load, power_kw: 1}
"""


def car(id, arrival, departure, kwh, more=""):
    session = f"arrival: 2025-01-13T0{arrival}:00, departure: 2025-01-13T0{departure}:00, energy_kwh: {kwh}{more}"
    return f"    - {{id: {id}, type: charger, max_kw: 11.04, min_a: 6, sessions: [{{{session}}}]}}\n"


def hourly_kw(done, id):
    assert done.verdict["limits_held"]
    assert done.verdict["alerts"] == []
    return list(done.result.series[f"grid/{id}.power_kw"])


@pytest.mark.parametrize(("controller", "first_kw"), [("equal_share", [5.5, 5.5]), ("earliest_deadline", [0, 11])])
def test_a_rule_shares_the_room_live_as_it_says(controller, first_kw):
    done = rehearse(scenario(HEAD + car("a", 0, 4, 12) + car("b", 0, 3, 12)), controller=controller)
    assert [hourly_kw(done, id)[0] for id in "ab"] == pytest.approx(first_kw, abs=0.4)
    assert done.verdict["energy"]["delivered_kwh"] == pytest.approx(24, abs=0.01)


def test_stochastic_waits_for_the_cheap_hour():
    done = rehearse(scenario(HEAD + car("a", 0, 4, 10)), controller="stochastic")
    cost = done.verdict["kpis"]["adjusted_cost"]
    assert hourly_kw(done, "a")[0] < 0.05  # the seconds before its first limit
    assert cost["rehearsed"] == pytest.approx(cost["simulated"], rel=0.02)


def test_a_heater_and_an_appliance_move_into_the_cheap_hour_and_the_car_makes_room():
    loads = """\
    - {id: heating, type: thermal, nominal_kw: 1, levels_kw: [4], tolerance_kwh: 3}
    - id: washer
      type: appliance
      runs: [{earliest_start: 2025-01-13T00:00, latest_start: 2025-01-13T02:00, profile_kw: [2, 0.5]}]
"""
    done = rehearse(scenario(HEAD + loads + car("a", 0, 4, 4.9)))
    assert hourly_kw(done, "heating") == pytest.approx([0, 4, 0, 0], abs=0.1)
    assert hourly_kw(done, "washer") == pytest.approx([0, 2, 0.5, 0], abs=0.1)
    run = done.result.summary["runs"]["smart"]
    # The house 1.00, the heater 0.40, the washer 0.30 and the car 0.49.
    assert (run["kpis"]["cost"], run["kpis"]["flex_unmet_kwh"]) == pytest.approx((2.19, 0), abs=0.04)
    assert not any("cannot command" in line for line in run["warnings"])


def test_room_is_kept_for_a_booked_car():
    # The second car needs all of the cheap hour, so the first must charge before it comes.
    cars = car("a", 0, 2, 10) + car("b", 1, 2, 10, ", booked_at: 2025-01-12T20:00")
    done = rehearse(scenario(HEAD + cars))
    assert hourly_kw(done, "a")[0] > 8.9
    assert done.verdict["energy"]["delivered_kwh"] == pytest.approx(20, rel=0.01)


@pytest.mark.parametrize("name", ["uncontrolled", "bound"])
def test_a_controller_that_ignores_the_limits_or_knows_the_future_is_refused(name):
    with pytest.raises(InputError, match="cannot run a real site"):
        live_controller(scenario(HEAD), name)
