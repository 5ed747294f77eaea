"""Less usual spellings of times, units and sessions."""

import io

import openpyxl
import pytest
from pytest import approx

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.data.formats.describe import describe_file
from gridhood.data.formats.parsers.opening import open_table
from gridhood.data.formats.series.predictions import read_forecast
from gridhood.data.formats.sources import ForecastFile

STAYS = [
    "Arrival,Departure,kWh\n45456.75,45457.25,10\n45457.75,45458.8125,12",
    "start,end,kWh\n45456.75,45457.25,10\n45457.75,45458.8125,12",
    "arrival,departure,kWh\n1718294400,1718337600,10\n1718380800,1718472600,12",
    "Start date,Start time,End date,End time,kWh\n13.06.2024,18:00,14.06.2024,06:00,10\n"
    "14.06.2024,18:00,15.06.2024,19:30,12",
    "Created,Finished,Meter start (kWh),Energy (kWh)\n2024-06-13 18:00,2024-06-14 06:00,100,10\n"
    "2024-06-14 18:00,2024-06-15 19:30,110,12",
    "Plug in,Duration,El K Wh\n13.06.2024 18:00,12h,10\n14.06.2024 18:00,1d 01:30,12",
    "Plug in,Duration,kWh\n13.06.2024 18:00,12:00:00,10\n14.06.2024 18:00,25h 30m,12",
]


def described(content, **keys):
    return describe_file(UploadedFiles({"data": content.encode()}), {"file": "data", **keys})


@pytest.mark.parametrize("content", STAYS)
def test_sessions(sessions, period, content):
    days = period("2024-06-13", "2024-06-16")
    (recorded,) = sessions(content, days).chargers.values()
    assert (recorded.arrival_s - days.start_s) / 3600 == approx([18, 42])
    assert (recorded.departure_s - days.start_s) / 3600 == approx([30, 67.5])
    assert (recorded.energy_kwh.tolist(), described(content)["use"]) == ([10, 12], "sessions")


def test_predictions_with_spreadsheet_dates(period):
    table = open_table(b"issued,time,kW\n45455.5,45456,1\n45455.5,45456.0416666667,2", "data")
    read = read_forecast(
        table, ForecastFile(file="data"), "power", period("2024-06-13", "2024-06-13T02:00", history=24)
    )
    ((known_from, first, values),) = read.issues
    assert (known_from, first, values.tolist()) == (-12, 0, [1, 2])


def test_a_start_date_goes_with_the_start_time():
    content = "Start date,Start time,End time,kWh\n13.06.2024,18:00,19:00,1\n14.06.2024,18:00,20:00,1"
    assert described(content, column="kWh")["readings"][0]["start"] == "2024-06-13T18:00:00+02:00"


def test_lettered_hours_and_a_trailing_minus(series, period):
    content = "Zeit;kWh\n27.10.2024 01:00;1,5\n27.10.2024 2A:00;2,5-\n27.10.2024 2B:00;3,5\n27.10.2024 03:00;1,5"
    assert series(content, period("2024-10-27T01:00", "2024-10-27T04:00")).values == approx([1.5, -2.5, 3.5, 1.5])


def test_negatives_in_brackets(series, period):
    content = "time,kW\n2024-02-01 00:00,(1.5)\n2024-02-01 01:00,(2.25)\n2024-02-01 02:00,(3)\n2024-02-01 03:00,4"
    assert series(content, period("2024-02-01", "2024-02-01T04:00")).values == approx([-1.5, -2.25, -3, 4])


def test_a_workbook_whose_times_are_plain_numbers():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [("time", "kWh"), *((45790 + hour / 24, 0.5) for hour in range(6))]:
        book.active.append(row)
    book.save(saved)
    (reading,) = describe_file(UploadedFiles({"data": saved.getvalue()}), {"file": "data"})["readings"]
    assert (reading["end"], reading["total_kwh"]) == ("2025-05-13T06:00:00+02:00", approx(3))


def test_a_rating_in_a_name_is_no_unit(series, period):
    with pytest.raises(InputError, match="does not state the unit"):
        series(
            "time,Wallbox 11kW\n2024-02-01 00:00,2\n2024-02-01 00:15,1", period("2024-02-01", "2024-02-01T00:30", 900)
        )


@pytest.mark.parametrize(
    ("hours", "keys", "warns"), [("01234", {}, 1), ("012234", {}, 0), ("01234", {"timezone": "UTC"}, 0)]
)
def test_an_autumn_night_with_no_repeated_hour_is_doubted_also_on_other_days(series, period, hours, keys, warns):
    content = "time,kW\n" + "".join(f"2024-10-27 0{hour}:00,1\n" for hour in hours) + "2024-10-27 05:00,1\n"
    read = series(content, period("2024-10-27T05:00", "2024-10-27T06:00"), **keys)
    assert sum("straight through a clock change" in warning for warning in read.warnings) == warns


def test_weather_with_an_offset_as_a_decimal_and_an_empty_column():
    content = (
        "latitude,longitude,utc_offset_seconds\n50,10,7200.0\n\ntime,temperature_2m (°C),Wind (mph),pressure\n"
        "2024-01-10T02:00,3,10,\n2024-01-10T03:00,3,10,\n"
    )
    (reading,) = described(content)["readings"]
    assert "in UTC+02:00" in reading["summary"]
    assert reading["means"]["wind_speed_m_s"] == approx(4.4704)
    assert reading["warnings"] == ["In data, 'pressure' is empty, so it gives no pressure."]
