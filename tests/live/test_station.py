"""A live site's side of OCPP, against a charger that says just what each test has it say."""

import asyncio
from datetime import UTC, datetime

import pytest
from ocpp.messages import Call, validate_payload

from gridhood.live.dialect import Periods
from gridhood.live.grants import Command
from gridhood.live.readiness import charger_state
from gridhood.live.sessions import Need
from gridhood_bridge.live.foreign_profiles import levels_up_to
from gridhood_bridge.live.frames import Endpoint
from gridhood_bridge.live.station import Station
from tests.live.test_site_controller import SITE, A, controller_of


class Scripted(Endpoint):
    """Accepts everything, and holds each call to the standard's schema."""

    def __init__(self):
        super().__init__("box-1", None, 30)
        self.asked, self.answer = [], lambda action, payload: {"status": "Accepted"}

    async def ask(self, action, **payload):
        await validate_payload(Call("1", action, payload), "1.6")
        self.asked.append((action, payload))
        return self.answer(action, payload)

    def sent(self, action):
        return [payload for name, payload in self.asked if name == action]


class Site:
    """Stands in for the part of a live site that stores and logs."""

    id = "home"

    def __init__(self, text=SITE):
        self.controller, self.notices, self.tasks, self.charger = controller_of(text), [], [], Scripted()
        self.now_s = self.start_s = float(self.controller.inputs.timeline.start_s)
        self.station = Station(self.charger, self, self._names_tag)
        self.limiter, self.read = self.station.connectors[1].limiter, self.controller.read

    async def _names_tag(self, tag):
        return "ann" if tag == "known" else None

    def now(self):
        return self.now_s

    def notice(self, kind, path, message):
        self.notices.append((kind, path))

    def exchange(self, work):
        self.tasks.append(asyncio.ensure_future(work))

    async def save(self):
        pass

    def stamp(self, ago_s=0):
        return datetime.fromtimestamp(self.now_s - ago_s, UTC).isoformat()

    async def say(self, action, **payload):
        answer = await self.station.calls[action]({"connectorId": 1, "timestamp": self.stamp()} | payload)
        self.station.handled()
        await asyncio.gather(*self.tasks)
        return answer

    async def sample(self, wh, ago_s=0, **keys):
        await self.say(
            "MeterValues", meterValue=[{"timestamp": self.stamp(ago_s), "sampledValue": [{"value": wh}]}], **keys
        )

    async def run(self, seconds):
        for _ in range(seconds):
            self.now_s += 1
            self.controller.read("grid", "power", self.now_s, 2.0)
            self.station.watch(self.now_s)
            for command in self.controller.tick(self.now_s):
                self.controller.grants.answer(command, await self.limiter.send(command) == "accepted")
            await asyncio.gather(*self.tasks)


ROOMY = SITE.replace("import_limit_kw: 14", "import_limit_kw: 30")


async def test_a_safe_limit_that_falls_during_a_session_also_binds_the_next_car():
    site = Site()
    site.controller.arrive(A, site.now_s, 0.0).transaction = 1
    for safe_a in (9, 9, 7):
        await site.limiter.send(Command(0, A, site.now_s, 11.04, site.now_s + 120, safe_a * 0.69, 0.69, "renewal"))
    profiles = [one["csChargingProfiles"] for one in site.charger.sent("SetChargingProfile")]
    defaults = [one["chargingSchedule"] for one in profiles if one["chargingProfilePurpose"] == "TxDefaultProfile"]
    assert [one["chargingSchedulePeriod"][-1]["limit"] for one in defaults] == [9, 7]


@pytest.mark.parametrize(
    ("highest", "levels"),
    [("0", []), ("3", [3, 2, 1]), ("", range(100, 0, -1)), ("-1", range(100, 0, -1))],
)
def test_every_stack_level_above_the_bridge_s_own_is_cleared(highest, levels):
    assert levels_up_to(highest) == list(levels)


def test_a_charger_with_countless_levels_is_not_asked_for_each():
    assert levels_up_to("2147483647") == [*range(2147483647, 2147483597, -1), *range(50, 0, -1)]


async def test_a_charger_that_does_not_clear_its_profiles_is_reported():
    site = Site()
    site.charger.answer = lambda action, payload: None
    await site.say("Heartbeat")
    assert site.notices == [("profiles_not_cleared", A)]


