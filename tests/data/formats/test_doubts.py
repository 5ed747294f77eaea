"""A file that can be read in two ways names the key that settles it, and a bad one says why."""

import io
import random
import zipfile

import pandas as pd
import pytest
from pytest import approx

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.data.formats import size_limits
from gridhood.data.formats.describe import describe_file
from gridhood.data.formats.responses import parse_open_meteo, parse_weatherbit

HOURLY = [f"2024-02-01 {hour:02}:00" for hour in range(24)]


@pytest.mark.parametrize(
    ("content", "key", "value", "first_kw"),
    [
        ("time,kW\n01/02/2024 00:00,1\n01/02/2024 01:00,2", "date_order", "dmy", 1),
        ("time,kW\n02/01/2024 00:00,1\n02/01/2024 01:00,2", "date_order", "mdy", 1),
        ("time,power\n2024-02-01 00:00,400\n2024-02-01 01:00,300", "unit", "W", 0.4),
        ("time;W\n2024-02-01 00:00;1.250\n2024-02-01 01:00;980", "decimal", "comma", 1.25),
        ('time,W\n2024-02-01 00:00,"1,250"\n2024-02-01 01:00,980', "decimal", "point", 1.25),
        ("time,a kW,b kW\n2024-02-01 00:00,1,2\n2024-02-01 01:00,1,2", "column", "b", 2),
        ("time,kW\n" + "\n".join(f"{t},3" for t in [*HOURLY[1:], "2024-02-02 00:00"]), "stamp", "end", 3),
        ("time,kWh\n" + "\n".join(f"{t},{2 * n}" for n, t in enumerate(HOURLY)), "counter", True, 2),
        ("time,kW\n2024-02-01 00:00,5", "step", "1h", 5),
        ("time,flat,kW\n" + "\n".join(f"{t},{n},{n}" for t in HOURLY for n in (7, 8)), "where", {"flat": 8}, 8),
    ],
)
def test_doubt_names_its_key(series, period, content, key, value, first_kw):
    hour = period("2024-02-01", "2024-02-01T01:00")
    with pytest.raises(InputError, match=f"`{key}"):
        series(content, hour)
    assert series(content, hour, **{key: value}).values == approx([first_kw])


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("", {}, "is empty"),
        ("time,kW\n", {}, "no rows of data"),
        ("<!DOCTYPE html><html>Sign in</html>", {}, "web page"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), {}, "Save it as xlsx"),
        (b"PK\x03\x04 cut", {}, "damaged"),
        (b"PAR1 cut", {}, "damaged"),
        ('{"time": [1, 2,', {}, "data:1: the JSON is broken"),
        ('{"time": ["2024-02-01", "2024-02-02", "2024-02-03"], "kW": [1, 2]}', {}, "differ in length"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><Publication_MarketDocument>&b;</Publication_MarketDocument>', {}, "entities"),
        ("time,kW\n2024-02-01 00:00,1,5\n2024-02-01 01:00,2,5", {}, "data:2: the row has 3 fields"),
        ('time,kW\n2024-02-01 00:00,"1\n2024-02-01 01:00,2', {}, "data:2: a quote"),
        ("time,load\n2024-02-01 00:00,1 kW\n2024-02-01 01:00,800 W", {}, "mixes units"),
        ("time,load kW\n2024-02-01 00:00,1", {"column": "laod kW"}, "Did you mean 'load kW'"),
        ("time,flat,kW\n2024-02-01 00:00,left,1", {"where": {"flat": "lfet"}}, "Did you mean 'left'"),
        ("time,EUR/MWh\n2024-02-01 00:00,1", {}, "gives no power"),
        ("time,kW\n2024-02-01 00:00,1", {"unit": "horses"}, "not a known unit"),
    ],
)
def test_bad_files_name_the_cause(series, period, content, keys, message):
    with pytest.raises(InputError, match=message):
        series(content, period("2024-02-01", "2024-02-01T01:00"), **keys)


def test_limits(series, period, monkeypatch):
    hour = period("2024-02-01", "2024-02-01T01:00")
    with pytest.raises(InputError, match="more than 6,000,000 rows"):
        series("1\n" * 6_100_000, hour)
    with pytest.raises(InputError, match="more than 2,000 columns"):
        series("2024-02-01" + ",1" * 2500, hour)
    monkeypatch.setattr(size_limits, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * 2**21)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        series(buffer.getvalue(), hour)


def test_providers_errors_are_passed_on():
    with pytest.raises(InputError, match="Minutely API request limit"):
        parse_open_meteo(b'{"error": true, "reason": "Minutely API request limit exceeded"}')
    with pytest.raises(InputError, match="request count"):
        parse_weatherbit(b'{"status_code": 429, "status_message": "Your request count is over the limit"}')


def damaged(data, chance):
    pieces = [b"", b",", b";", b'"', b"\n", b"-", b"9999", b"0", b"e9", b"\xff", b"null", b":", b" ", b"."]
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(data) + 1)
        data = data[:at] + chance.choice(pieces) + data[at + chance.choice([0, 1, 1, 5, 30, 10**6]) :]
    return data


def samples():
    times = pd.date_range("2024-10-26 22:00", periods=8, freq="h")
    meter = pd.DataFrame({"time": times, "kWh": [1.5, 2, 3, 2, 1, 0, 4, 2]})
    recorded = pd.DataFrame({"start": times, "end": times + pd.Timedelta("37min"), "kWh": 3.5})
    weather = pd.DataFrame({"date": times.date, "hour": times.hour + 1, "ghi": 0, "temp": 7.5})
    texts = [frame.to_csv(index=False) for frame in (meter, recorded, weather)]
    texts += [meter.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"), meter.to_json(date_format="iso")]
    return [*(text.encode() for text in texts), meter.to_parquet()]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_damaged_files_are_read_or_refused_but_never_crash(series, sessions, weather, period):
    chance, hours, outcomes = random.Random(0), period("2024-10-26T23:00", "2024-10-27T01:00"), set()
    for sample in samples() * 15:
        data = damaged(sample, chance)
        for read in (
            series,
            sessions,
            weather,
            lambda data, _: describe_file(UploadedFiles({"f": data}), {"file": "f"}),
        ):
            try:
                read(data, hours)
                outcomes.add("read")
            except InputError:
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}
