"""What the chargers are left with when the bridge is lost or the run stops, and who may connect."""

import asyncio
import ssl
from base64 import b64encode

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from gridhood_bridge.live import keys
from gridhood_bridge.live.commissioning import Check
from gridhood_bridge.live.profiles import Outlet
from tests.live.staging import garage, staged

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("has_mosquitto")]


def seconds_over(flows, limit_kw):
    return sum(seconds for seconds, kw in flows if kw > limit_kw + 0.01)


@pytest.mark.parametrize("habits", [(), ["slow-clock", "refuses-tx-profile"]], ids=["sound", "odd"])
async def test_a_stopped_run_leaves_limits_that_fit_and_give_every_car_its_turns(tmp_path, habits):
    async with staged(tmp_path, garage(), habits) as one:
        await one.run(40)
        await one.stop()
        flows, kwh = one.alone(hours=25)
        assert seconds_over(flows, 14) <= 3  # the emulated cars' time to follow
        # Three at 4.14 kW, so each has at least every other hour, less two minutes at each change.
        assert min(kwh) >= 12 * 4.14 * 58 / 60
        assert sum(kwh) >= 0.98 * 25 * 3 * 4.14

        assert len(await one.testbed.central.release(one.id)) == 4
        assert one.alone(hours=0.1)[0][-1][1] == pytest.approx(1 + 4 * 11.04)


async def test_chargers_that_cannot_take_turns_are_left_what_fits_and_the_one_at_zero_is_named(tmp_path):
    async with staged(tmp_path, garage(), ["relative-only"]) as one:
        await one.run(40)
        await one.stop()
        flows, kwh = one.alone(hours=2)
        assert (seconds_over(flows, 14) <= 3, sorted(kwh > 8)) == (True, [False, True, True, True])
        assert (one.site.notices[0].kind, one.site.notices[0].path) == ("left_at_zero", "grid/box-4")


@pytest.mark.parametrize("habit", ["first-period-only", "ignores-periods", "ignores-absolute", "no-read-back"])
async def test_when_the_bridge_is_lost_the_limits_hold_beside_a_charger_that_may_not_fall(tmp_path, habit):
    async with staged(tmp_path, garage(count=3, hours=3), [habit]) as one:
        sound = one.testbed.chargers[:-1]
        for charger in sound:
            charger.habits = charger.profiles.habits = frozenset()
        await one.run(130)
        assert one.plant.power_kw[3] > 8  # twice its share of the safe limits
        await one.testbed.kill_bridge()
        assert seconds_over(one.alone(hours=2)[0], 14) == 0


@pytest.mark.parametrize(
    ("habit", "failed"),
    [
        ("long-names", []),
        ("refuses-tx-profile", ["tx_profile"]),
        ("first-period-only", ["falls_back"]),
        ("ignores-absolute", ["absolute"]),
        ("stops-at-zero", ["pauses"]),
        ("slow-clock", ["clock"]),
        ("no-read-back", ["read_back"]),
    ],
)
async def test_a_commissioning_check_finds_just_what_the_charger_lacks_and_leaves_it_as_it_was(tmp_path, habit, failed):
    async with staged(tmp_path, garage(count=1, limit_kw=7, hours=1), [habit]) as one:
        await one.run(45)
        await one.stop()
        (charger,) = one.testbed.central.chargers_of(one.id)
        findings = await Check(charger.handler, Outlet(1, 0.69), 10, 30, one.sleep).run()
        assert {found.name: found.verdict for found in findings if found.verdict != "yes"} == dict.fromkeys(
            failed, "no"
        )
        await one.sleep(5)
        assert one.plant.power_kw[1] == pytest.approx(8 * 0.69)


async def test_every_refused_connection_is_recorded_with_its_cause(tmp_path):
    async def refusal(path, password=None, **options):
        headers = {"authorization": f"Basic {b64encode(b'box:' + password).decode()}"} if password else {}
        with pytest.raises((InvalidStatus, OSError, EOFError)):
            scheme = "wss" if "ssl" in options else "ws"
            await connect(
                f"{scheme}://127.0.0.1:{central.port}{path}", additional_headers=headers, proxy=None, **options
            )
        await asyncio.sleep(0.05)
        return central.refusals.of(one.id)[0].cause

    async with staged(tmp_path, garage(count=1, hours=1)) as one:
        central, own = one.testbed.central, f"/ocpp/{one.testbed.chargers[0].identity}"
        await keys.keep(one.testbed.bridge.database, "password", one.id, {own[6:]: "secret", "gone": "other"})
        assert "sent no password" in await refusal(own)
        assert "is wrong" in await refusal(own, b"guess")
        assert "hexadecimal" in await refusal(own, b"\xff\xfe")
        assert "No password has been made" in await refusal("/ocpp/typo", b"guess")
        assert f"the password of {own[6:]}" in await refusal("/ocpp/", b"secret")
        assert "no charger with this identity" in await refusal("/ocpp/gone", b"other")
        assert "offers only ocpp2.0.1" in await refusal(own, b"secret", subprotocols=["ocpp2.0.1"])
        assert "wss://" in await refusal(own, b"secret", ssl=ssl.create_default_context())
        assert [found.identity for found in central.refusals.of("another site")] == ["", "typo"]
        assert not any("secret" in str(found) for found in central.refusals.of(one.id))


async def test_a_charger_that_answers_no_ping_stays_connected_until_it_answers_nothing(tmp_path):
    async with staged(tmp_path, garage(count=1, hours=1), ["no-pong"]) as one:
        (charger,), (endpoint,) = one.testbed.chargers, one.testbed.central.chargers_of(one.id)
        assert await endpoint.is_alive(ping_within_s=0.05)
        charger.socket.connection.transport.pause_reading()
        endpoint.answer_within_s = 0.05
        assert not await endpoint.is_alive(ping_within_s=0.05)
