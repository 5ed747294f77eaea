"""Turns without a plan, watchdogs, and the set-points of heaters."""

import json

import pytest

from gridhood.core.errors import InputError
from gridhood.devices.connect_keys import OutputSpec
from gridhood.live import messages
from gridhood.live.grants import Command
from gridhood.live.sessions import Need
from tests.live.test_site_controller import SITE, A, B, Bench, controller_of

ON_MQTT = """{mqtt: home, power: {topic: "{id}"}, plugged: {topic: "{id}/car"}, MORE
      set_point: {topic: "{id}/set", format: number, WATCHDOG}}"""


def on_mqtt(watchdog, more="safe_kw: 4.14,"):
    return SITE.replace('{ocpp: "{id}"}', ON_MQTT.replace("WATCHDOG", watchdog).replace("MORE", more))


def test_without_a_plan_two_cars_take_turns_at_room_for_one():
    bench, charging = Bench(plans=True, text=SITE.replace("import_limit_kw: 14", "import_limit_kw: 8")), []
    for path in (A, B):
        bench.controller.arrive(path, bench.now_s, 0.0)
        bench.controller.tracker.state(path, Need(bench.now_s + 12 * 3600, 50, "driver"))
    for _ in range(3):
        assert bench.run(30) <= 8
        charging += [path for path in (A, B) if bench.limit_kw(path) == pytest.approx(8 * 0.69)]
        bench.now_s += 870
    assert charging == [A, B, A]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (on_mqtt(""), "cannot expire"),
        (on_mqtt("watchdog: 10min"), "between twice the follow_time and the lease"),
        (on_mqtt("watchdog: 1min", ""), "State it as safe_kw"),
        (SITE.replace("import_limit_kw: 14", "import_limit_a: 25").replace("11.04", "7.36"), "Name its phases"),
    ],
    ids=["no watchdog", "too slow", "no value", "no phases"],
)
def test_a_site_that_could_not_fall_back_safely_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        controller_of(text)


def test_a_low_limit_too_is_renewed_before_the_watchdog_would_raise_it():
    bench, sent_s = Bench(text=on_mqtt("watchdog: 1min")), set()
    for _ in range(100):
        bench.run(1)
        sent_s.add(bench.told[A].time_s)
    assert (bench.limit_kw(A), len(sent_s)) == (0, 4)  # every 30 s


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"format": "number", "unit": "on_off"}, 1),
        ({"format": "json", "unit": "kW"}, {"set_point": 3, "unit": "kW", "valid_until": 220, "then": "auto"}),
        ({}, [{"bn": "set_point", "bu": "W", "t": 100, "v": 3000}, {"t": 220, "vs": "auto"}]),
    ],
)
def test_a_heater_s_set_point_expires_into_its_own_thermostat(keys, expected):
    command = Command(0, "grid/boiler", 100, 3, 220, 3, 1, "plan")
    assert json.loads(messages.write(command, OutputSpec(topic="t", **keys), runs_by_itself=True)) == expected