@pytest.mark.parametrize(
    ("is_open", "tag", "status"), [("false", "known", "Accepted"), ("false", "x", "Invalid"), ("true", "x", "Accepted")]
)
async def test_only_a_known_tag_starts_a_charge_unless_the_site_is_open(is_open, tag, status):
    site = Site(ROOMY.replace("live: {", f"live: {{open: {is_open}, "))
    assert (await site.say("Authorize", idTag=tag))["idTagInfo"]["status"] == status
    # A charger may start without asking, and go on whatever the answer.
    assert (await site.say("StartTransaction", idTag=tag, meterStart=0))["idTagInfo"]["status"] == status
    await site.run(5)
    assert site.controller.grants.limit_kw[0] == pytest.approx(11.04 * (status == "Accepted"))
    assert (("unknown_tag", A) in site.notices) == (status == "Invalid")
    site.controller.tracker.allow(A, site.now_s)
    await site.run(25)
    assert site.controller.grants.limit_kw[0] == pytest.approx(11.04)


async def test_a_waiting_charger_is_started_only_once_its_link_has_been_used():
    site = Site(ROOMY)
    await site.say("StatusNotification", status="Preparing")
    await site.run(8)
    assert site.charger.sent("RemoteStartTransaction") == []
    site.controller.tracker.allow(A, site.now_s)
    await site.run(3)
    (start,) = site.charger.sent("RemoteStartTransaction")
    assert (await site.say("StartTransaction", idTag=start["idTag"], meterStart=0))["idTagInfo"]["status"] == "Accepted"


@pytest.mark.parametrize(("error", "is_fault"), [("GroundFailure", True), ("WeakSignal", False)])
async def test_the_operator_hears_of_a_fault_that_the_driver_is_shown_whatever_the_status(error, is_fault):
    site = Site(ROOMY)
    await site.say("StatusNotification", status="SuspendedEVSE", errorCode="NoError")
    await site.run(5)
    await site.say("StatusNotification", status="SuspendedEVSE", errorCode=error)
    await site.run(1)
    assert (charger_state(site.controller, A, site.now_s) == "faulty") == is_fault
    alerts = [(one.kind, one.since_s - site.start_s) for one in site.controller.alerts.values()]
    assert alerts == [("charger_fault", 5)] * is_fault


async def test_the_counter_is_asked_for_when_a_car_stops_so_that_its_energy_stays_in_its_step():
    site = Site(ROOMY)
    await site.say("StartTransaction", idTag="known", meterStart=0)
    site.read(A, "power", site.now_s, 11.0)
    site.charger.asked.clear()
    for _ in range(2):
        await site.say("StatusNotification", status="SuspendedEVSE")
    assert site.charger.sent("TriggerMessage") == [{"requestedMessage": "MeterValues", "connectorId": 1}]


async def test_a_reboot_interrupts_a_session_and_the_next_car_does_not_inherit_it():
    site = Site(ROOMY)
    first = (await site.say("StartTransaction", idTag="known", meterStart=1000))["transactionId"]
    site.now_s += 600
    await site.say("StopTransaction", transactionId=first, meterStop=2000, reason="Reboot")
    await site.run(3)
    tag = site.charger.sent("RemoteStartTransaction")[0]["idTag"]
    second = (await site.say("StartTransaction", idTag=tag, meterStart=0))["transactionId"]
    site.now_s += 600
    await site.say("StopTransaction", transactionId=first, meterStop=2000, reason="Reboot")  # a repeat
    await site.say("StopTransaction", transactionId=second, meterStop=500, reason="Other")
    await site.say("StatusNotification", status="Available")
    assert (await site.say("StartTransaction", idTag="x", meterStart=500))["idTagInfo"]["status"] == "Invalid"
    assert [session.kwh[-1] for session in site.controller.tracker.at(A)] == [1.5, 0]


async def after_a_power_cut():
    """600 Wh were reported. The charger is back, with the car still there and no word of its transaction."""
    site = Site(ROOMY)
    await site.say("StartTransaction", idTag="known", meterStart=1000)
    site.controller.tracker.state(A, Need(site.now_s + 7200, 20, "driver"))
    site.now_s += 600
    await site.sample("1600", transactionId=1)
    await site.say("BootNotification")
    site.limiter = site.station.connectors[1].limiter
    await site.say("StatusNotification", status="Preparing")
    await site.run(55)
    return site


async def test_a_transaction_that_a_power_cut_has_wiped_out_is_started_again_and_no_energy_is_lost():
    site = await after_a_power_cut()
    (start,) = site.charger.sent("RemoteStartTransaction")
    assert (await site.say("StartTransaction", idTag=start["idTag"], meterStart=1700))["transactionId"] != 1
    (session,) = site.controller.tracker.at(A)
    assert (session.kwh[-1], session.need.energy_kwh, session.tag_name) == (pytest.approx(0.7), 20, "ann")


