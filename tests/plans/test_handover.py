"""What one day's plan takes from the day before's, and from measurements."""

import json
from datetime import date

import numpy as np
import pytest
from pytest import approx

from gridhood.core.files import UploadedFiles
from gridhood.core.stored import pack, unpack
from gridhood.data.formats.curve import Curve
from gridhood.plans.daily import Handover, plan_day
from gridhood.plans.query import PlanQuery
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.scenario.measurements import Measurements
from tests.data.providers.replay import at_s
from tests.data.providers.sites import site

NIGHT = {"arrival": "2026-02-25T18:00", "departure": "2026-02-26T07:00"}
EVENING_AND_NIGHT = {"25T22": 0.1, "26T03": 0.2, "26T04": 0.3, "26T05": 0.4}


def plan(day, devices, prices, before=None, measured=None, peak=None):
    """A day of February 2026, or from 29 on of March. `prices` are by day and hour, and otherwise 1."""
    hours = np.datetime64("2026-02-20T00") + np.arange(12 * 24)
    rows = "".join(f"{hour}:00,{prices.get(str(hour)[8:], 1)}\n" for hour in hours)
    tariffs = {"spot": {"import": {"spot_factor": 1}, "peak": peak}}
    keys = {"schedule": {"daily_at": "13:30", "step": "1h"}, "prices": {"file": "p"}, "tariffs": tariffs}
    day = date(2026, 2, day) if day < 29 else date(2026, 3, day - 28)
    inputs = prepare(
        parse_scenario(site(*devices, **keys), UploadedFiles({"p": f"time,EUR/kWh\n{rows}".encode()}), day=day)
    )
    query = PlanQuery.checked({"controller": {"name": "c", "type": "optimal", "foresight": "perfect"}})
    answer, handover = plan_day(inputs, day, query, measured, before)
    return answer.power_kw, unpack(Handover, pack(handover))


def curve(start, values, step_s=3600):
    return Curve(at_s(f"2026-{start}+01:00") + step_s * np.arange(len(values) + 1.0), np.array(values, float))


def readings(power_kw=None, soc=None):
    return Measurements(at_s("2026-03-02T00:00Z"), power_kw or {}, soc or {})


def charger(*stays, **keys):
    return {"id": "box", "type": "charger", "max_kw": 5, "sessions": list(stays), **keys}


def test_a_battery_keeps_what_it_bought_for_the_next_day():
    store = {"id": "store", "type": "battery", "capacity_kwh": 4, "max_charge_kw": 5, "max_discharge_kw": 5}
    store |= {"initial_soc": 0, "charge_efficiency": 1, "discharge_efficiency": 1, "wear_cost_per_kwh": 0.01}
    devices, prices = [store, {"id": "house", "type": "load", "power_kw": 5}], {"25T23": 0.1, "26T00": 3}
    first, handover = plan(25, devices, prices)
    assert (first["grid/store"][23], plan(26, devices, prices, handover)[0]["grid/store"][0]) == approx((4, -4))
    assert plan(26, devices, prices)[0]["grid/store"][0] == 0


def test_heat_stored_in_the_evening_is_used_after_midnight():
    devices = [{"id": "heat", "type": "thermal", "nominal_kw": 4, "tolerance_kwh": 1, "max_kw": 9}]
    prices = {"25T23": 0.1, "26T00": 3}
    first, handover = plan(25, devices, prices)
    assert first["grid/heat"].sum() == approx(24 * 4 + 1)
    assert plan(26, devices, prices, handover)[0]["grid/heat"][0] == approx(4 - 2)
    assert plan(26, devices, prices)[0]["grid/heat"][0] == approx(4 - 1)


@pytest.mark.parametrize(
    ("cheap", "expected"), [("25T20", {20: 3, 21: 1}), ("25T23", {23: 3, 24: 1}), ("26T02", {26: 3, 27: 1})]
)
def test_an_appliance_runs_once_and_unbroken(cheap, expected):
    run = {"earliest_start": "2026-02-25T18:00", "latest_start": "2026-02-26T05:00", "profile_kw": [3, 1]}
    devices = [{"id": "wash", "type": "appliance", "runs": [run]}]
    first, handover = plan(25, devices, {cheap: 0.1})
    both = np.append(first["grid/wash"], plan(26, devices, {cheap: 0.1}, handover)[0]["grid/wash"])
    assert {hour: kw for hour, kw in enumerate(both) if kw} == expected


