"""The readers of what devices send."""

import json
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhood.devices.connect_keys import InputSpec, OutputSpec
from gridhood.live import messages
from gridhood.live.grants import Command
from gridhood.live.meter_values import readings, stamp_s
from gridhood.live.senml import Malformed, resolve
from gridhood_bridge.live.frames import read_frame

NOW_S = 1_600_000_010.0
seeded = settings(max_examples=80, derandomize=True, deadline=None, database=None)
PLAIN = st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "W", "a", "1,5", 10**400, 1e308])
KEYS = st.sampled_from(["bn", "bt", "bu", "bv", "bs", "bver", "n", "t", "u", "v", "vs", "vb", "s", "x_"])
JSON = st.recursive(
    PLAIN, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=4), max_leaves=8
)


def read(payload, quantity="power", **keys):
    return messages.read(payload.encode(), InputSpec(topic="t", **keys), quantity, NOW_S)


@pytest.mark.parametrize(
    ("payload", "quantity", "keys", "age_s", "value"),
    [
        ('[{"n":"P_PV","t":1600000000,"v":12000,"u":"W"}]', "power", {}, 10, 12),
        ('{"n":"P","t":1600000000000,"v":2}', "power", {"unit": "kW"}, 10, 2),
        (
            '[{"bn":"chargers/cp1","n":"ev1/SoC","v":0.4}]',
            "soc",
            {"name": "chargers/cp1/ev1/SoC", "unit": "fraction"},
            0,
            0.4,
        ),
        (
            '[{"bn":"m:","bu":"A","bv":10,"n":"i","t":-5,"v":1},{"n":"i","t":-2,"v":3},{"n":"u","v":0}]',
            "l1",
            {"name": "m:i"},
            2,
            13,
        ),
        ('[{"n":"b","u":"%EL","v":55}]', "soc", {}, 0, 0.55),
        ('[{"n":"b","u":"%","v":0.55}]', "soc", {}, 0, 0.55),
        ("\ufeff 1500.5\r\n", "power", {"unit": "W", "invert": True}, 0, -1.5005),
        ('{"ENERGY":{"Power":[7,"900"]}}', "power", {"field": "ENERGY.Power.1", "unit": "W"}, 0, 0.9),
        ("ON", "plugged", {}, 0, 1),
    ],
)
def test_each_form_gives_its_reading(payload, quantity, keys, age_s, value):
    assert read(payload, quantity, **keys) == pytest.approx((NOW_S - age_s, value), rel=1e-12)


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        ("1500", "no unit"),
        ("nan", "not a number"),
        ("1,5", "not a number"),
        ('[{"n":"p","v":1,"u":"W"', "not JSON"),
        ('[{"n":"p","v":1,"u":"W","x_":1}]', "must be understood"),
        ('[{"bver":11,"n":"p","v":1}]', "version"),
        ('[{"bver":42,"n":"p","v":1}]', "unknown features"),
        ('[{"bver":26,"n":"p","v":1},{"bver":10,"n":"p","v":1}]', "another version"),
        ('[{"n":"p","v":1,"u":"Cel"}]', "its unit is not"),
        ('[{"n":"p","v":1},{"n":"q","v":1}]', "several names"),
        ('[{"n":"p","v":1,"t":1700000000}]', "future"),
        pytest.param("[" * 100_000, "not JSON", id="deep"),
    ],
)
def test_a_malformed_message_is_refused_with_its_reason(payload, words):
    with pytest.raises(Malformed, match=words):
        read(payload)


@seeded
@given(JSON.map(lambda value: json.dumps(value).encode()) | st.binary(max_size=20), st.sampled_from([None, "v", "0.v"]))
def test_any_payload_gives_a_finite_reading_or_a_refusal(payload, field):
    with suppress(Malformed):
        reading = messages.read(payload, InputSpec(topic="t", unit="W", field=field), "power", NOW_S)
        assert reading is None or (reading[0] <= NOW_S and math.isfinite(reading[1]))
    with suppress(Malformed):
        assert read_frame(payload)[0] in (2, 3, 4)


@seeded
@given(st.lists(st.tuples(st.integers(0, 999), st.integers(-999, 999)), min_size=1, max_size=5), st.integers(-99, 99))
def test_base_fields_mean_the_same_as_writing_every_record_out(points, base):
    short = [
        {"bn": "a/", "bt": 1.5e9, "bv": base, "bu": "W"} | {"n": "p", "t": t, "v": v - base} for t, v in points[:1]
    ]
    short += [{"n": "p", "t": t, "v": v - base} for t, v in points[1:]]
    found = [(one.name, one.time_s, one.value, one.unit) for one in resolve(short, NOW_S)]
    assert found == [("a/p", 1.5e9 + t, v, "W") for t, v in points]


@seeded
@given(
    st.text(max_size=8) | st.floats().map(str),
    st.sampled_from(["Power.Active.Import", "SoC", "Voltage"]),
    st.text(max_size=25),
)
def test_any_ocpp_sample_gives_finite_readings_or_none(value, measurand, stamp):
    assert all(0 <= one < math.inf for one in readings([{"value": value, "measurand": measurand}]).values())
    assert stamp_s(stamp) is None or math.isfinite(stamp_s(stamp))


def test_one_bad_sample_costs_only_itself_and_the_sum_that_would_lack_it():
    def power(value, line):
        return {"value": value, "measurand": "Power.Active.Import", "phase": line}

    odd = [None, {"value": "", "measurand": "SoC"}, {"value": "1", "measurand": ["x"]}, {"value": "2", "unit": "ell"}]
    samples = [{"value": 10.45, "unit": "kwh", "context": "Custom"}, *odd, power("900", "L1"), power("", "L2")]
    assert readings(samples) == {"energy": 10.45}


def test_ocpp_samples_have_their_default_units_and_phases_add_up():
    by_phase = [
        {"value": "1.5", "measurand": "Power.Active.Import", "unit": "kW", "phase": line} for line in ("L1", "L2")
    ]
    samples = [{"value": "10450"}, {"value": "15.8", "measurand": "Current.Import", "phase": "L1"}, *by_phase]
    assert readings(samples) == pytest.approx({"energy": 10.45, "l1": 15.8, "power": 3})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"format": "number", "unit": "A"}, 10),
        ({"format": "json", "unit": "kW"}, {"set_point": 6.9, "unit": "kW", "valid_until": 220, "then": 4.14}),
        ({}, [{"bn": "set_point", "bu": "W", "t": 100, "v": 6900}, {"t": 220, "v": 4140}]),
        (
            {"format": "profev", "name": "chargers/cp1/ev1/p_ev"},
            [{"bver": 5, "bn": "chargers/cp1", "n": "ev1/p_ev", "t": 100, "u": "W", "v": 6900}],
        ),
    ],
)
def test_a_set_point_in_each_form(keys, expected):
    command = Command(0, "grid/box", 100, 6.9, 220, 4.14, 0.69, "plan")
    assert json.loads(messages.write(command, OutputSpec(topic="t", **keys))) == expected


@pytest.mark.parametrize(
    ("quantity", "unit", "value"), [("power", "kW", 2.5), ("energy", "Wh", 0.0025), ("l1", "mA", 0.0025)]
)
def test_version_26_brings_the_secondary_units(quantity, unit, value):
    assert read(json.dumps([{"bver": 26, "n": "p", "u": unit, "v": 2.5}]), quantity)[1] == pytest.approx(value)
