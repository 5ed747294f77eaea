"""The safety argument, one second at a time, with devices that do just what each test says."""

import numpy as np
import pytest

from gridhood.control.plan import Plan
from gridhood.core.errors import InputError
from gridhood.core.stored import pack, unpack
from gridhood.live.links import Links
from gridhood.live.plans import LivePlan
from gridhood.live.readiness import readiness
from gridhood.live.sessions import Ledger, Need
from gridhood.live.site_controller import Memory, SiteController
from gridhood.scenario.inputs import prepare
from gridhood_bridge.live.store import State
from tests.live.sites import scenario

SITE = """
location: {latitude: 52, longitude: 5, timezone: UTC}
period: {start: 2025-01-13, end: 2025-01-14}
live: {charger_interval: 10s}
grid:
  import_limit_kw: 14
  connect: {mqtt: home, power: {topic: meter}}
  devices:
    - {id: house, type: load, power_kw: 2}
    - {id: box, count: 2, type: charger, max_kw: 11.04, min_a: 6, connect: {ocpp: "{id}"}}
"""
A, B = "grid/box-1", "grid/box-2"
SAFE_KW = [9 * 0.69, 8 * 0.69]  # the 12 kW that the house leaves are 17 whole amps on three phases


def controller_of(text, memory=None, sends=True, after_s=0, plans=False):
    site = scenario(text)
    return SiteController(
        prepare(site), Links.of(site), sends, plans, memory or Memory(), site.timeline.start_s + after_s
    )


class Bench:
    def __init__(self, sends=True, plans=False, text=SITE):
        self.controller, self.shown_kw = controller_of(text, sends=sends, plans=plans), lambda true_kw: true_kw
        self.now_s, self.house_kw, self.is_metered = float(self.controller.inputs.timeline.start_s), 2.0, True
        self.told, self.drawn_kw, self.stuck = {}, {A: 0.0, B: 0.0}, set()
        for row in (0, 1):
            self.controller.grants.link(row, True)
        self.run(2)

    def plug(self, path, hours):
        self.controller.arrive(path, self.now_s, 0.0)
        self.controller.tracker.state(path, Need(self.now_s + hours * 3600, 20, "driver"))

    def limit_kw(self, path):
        return self.told[path].limit_kw

    def run(self, seconds):
        """Gives the highest power that flowed."""
        controller, peak_kw = self.controller, 0
        for _ in range(seconds):
            self.now_s += 1
            for path in controller.tracker.open:
                if path not in self.stuck:
                    self.drawn_kw[path] = self.limit_kw(path)
                controller.read(path, "power", self.now_s, self.drawn_kw[path])
            peak_kw = max(peak_kw, total_kw := self.house_kw + sum(self.drawn_kw.values()))
            if self.is_metered:
                controller.read("grid", "power", self.now_s, self.shown_kw(total_kw))
            for command in controller.tick(self.now_s):
                self.told[command.path] = command
                controller.grants.answer(command, True)
        return peak_kw


@pytest.fixture
def bench():
    """One car with all night to spare is charging flat out."""
    bench = Bench()
    bench.plug(A, 12)
    bench.run(60)
    assert bench.limit_kw(A) == pytest.approx(11.04)
    return bench


def test_a_silent_meter_is_not_trusted_beyond_its_timeout(bench):
    bench.is_metered = False
    bench.run(15)
    assert bench.limit_kw(A) == pytest.approx(11.04)
    bench.run(1)
    assert (bench.limit_kw(A), bench.told[A].reason) == (pytest.approx(SAFE_KW[0]), "no_readings")
    assert ("meter_silent", "grid") in bench.controller.alerts
    bench.is_metered = True
    bench.run(30)
    assert (bench.limit_kw(A), bench.controller.alerts) == (pytest.approx(11.04), {})


@pytest.mark.parametrize("wrong", [lambda kw: -kw, lambda kw: kw / 1000, lambda kw: 2], ids=["sign", "unit", "frozen"])
def test_a_meter_that_shows_less_than_the_chargers_draw_is_not_believed(bench, wrong):
    bench.shown_kw = wrong
    bench.plug(B, 1)
    bench.run(60)  # 30 s for a charger's report, 15 s for the meter's, and time to follow
    assert [bench.limit_kw(path) for path in (A, B)] == pytest.approx(SAFE_KW)
    assert set(bench.controller.alerts) == {("meter_implausible", "grid")}


def test_when_the_last_plan_expires_the_chargers_fall_to_their_safe_limits_until_the_next():
    bench = Bench(plans=True)
    bench.controller.adopt(LivePlan(Plan(0, 1), np.empty(0, np.int64)))  # leaves the cars to charge at once
    bench.plug(A, 12)
    bench.plug(B, 1)
    bench.now_s += 1730
    bench.run(60)
    assert bench.limit_kw(B) == pytest.approx(11.04)
    assert bench.run(60) <= 14
    assert [bench.limit_kw(path) for path in (A, B)] == pytest.approx(SAFE_KW)
    assert (bench.told[B].reason, set(bench.controller.alerts)) == ("no_plan", {("no_plan", "grid")})
    told = readiness(bench.controller, bench.controller.tracker.open[A], bench.now_s)  # what the driver's page says
    assert told.ready_s - bench.now_s == pytest.approx((20 - told.delivered_kwh) / SAFE_KW[0] * 3600)
    bench.house_kw = 3.5  # above the scenario's peak: the guard still cuts
    bench.run(5)
    assert bench.run(5) <= 14
    bench.house_kw = 2
    bench.controller.adopt(LivePlan(Plan(2, 3), np.empty(0, np.int64)))
    bench.run(60)
    assert (bench.limit_kw(B), bench.controller.alerts) == (pytest.approx(11.04), {})


