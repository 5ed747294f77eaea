"""An edited fork, with no service in it. Every expected figure is worked out in the comments."""

import pytest

from gridhood.control.planners.path import make_plan
from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.devices.battery import kind
from gridhood.forecasting.issues import issued_on_demand
from gridhood.results.recording import fold_run
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.simulation.forks.splicing import splice
from gridhood.simulation.forks.state_transfer import StateTransfer
from gridhood.simulation.simulator import advance, start

HEAD = """\
name: Fork
location: {latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}
period: {start: 2024-06-03, end: 2024-06-05, step: 1h}
tariffs:
  flat: {import: {per_kwh: 0.5}}
  peaky: {import: {per_kwh: 0.5}, peak: {per_kw: 30, window: month}}
"""
HOUSE = "{id: house, type: load, power_kw: 2}"
BATTERY = "{id: store, type: battery, capacity_kwh: 10, max_charge_kw: 5, max_discharge_kw: 0.1, final_soc: 0,\
 initial_soc: 1, discharge_efficiency: 1}"
BOX = "{id: box, type: charger, max_kw: 2, sessions: [{arrival: 2024-06-03T22:00, departure: 2024-06-04T02:00,\
 energy_kwh: 8}]}"
WASHER = "{id: washer, type: appliance, runs: [{earliest_start: 2024-06-03T23:00, latest_start: 2024-06-03T23:00,\
 profile_kw: [1, 3]}, {earliest_start: 2024-06-04T10:00, latest_start: 2024-06-04T12:00, profile_kw: [5]}]}"
HEATER = "{id: heater, type: thermal, nominal_kw: 1, tolerance_kwh: 2, max_kw: 3}"
SHIFTING = "{id: flat, type: load, power_kw: 1, shift: {share: 0.5}}"


def site(*devices, keys="tariff: flat"):
    return f"{HEAD}grid: {{{keys}, devices: [{', '.join(devices)}]}}"


def go(inputs, state, stop):
    forecasts, plan, parts = issued_on_demand(inputs), None, []
    while state.step < stop:
        state, outputs = advance(inputs, state, plan, stop)
        parts += [outputs.steps] if outputs.steps else []
        plan = make_plan(inputs, forecasts, outputs.request) if outputs.request else None
    return state, parts


def fork(before, after, controller="earliest"):
    """At the second midnight. Gives the summary, and the state that was carried over."""
    scenarios = [parse_scenario(text, UploadedFiles({})) for text in (before, after)]
    old, edited = map(prepare, scenarios)
    [spec], new = scenarios[1].controllers([controller]), splice(old, edited, 24)
    state, past = go(old, start(old, spec), 24)
    carrier = StateTransfer(old, new, spec)
    past = [carrier.steps(part) for part in past]
    carried = carrier.state(state)
    summary = fold_run(new, spec, past + go(new, carried, 48)[1], lambda table: None).summary
    assert [check["name"] for check in summary["checks"] if not check["passed"]] == []
    return summary, carried.site_state


def test_each_day_counts_with_the_devices_that_it_had():
    # 24 h of 2 kW, and then 24 h of 1 kW from another load: 72 kWh at 0.50.
    summary, _ = fork(site(HOUSE), site("{id: shed, type: load, power_kw: 1}"))
    assert summary["kpis"]["cost"] == pytest.approx(36)


def test_a_limit_counts_from_the_fork_on():
    summary, _ = fork(site(HOUSE), site(HOUSE, keys="tariff: flat, import_limit_kw: 1.5"))
    assert summary["kpis"]["overload_kwh"] == pytest.approx(24 * 0.5)


def test_a_battery_keeps_its_energy_by_path():
    # It gave 0.1 kW for 24 h. The new one in front of it starts half full.
    other = "{id: first, type: battery, capacity_kwh: 4, max_charge_kw: 1, max_discharge_kw: 1}"
    assert fork(site(HOUSE, BATTERY), site(other, HOUSE, BATTERY))[1].states[kind.BATTERY] == pytest.approx([2, 7.6])
    smaller = BATTERY.replace("capacity_kwh: 10", "capacity_kwh: 5")
    assert fork(site(HOUSE, BATTERY), site(HOUSE, smaller))[1].states[kind.BATTERY] == pytest.approx([5])


def test_a_car_that_is_plugged_in_goes_on_at_the_new_power():
    # 2 h at 2 kW and 2 h at 1 kW, of the 8 kWh wanted.
    kpis = fork(site(BOX), site(HOUSE, BOX.replace("max_kw: 2", "max_kw: 1")))[0]["kpis"]
    assert (kpis["ev_energy_kwh"], kpis["ev_unmet_kwh"]) == pytest.approx((6, 2))


@pytest.mark.parametrize(("before", "peak_kw"), [("peaky", 4), ("flat", 0)])
def test_the_peak_so_far_counts_only_if_it_was_charged_for(before, peak_kw):
    _, site_state = fork(site(HOUSE, BOX, keys=f"tariff: {before}"), site(HOUSE, keys="tariff: peaky"))
    assert max(memory.max(initial=0) for charges in site_state.meter_memory for memory in charges) == peak_kw