@pytest.mark.parametrize(("read_kw", "left_kwh"), [([np.nan], 3), ([2], 1), ([0, 0, 0, 0, 1, 0], 7)])
def test_a_charger_s_readings_correct_what_its_car_needs(read_kw, left_kwh):
    devices = [charger(NIGHT | {"energy_kwh": 8})]
    first, handover = plan(25, devices, EVENING_AND_NIGHT)
    assert first["grid/box"].sum() == first["grid/box"][22] == 5
    measured = readings({"grid/box": curve("02-25T18:00", read_kw)})
    assert plan(26, devices, EVENING_AND_NIGHT, handover, measured)[0]["grid/box"].sum() == approx(left_kwh)


def test_a_car_s_own_reading_counts_only_within_its_stay():
    devices = [charger(NIGHT | {"capacity_kwh": 40, "arrival_soc": 0.5, "target_soc": 0.7}, efficiency=1)]
    handover = plan(25, devices, EVENING_AND_NIGHT)[1]
    # It holds 16 kWh and wants 28, and the plan still gives it 5 at 22:00.
    for time, before, left_kwh in (("19:00", handover, 7), ("12:00", handover, 3), ("23:00", None, 7)):
        measured = readings(soc={"grid/box": curve(f"02-25T{time}", [0.4], 1)})
        assert plan(26, devices, EVENING_AND_NIGHT, before, measured)[0]["grid/box"].sum() == approx(left_kwh)


def test_the_month_s_peak_is_measured_carried_on_and_forgotten_with_the_month():
    days = ("02-27", "02-28", "03-01")
    stays = [{"arrival": f"2026-{day}T10:00", "departure": f"2026-{day}T20:00", "energy_kwh": 10} for day in days]
    peak = {"per_kw": 1000, "interval": "1h", "hours": ["06:00-22:00"]}
    prices, handover, cheapest_kw = {"27T12": 0.1, "28T12": 0.1, "01T12": 0.1}, None, []
    # The hour from 05:00 does not count, and the next has a mean of 4 kW.
    measured = readings({"grid": curve("02-02T05:00", [9, 9, 6, 2], 1800)})
    for day, stay in zip((27, 28, 29), stays, strict=True):
        power_kw, handover = plan(day, [charger(stay)], prices, handover, measured if day == 27 else None, peak)
        cheapest_kw.append(power_kw["grid/box"][12])
    assert cheapest_kw == approx([4, 4, 1])


def test_without_readings_the_planned_peak_stands():
    stays = [
        {"arrival": f"2026-02-{day}T10:00", "departure": f"2026-02-{day}T{end}:00", "energy_kwh": 6}
        for day, end in ((24, 12), (25, 20))
    ]
    devices, peak = [charger(*stays)], {"per_kw": 1000}
    handover = plan(24, devices, {}, peak=peak)[1]
    assert plan(25, devices, {"25T12": 0.1}, handover, peak=peak)[0]["grid/box"][12] == approx(3)


def test_a_handover_of_the_first_release_goes_on():
    # The car still needs 3 kWh, after 5 kW at 22:00. The readings say that it got only 1 kW then.
    edges_s, power_kw = at_s("2026-02-25T00:00+01:00") + 3600 * np.arange(25.0), np.eye(24)[22] * 5
    edges = {"$array": ["<f8", [25], 0]}
    old = {
        "$type": "Handover",
        "edges_s": edges,
        "battery_kwh": {},
        "car_need_kwh": {f"grid/box@{round(edges_s[18])}": 3.0},
        "thermal_ahead_kwh": {"grid/heat": 1.0},
        "run_start_s": {},
        "power_kw": {"grid/box": {"$type": "Curve", "edges_s": edges, "values": {"$array": ["<f8", [24], 200]}}},
        "day_peaks_kw": {},
    }
    header = json.dumps(old).encode()
    before = unpack(Handover, len(header).to_bytes(4, "little") + header + edges_s.tobytes() + power_kw.tobytes())
    heat = {"id": "heat", "type": "thermal", "nominal_kw": 4, "tolerance_kwh": 1, "max_kw": 9}
    measured = readings({"grid/box": curve("02-25T18:00", [0, 0, 0, 0, 1, 0])})
    planned = plan(26, [charger(NIGHT | {"energy_kwh": 8}), heat], EVENING_AND_NIGHT | {"26T00": 3}, before, measured)[
        0
    ]
    assert (planned["grid/box"].sum(), planned["grid/heat"][0]) == approx((7, 4 - 2))