def test_a_car_that_was_kept_waiting_in_its_last_step_catches_up():
    bench = Bench()
    controller, start_s = bench.controller, bench.controller.inputs.timeline.start_s
    controller.arrive(A, start_s, 0.0)
    controller.tracker.state(A, Need(start_s + 900, 1.2, "driver"))
    bench.run(5)
    assert bench.limit_kw(A) == pytest.approx(4.8, abs=0.069)
    controller.read(A, "power", start_s + 8, 0.0)
    controller.read(A, "energy", start_s + 450, 0.0)
    bench.now_s = start_s + 450
    bench.run(5)
    assert bench.limit_kw(A) == pytest.approx(9.6, abs=0.2)  # 1.2 kWh in the 7.5 minutes that are left


def test_a_meter_s_change_is_booked_from_when_a_charger_reported_it_and_no_further_than_the_meter_shows():
    controller = controller_of(
        SITE.replace("{charger_interval: 10s}", "{meter_timeout: 10min, charger_interval: 10min, lease: 1h}")
    )
    start_s = controller.inputs.timeline.start_s
    controller.arrive(A, start_s, 0.0)
    for after_s, path, kw in [(0, "grid", 2), (90, A, 10), (450, "grid", 12), (540, A, 0), (900, "grid", 7)]:
        controller.read(path, "power", start_s + after_s, kw)
    # 2 kW for a tenth of the step, 12 kW for half, and 7 kW for the rest.
    assert controller.observed(1).means[0, 0] == pytest.approx(0.2 + 6 + 2.8)


@pytest.mark.parametrize(("house_kw", "limits_kw"), [(0, [4.14, 9.8]), (1, [0, 11.04])])
@pytest.mark.parametrize("hours", [1, 12])
def test_a_second_car_gets_its_minimum_if_most_of_that_would_go_unused(house_kw, limits_kw, hours):
    bench = Bench()  # one car flat out leaves 2.96 kW or 1.96 kW of the 4.14 kW that the other needs
    bench.house_kw = house_kw
    bench.plug(A, hours)
    bench.plug(B, hours)
    assert bench.run(60) <= 14
    assert sorted(map(bench.limit_kw, (A, B))) == pytest.approx(limits_kw, abs=0.069)


def test_a_charger_is_raised_only_once_the_other_is_seen_to_have_come_down(bench):
    bench.stuck = {A}
    bench.plug(B, 1)
    bench.run(8)
    assert (bench.limit_kw(A), bench.limit_kw(B)) == (0, 0)
    bench.stuck = set()
    assert bench.run(5) <= 14
    assert bench.limit_kw(B) == pytest.approx(11.04)


def test_a_feeder_without_a_meter_is_handed_on_by_the_chargers_own_readings():
    text = SITE.replace("import_limit_kw: 14", "import_limit_kw: 40").rstrip()
    text = (
        text.replace("    - {id: box", "  groups:\n    - {id: feeder, import_limit_kw: 11.04, devices: [{id: box")
        + "]}"
    )
    bench, first, second = Bench(text=text), "grid/feeder/box-1", "grid/feeder/box-2"
    bench.plug(first, 12)
    bench.run(60)
    bench.is_metered, bench.stuck = False, {first}
    bench.plug(second, 1)
    bench.run(5)
    assert (bench.limit_kw(first), bench.limit_kw(second)) == (0, 0)
    bench.stuck = set()
    assert bench.run(3) <= 2 + 11.04 + 1e-9
    assert bench.limit_kw(second) == pytest.approx(11.04)


def test_a_dip_that_only_the_meter_saw_is_not_taken_for_room(bench):
    bench.controller.steering.expect_change(
        bench.controller.rows[A], bench.now_s + 1, 4.14
    )  # as in a trial of its schedules
    bench.now_s += 2
    bench.controller.read("grid", "power", bench.now_s, 2 + 4.14)
    bench.controller.tick(bench.now_s)
    bench.is_metered = False
    bench.run(1)  # its own reading shows it back at its limit
    assert bench.controller.steering.fixed[0, 0] == pytest.approx(2)


def test_a_charger_that_accepts_a_limit_and_ignores_it_becomes_a_fixed_load(bench):
    bench.stuck, bench.house_kw = {A}, 2.0
    bench.drawn_kw[A] = 6.9
    bench.plug(B, 1)
    assert bench.run(60) <= 14
    assert ("limit_ignored", A) in bench.controller.alerts
    assert bench.limit_kw(B) == pytest.approx(14 - 2 - 6.9, abs=0.069)