@pytest.mark.parametrize("controller", ["uncontrolled", "smart", "bound"])
def test_every_kind_of_device_can_come_go_and_stay(controller):
    devices = [HOUSE, BATTERY, BOX, WASHER, HEATER, SHIFTING]
    # House 96, car 8, washer 9, heater 48, flat 48, less 4.8 from the battery.
    kept = fork(site(*devices), site(*reversed(devices)), controller)[0]["kpis"]
    assert kept["import_kwh"] == pytest.approx(204.2, abs=0.01)
    # The car is unplugged at midnight with half of its need.
    assert fork(site(*devices), site(HOUSE), controller)[0]["kpis"]["ev_unmet_kwh"] == pytest.approx(4)
    # House 96, and in the second day washer 5, heater 24, flat 24, less 2.4.
    assert fork(site(HOUSE), site(*devices), controller)[0]["kpis"]["import_kwh"] == pytest.approx(146.6, abs=0.01)


def test_a_removed_group_still_counts_until_the_fork():
    homes = f"tariff: flat, groups: [{{id: home, count: 3, devices: [{HOUSE}]}}]"
    summary, _ = fork(site(keys=homes), site(keys=homes.replace("count: 3", "count: 2")))
    assert summary["kpis"]["import_kwh"] == pytest.approx(24 * 6 + 24 * 4)
    assert any("removed grid/home-3" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        (site(HOUSE), site(BATTERY.replace("store", "house")), "was a load"),
        (site(HOUSE), site(HOUSE, keys="islanded: true"), "is an island"),
        (site(keys=f"groups: [{{id: a, tariff: flat, devices: [{HOUSE}]}}]"), site(HOUSE), "bill up to the fork"),
    ],
)
def test_an_edit_that_would_falsify_the_past_is_refused(before, after, cause):
    with pytest.raises(InputError, match=cause):
        fork(before, after)


def test_a_limit_in_amps_counts_from_the_fork_on():
    # 2.3 kW on one phase is 10 A. That is 4 A, or 0.92 kW, above 6 A, and 2 A above 8 A.
    oven = "{id: oven, type: load, power_kw: 2.3, phases: [L2]}"
    six, eight = (site(oven, keys=f"tariff: flat, import_limit_a: {amps}") for amps in (6, 8))
    assert fork(site(oven), six)[0]["kpis"]["overload_kwh"] == pytest.approx(24 * 0.92)
    assert fork(six, eight)[0]["kpis"]["overload_kwh"] == pytest.approx(24 * 0.92 + 24 * 0.46)
    assert any("removed the limit in amps of grid" in warning for warning in fork(six, site(oven))[0]["warnings"])
    # Spread over three phases it fits, but the first day was on one.
    spread = six.replace(", phases: [L2]", "")
    assert fork(six, spread)[0]["kpis"]["overload_kwh"] == pytest.approx(24 * 0.92)


NEWER = {
    "amps": "{id: new, type: charger, max_kw: 11, whole_amps: true, car: {phase_count: 1, max_interruptions: 1},\
 sessions: [{arrival: 2024-06-03T22:00, departure: 2024-06-04T08:00, energy_kwh: 20}]}",
    "pool": "{id: new, type: charger, max_kw: 2, pool: {chargers: 2}, sessions: [{arrival: 2024-06-03T22:00,\
 departure: 2024-06-04T08:00, energy_kwh: 10}, {arrival: 2024-06-04T01:00, departure: 2024-06-04T09:00,\
 energy_kwh: 10, booked_at: 2024-06-03T12:00}]}",
    "taper": "{id: new, type: charger, max_kw: 4, efficiency: 1, car: {taper: {}}, sessions: [{arrival:\
 2024-06-03T22:00, departure: 2024-06-04T12:00, capacity_kwh: 40, arrival_soc: 0.4, target_soc: 0.9, max_soc: 0.9}]}",
}


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["earliest", "smart"])
@pytest.mark.parametrize("device", NEWER.values(), ids=NEWER)
def test_cars_get_their_energy_across_a_fork_under_a_limit_in_amps(device, controller):
    keys = "tariff: flat, import_limit_a: 16, reserve_percent: 5"
    kpis = fork(site(device, keys=keys), site(HOUSE, device, keys=keys), controller)[0]["kpis"]
    assert (kpis["ev_energy_kwh"], kpis["overload_kwh"]) == pytest.approx((20, 0), abs=0.01)


def test_an_outage_is_added_or_removed_from_the_fork_on():
    outage = "tariff: flat, outages: [{start: 2024-06-03T22:00, end: 2024-06-04T03:00}]"
    kpis = fork(site(HOUSE), site(HOUSE, keys=outage))[0]["kpis"]
    assert (kpis["unserved_kwh"], kpis["overload_kwh"]) == pytest.approx((3 * 2, 0))
    kpis = fork(site(HOUSE, keys=outage), site(HOUSE))[0]["kpis"]
    assert (kpis["unserved_kwh"], kpis["overload_kwh"]) == pytest.approx((2 * 2, 0))


def test_a_penalty_is_added_or_removed_from_the_fork_on():
    timed = "timed_limits: [{start: 2024-06-03T22:00, end: 2024-06-04T03:00, import_kw: 1, penalty_per_kwh: 2}]"
    kpis = fork(site(HOUSE), site(HOUSE, keys=f"tariff: flat, {timed}"))[0]["kpis"]
    assert kpis["penalty_cost"] == pytest.approx(3 * 1 * 2)
    kpis = fork(site(HOUSE, keys=f"tariff: flat, {timed}"), site(HOUSE))[0]["kpis"]
    assert kpis["penalty_cost"] == pytest.approx(2 * 1 * 2)
