"""`count` on a meter or session file gives unlike copies. All files but the flat's are made up."""

import json
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from gridhood.core.files import UploadedFiles
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.thermal.kind import THERMAL
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from gridhood.studies.editing import editable, write_out

PLACE = {"latitude": 48.74, "longitude": 9.10, "timezone": "Europe/Berlin"}
FILE = {"file": "m.csv", "timezone": "UTC"}
FLAT = {"id": "flat", "type": "load", "power_kw": FILE}
BAY = {"id": "bay", "type": "charger", "max_kw": 11, "sessions": {"file": "s.csv"}}


def scenario(files, *devices, start="2024-02-05", end="2024-02-12", **grid):
    document = {"location": PLACE, "period": {"start": start, "end": end, "step": "1h"}}
    return parse_scenario(json.dumps(document | {"grid": {"devices": devices} | grid}), UploadedFiles(files))


def loads_kw(inputs):
    return inputs.period(inputs.models[LOAD].power_kw)


def meter(power_kw, days=70):
    times = [datetime.fromisoformat("2024-01-01") + timedelta(hours=hour) for hour in range(24 * days)]
    return {"m.csv": ("time,power (kW)\n" + "".join(f"{time},{power_kw(time)}\n" for time in times)).encode()}


def day_number(time):
    """Tells the local day that a reading is from, in winter."""
    return (time + timedelta(hours=1)).timetuple().tm_yday


def session_file(weeks=10, drivers="a"):
    """Each Wednesday evening, as many kWh as the week's number."""
    days = [
        (week, datetime.fromisoformat("2024-01-03T18:00") + timedelta(weeks=week - 1)) for week in range(1, weeks + 1)
    ]
    rows = [f"{day},{day + timedelta(hours=10)},{week},{name}\n" for week, day in days for name in drivers]
    return {"s.csv": "".join(["Plug in,Plug out,Energy (kWh),User\n", *rows]).encode()}


@pytest.mark.slow
def test_forty_copies_of_a_real_flat_peak_as_forty_of_its_weeks_do(shared):
    files = {"m.csv": (shared / "data/load/verbrauch_2024.csv").read_bytes()}
    flats = FLAT | {"count": 40, "power_kw": FILE | {"where": {"meter_name": "Wohnung 1"}}}
    week = {"start": "2024-01-15", "end": "2024-01-22"}
    alike, unlike = (prepare(scenario(files, flats | keys, **week)) for keys in ({"copies": "identical"}, {}))
    assert loads_kw(alike).sum(axis=0).max() == approx(36.8, abs=0.1)
    assert loads_kw(unlike).sum(axis=0).max() == approx(22, rel=0.1)
    said_kwh = [int(text.replace(",", "")) for text in re.findall(r"([\d,]+) kWh", unlike.notes.made_up["copies"])]
    assert said_kwh == approx([loads_kw(unlike).sum(), loads_kw(alike).sum()], abs=0.5)
    assert "copies" not in alike.notes.made_up


def test_each_copy_has_another_day_of_the_same_kind_and_season():
    days = loads_kw(prepare(scenario(meter(day_number), FLAT | {"count": 7})))[:, 12::24]
    assert days[0].tolist() == list(range(36, 43))  # the first is the file itself
    assert all(len(set(column)) == 7 for column in days.T)
    assert np.abs(days - days[0]).max() <= 21
    assert (np.maximum((days - 1) % 7, 4) == [4, 4, 4, 4, 4, 5, 6]).all()


def test_more_copies_a_longer_period_or_writing_them_out_changes_none():
    files, homes = meter(lambda time: day_number(time) + time.hour), {"id": "home", "count": 12, "devices": [FLAT]}
    base = loads_kw(prepare(site := scenario(files, groups=[homes])))
    assert len(np.unique(base, axis=0)) == 12
    wider = scenario(files, groups=[homes | {"count": 13}], start="2024-02-04", end="2024-02-13")
    assert loads_kw(prepare(wider))[:12, 24:-24] == approx(base)
    write_out(document := editable(site), "load")
    assert loads_kw(prepare(parse_scenario(json.dumps(document), site.files))) == approx(base)


def test_a_short_file_s_copies_are_moved_in_time_and_say_so():
    files = meter(lambda time: 3 * (time.hour == 12), days=3)
    inputs = prepare(scenario(files, FLAT | {"count": 9}, start="2024-01-02", end="2024-01-03"))
    assert loads_kw(inputs).sum(axis=1) == approx([3] * 9)
    assert loads_kw(inputs).sum(axis=0).max() < 0.7 * 27
    assert "which they share" in inputs.notes.made_up["copies"]