def test_after_a_restart_and_a_reset_a_counter_s_whole_reading_is_not_booked():
    controller = controller_of(SITE)
    start_s = controller.inputs.timeline.start_s
    controller.arrive(A, start_s, 5000.0)
    controller.read(A, "energy", start_s + 600, 5001.5)
    state = unpack(State, pack(State.of(controller.memory)))
    controller = controller_of(
        SITE, Memory(Ledger({session.id: session for session in state.open_sessions}, state.sockets)), after_s=900
    )
    readings = [(1200, 5003.0), (1200, 5003.0), (900, 5002.0), (1300, 0.0), (1600, 0.5), (1700, 5003.5), (2000, 5004.0)]
    jumps = [controller.read(A, "energy", start_s + after_s, kwh) for after_s, kwh in readings]
    assert jumps == [False, False, False, True, False, True, False]
    assert controller.tracker.open[A].kwh[-1] == pytest.approx(3 + 0.5 + 0.5)


def test_when_the_bridge_is_lost_at_any_moment_the_expiring_limits_never_pass_the_fuse(bench):
    bench.plug(B, 13)
    for _ in range(40):
        bench.run(47)
        for time_s in bench.now_s + np.arange(0, 2000, 5):
            assert 2 + sum(one.limit_kw if time_s < one.until_s else one.safe_kw for one in bench.told.values()) <= 14
    assert [bench.told[path].safe_kw for path in (A, B)] == pytest.approx(SAFE_KW)


def test_room_is_kept_for_a_charger_that_cannot_be_reached(bench):
    bench.controller.grants.link(1, False)
    bench.run(1)
    assert bench.limit_kw(A) == pytest.approx(12 - SAFE_KW[1], abs=0.069)


@pytest.mark.parametrize(("house_kw", "is_too_high"), [(2, False), (4, True)])
def test_the_loads_are_not_blamed_for_what_an_unreachable_charger_draws(bench, house_kw, is_too_high):
    bench.house_kw = 9
    bench.run(30)
    bench.controller.grants.link(1, False)
    bench.house_kw = house_kw + SAFE_KW[1]
    bench.run(30)
    assert (("safe_limits_too_high", "grid") in bench.controller.alerts) == is_too_high


def test_a_shadow_says_what_it_would_do_and_blames_no_charger_for_not_doing_it():
    bench = Bench(sends=False)
    bench.plug(A, 12)
    bench.stuck, bench.drawn_kw[A], bench.house_kw = {A}, 11.04, 8.0
    bench.run(70)
    assert bench.limit_kw(A) == pytest.approx(6, abs=0.069)
    assert set(bench.controller.alerts) == {("overload", "grid"), ("safe_limits_too_high", "grid")}


@pytest.mark.parametrize("sends", [True, False])
def test_a_shadow_keeps_the_same_room_for_an_unreachable_charger_as_a_run_that_sends(sends):
    bench = Bench(sends=sends, text=SITE.replace("import_limit_kw: 14", "import_limit_kw: 18"))
    bench.controller.grants.link(1, False)
    bench.controller.grants.told_safe_kw[1] = np.nan
    bench.plug(A, 12)
    bench.run(70)
    assert bench.limit_kw(A) == pytest.approx(18 - 2 - 11.04, abs=0.069)


def test_unreachable_chargers_do_not_push_a_graver_alert_off_the_page(bench):
    bench.controller.grants.link(1, False)
    bench.stuck, bench.house_kw = {A}, 8.0
    bench.run(70)
    assert [kind for kind, path in bench.controller.alerts if path != "grid"] == ["limit_ignored", "unreachable"]


def test_safe_limits_hold_on_each_phase_and_the_first_chargers_get_the_minimum():
    text = SITE.replace("import_limit_kw: 14", "import_limit_a: 16").replace(
        "power_kw: 2}", "power_kw: 2.3, phases: [L1]}"
    )
    text = text.replace("count: 2,", "count: 9, phases: rotate,").replace("11.04", "7.36")
    # L1 has 6 A left for three chargers, and L2 and L3 have 16 A each.
    assert controller_of(text).equipment.safe_kw / 0.23 == pytest.approx([6, 8, 8, 0, 8, 8, 0, 0, 0])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"{id}"}', '"{id}", safe_kw: 7}', "together pass a limit"),
        ('"{id}"', "same", "the same device"),
        (', connect: {ocpp: "{id}"}', "", "cannot steer grid/box-1"),
        ("  connect: {mqtt: home, power: {topic: meter}}\n", "", "needs a meter on grid"),
        ("mqtt: home", "mqtt: 'mqtt://me:hunter2@127.0.0.1'", "not the name of a broker"),
        ("mqtt: home", "mqtt: home, password: hunter2", "not a known key"),
        ("topic: meter", "topic: '#'", "wildcards"),
    ],
)
def test_a_site_that_cannot_run_live_is_refused_and_no_secret_is_repeated(old, new, words):
    with pytest.raises(InputError, match=words) as refusal:
        controller_of(SITE.replace(old, new))
    assert "hunter2" not in str(refusal.value)
