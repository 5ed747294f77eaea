"""Measured data is not taken to be in UTC, nor its gaps to be zero. The readings are made up."""

import json
from datetime import datetime, timedelta

import pytest

from gridhood import InputError
from gridhood.interop.measured.sources import from_upload
from tests.interop.greencharge.pilot import LOC, T, pilot

SESSIONS = b"Plug in,Plug out,Energy (kWh)\n2024-06-03 01:00,2024-06-03 06:00,6\n"


def hourly(power_kw, days=1, suffix="", first="2024-06-03", lacks=lambda time: False):
    times = [datetime.fromisoformat(first) + timedelta(hours=hour) for hour in range(24 * days)]
    rows = [f"{time:%Y-%m-%dT%H:%M}{suffix},{power_kw(time)}\n" for time in times if not lacks(time)]
    return "".join(["time,power (kW)\n", *rows]).encode()


def measured(files, **options):
    return from_upload(files, json.dumps(options), None)


def office_kw(time):
    return 5 if time.weekday() < 5 and 8 <= time.hour < 16 else 1


@pytest.mark.parametrize(
    "files",
    [
        {"m.csv": hourly(office_kw)},
        {
            "m.csv": hourly(office_kw, 3, first="2024-10-26").replace(
                b"27T02:00,1\n", b"27T02:00,1\n2024-10-27T02:00,2\n"
            )
        },
        {"m.csv": hourly(office_kw, suffix="Z"), "s.csv": SESSIONS},
    ],
)
def test_local_times_need_the_site_s_zone(files):
    with pytest.raises(InputError, match="times without an offset") as raised:
        measured(files)
    assert raised.value.key == "timezone"
    assert measured(files, timezone="Europe/Oslo").kpis["import_kwh"] > 0


def test_times_with_an_offset_give_totals_but_no_local_days():
    site = measured({"m.csv": hourly(office_kw, suffix="+02:00")})
    assert site.kpis["import_kwh"] == 24 + 8 * 4
    for query in ({"by": "day"}, {"start": "2024-06-03T08:00"}):
        with pytest.raises(InputError, match="no time zone is given"):
            site.kpis_for(**query)


def test_a_file_s_own_zone_is_the_site_s():
    site = measured({"m.csv": hourly(office_kw, 2)}, meter={"file": "m.csv", "timezone": "Europe/Oslo"})
    assert site.kpis_for(by="day")["import_kwh"].tolist() == [56, 56]


@pytest.mark.parametrize(("options", "lost_kwh"), [({}, 0), ({"fill": "zero"}, 56 + 24)])
def test_a_meter_s_lost_days_are_like_those_of_another_week(options, lost_kwh):
    meter = hourly(office_kw, 14, lacks=lambda time: time.day in (7, 8))  # a Friday and a Saturday
    site = measured({"m.csv": meter}, timezone="Europe/Oslo", **options)
    assert site.kpis["import_kwh"] == 10 * 56 + 4 * 24 - lost_kwh
    assert any("no readings for 48.00 h" in line and f": {80 - lost_kwh}.0 kWh" in line for line in site.warnings)


def test_the_sun_also_shone_on_a_day_that_was_not_logged():
    sun = hourly(lambda time: 3 * (10 <= time.hour < 14), 3, lacks=lambda time: time.day == 4)
    files = {"m.csv": hourly(office_kw, 3), "pv.csv": sun}
    site = measured(files, timezone="Europe/Oslo", meter={"file": "m.csv"}, generation={"file": "pv.csv"})
    assert site.kpis[["generation_kwh", "import_kwh"]].tolist() == [36, 3 * 56]


def test_a_meter_that_is_mostly_gaps_is_refused():
    meter = hourly(office_kw, 14, lacks=lambda time: 4 < time.day < 15)
    with pytest.raises(InputError, match="most of the time"):
        measured({"m.csv": meter}, timezone="Europe/Oslo")


@pytest.mark.parametrize(("start", "end", "kwh"), [("T010000", "T025959", 7 + 1), ("T220000", "T010000", 3)])
def test_open_data_s_tariffs_by_time_of_day_are_billed(start, end, kwh):
    model = f"PriceModelID;LOC;Type;EntryTime;Payer;Receiver;TariffID\nG;L1;Grid;{T}000000;Owner;DSO;[Night]\n"
    tariff = "PriceModelID;TariffID;EntryTime;StartTime;EndTime;PriceType;Unit;Price\n"
    tariff += f"G;Night;{T}000000;{start};{end};Price per kWh;NOK;0.1\n"
    site = measured(pilot({LOC.replace("LOC", "PRICE"): model, LOC.replace("LOC", "TARIFF"): tariff}))
    assert site.kpis["cost"] == pytest.approx(10 * 0.25 + kwh * 0.1)


def test_the_chargers_power_follows_from_the_stays_and_no_controller_is_told_them():
    """Each day a car takes 7 kWh from 01:00, at 3.5 kW. On some days it leaves as soon as it has them."""
    rows = "".join(f"2024-06-{day:02} 01:00,2024-06-{day:02} 0{3 + day % 5}:00,7\n" for day in range(3, 24))
    files = {"s.csv": f"Plug in,Plug out,Energy (kWh)\n{rows}".encode()}
    site = measured(files | {"m.csv": hourly(lambda time: 1 + 3.5 * (time.hour in (1, 2)), 21)}, timezone="Europe/Oslo")
    assert not any("below zero" in line for line in site.warnings)
    charger = site.draft().document["grid"]["devices"][0]
    assert (charger["max_kw"], {stay["known"] for stay in charger["sessions"]}) == (3.7, {"habit"})