@pytest.mark.parametrize(
    ("power_kw", "keys", "days"),
    [
        (lambda time: day_number(time) * (5 < time.hour < 20), {"follows_weather": True}, 70),
        (lambda time: (200 - day_number(time)) * (5 < time.hour < 20), {}, 190),  # as electric heating does
        (lambda time: day_number(time) * (-1 if time.hour == 12 else 1), {}, 70),  # with PV behind the meter
    ],
)
def test_a_load_that_follows_the_weather_keeps_its_dates(power_kw, keys, days):
    daily_kwh = loads_kw(prepare(scenario(meter(power_kw, days), FLAT | keys | {"count": 5}))).reshape(5, 7, 24).sum(2)
    assert daily_kwh == approx(np.tile(daily_kwh[0], (5, 1)))


def test_the_copies_of_a_heated_flat_do_not_all_cook_at_once():
    def power_kw(time):
        """Heating of 1.65 kW or less in February, and 9 kW for one hour that differs from day to day."""
        return (200 - day_number(time)) / 100 + 9 * (time.hour == 8 + day_number(time) % 13)

    inputs = prepare(scenario(meter(power_kw, 190), FLAT | {"count": 10}))
    assert "energy of its own date" in inputs.notes.made_up["copies"]
    assert loads_kw(inputs).sum(axis=0).max() < 10 * 1.65 + 4 * 9


@pytest.mark.parametrize(("start", "end"), [("2024-02-05", "2024-02-07"), ("2025-02-05", "2025-02-07")])
def test_generation_and_heat_keep_their_dates_in_copies_and_in_another_year(start, end):
    laid = FILE | {"lay_on_period": True}
    devices = [{"id": kind, "type": kind, "count": 2, "power_kw": laid} for kind in ("pv", "wind")]
    devices.append({"id": "heat", "type": "thermal", "count": 2, "nominal_kw": laid, "tolerance_kwh": 0})
    devices.append(FLAT | {"power_kw": laid, "includes": ["wind-1"]})
    inputs = prepare(scenario(meter(day_number), *devices, start=start, end=end))
    assert inputs.period(inputs.models[GENERATOR].available_kw)[:, 12].tolist() == [36] * 4
    assert (inputs.models[THERMAL].nominal_kw.at(12).tolist(), loads_kw(inputs)[0, 12]) == ([36, 36], 72)


def test_a_meter_and_the_cars_that_it_includes_stay_together():
    homes = {"id": "home", "count": 3, "devices": [FLAT | {"includes": ["bay"]}, BAY]}
    inputs = prepare(scenario(meter(day_number) | session_file(), groups=[homes]))
    assert (len(np.unique(loads_kw(inputs), axis=0)), inputs.models[CHARGER].sessions.need_kwh.tolist()) == (
        1,
        [6, 6, 6],
    )
    assert any("identical and peak together" in line for line in inputs.notes.warnings)


@pytest.mark.parametrize(
    ("keys", "week", "each"),
    [
        ({}, {}, 1),
        ({"sessions": {"file": "s.csv", "lay_on_period": True}}, {"start": "2025-02-03", "end": "2025-02-10"}, 1),
        ({"sessions": {"file": "s.csv", "split_by": "User"}}, {}, 2),
        ({"sessions": {"file": "s.csv", "split_by": "User"}, "pool": {"chargers": 2}}, {}, 2),
    ],
)
def test_each_copy_of_a_session_file_has_another_week(keys, week, each):
    inputs = prepare(scenario(session_file(drivers="ab"[:each]), BAY | keys | {"count": 7}, **week))
    sessions = inputs.models[CHARGER].sessions
    assert sorted(sessions.need_kwh) == sorted([3, 4, 5, 6, 7, 8, 9] * each)
    assert set(sessions.arrival) == {2 * 24 + 18}
    assert f"Together they take {42 * each} kWh" in inputs.notes.made_up["copies"]


def test_copies_of_one_session_do_not_arrive_together():
    sessions = (
        prepare(scenario(session_file(1), BAY | {"count": 5}, start="2024-01-03", end="2024-01-05"))
        .models[CHARGER]
        .sessions
    )
    assert (len(set(sessions.arrival)), sessions.need_kwh.tolist()) == (5, [1] * 5)


def test_a_driver_who_joined_late_is_in_every_copy():
    rows = session_file(drivers="ab")["s.csv"].decode().splitlines(keepends=True)
    files = {"s.csv": "".join(row for row in rows if not (row.endswith("b\n") and row < "2024-01-30")).encode()}
    bays = BAY | {"count": 7, "sessions": {"file": "s.csv", "split_by": "User"}}
    assert len(prepare(scenario(files, bays)).models[CHARGER].sessions) == 14