async def test_a_transaction_that_was_taken_for_lost_is_still_booked_if_it_turns_up():
    site = await after_a_power_cut()
    site.now_s += 5
    await site.sample("1650", transactionId=1)
    (session,) = site.controller.tracker.at(A)
    assert (session.kwh[-1], session.is_paused) == (pytest.approx(0.65), False)
    site = await after_a_power_cut()
    await site.say("StopTransaction", transactionId=1, meterStop=1700, reason="PowerLoss")
    assert site.controller.tracker.open[A].kwh[-1] == pytest.approx(0.7)


@pytest.mark.parametrize(("status", "starts"), [("Finishing", 1), ("SuspendedEVSE", 0)])
async def test_the_link_starts_a_car_whose_charge_was_ended_or_whose_charger_has_no_transactions(status, starts):
    site = Site(ROOMY)
    await site.say("StatusNotification", status=status)
    await site.run(30)
    assert charger_state(site.controller, A, site.now_s) == "needs_start"
    site.controller.tracker.allow(A, site.now_s)
    await site.run(15)
    assert len(site.charger.sent("RemoteStartTransaction")) == starts
    assert (charger_state(site.controller, A, site.now_s), site.controller.grants.limit_kw[0] >= 4.14) == (None, True)


async def test_an_open_site_does_not_start_again_what_a_driver_has_ended():
    site = Site(ROOMY.replace("live: {", "live: {open: true, "))
    await site.say("StatusNotification", status="Finishing")
    await site.run(30)
    assert (site.charger.sent("RemoteStartTransaction"), site.controller.tracker.open) == ([], {})


@pytest.mark.parametrize(
    ("start_wh", "samples", "stop_wh"),
    [
        pytest.param(0, [(300, 1), (900_400, None), (900_500, None), (600, 1)], 900, id="lifetime ones between"),
        pytest.param(900_000, [(300, 1), (900_400, None), (600, 1)], 900_900, id="samples from zero"),
        pytest.param(900_000, [(900_300, 0), (900_400, -1), (900_600, 1)], 900_900, id="no transaction"),
        pytest.param(900_000, [(900_300, 1), (0, 1), (900_600, 1)], 900_900, id="one zero"),
        pytest.param(900_000, [(900_300, 1), (0, 1), (300, 1)], 600, id="a reset"),
    ],
)
async def test_900_wh_are_booked_whichever_counters_report_them(start_wh, samples, stop_wh):
    site = Site()
    await site.say("StartTransaction", idTag="known", meterStart=start_wh)
    for wh, transaction in samples:
        site.now_s += 100
        await site.sample(str(wh), transactionId=transaction)
    site.now_s += 100
    site.controller.read(A, "power", site.now_s, 0.0)
    await site.say("StopTransaction", transactionId=1, meterStop=stop_wh)
    (session,) = site.controller.tracker.at(A)
    # While a reset counter cannot be followed, the last power of 10.8 kW stands in for the 30 s that it counts.
    assert session.kwh[-1] == pytest.approx(0.9 + 0.09 * (stop_wh == 600))


async def test_a_queue_of_old_samples_is_not_taken_for_a_slow_clock_but_a_steady_lag_is():
    site = Site()
    await site.say("StartTransaction", idTag="known", meterStart=0)
    site.now_s += 600
    for ago_s in (500, 400, 300):
        await site.sample("0", ago_s, transactionId=1)
    assert site.limiter.dialect.clock_offset_s == 0
    for _ in range(2):
        site.now_s += 30
        await site.sample("0", 120, transactionId=1)
    assert site.limiter.dialect.clock_offset_s == -120
    await site.limiter.send(Command(0, A, site.now_s, 11.04, site.now_s + 100, 4.14, 0.69, "plan"))
    schedule = site.charger.sent("SetChargingProfile")[-2]["csChargingProfiles"]["chargingSchedule"]
    fall_s = datetime.fromisoformat(schedule["startSchedule"]).timestamp()
    assert fall_s + schedule["chargingSchedulePeriod"][1]["startPeriod"] == site.now_s + 100 - 120


async def test_a_charger_that_rejects_two_periods_gets_one_and_is_no_longer_relied_on_to_fall():
    def answer(action, payload):
        periods = payload["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"]
        return {"status": "Accepted" if len(periods) == 1 else "Rejected"}

    site = Site()
    site.charger.answer, site.limiter.dialect.periods = answer, Periods.READ_BACK
    command = site.controller.grants.send(0, A, 11.04, 4.14, 0.69, "plan", site.now_s)
    assert await site.limiter.send(command) == "accepted"
    assert (site.limiter.dialect.found(), site.controller.grants.keeps_limit[0]) == (["ignores-periods"], True)
