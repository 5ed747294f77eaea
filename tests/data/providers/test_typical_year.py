"""Weather is the place's own. A local server plays PVGIS with its recorded answer for 45 N, 8 E."""

import json

import pytest
from pytest import approx

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.data.providers import run_data
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.thermal.kind import THERMAL
from gridhood.scenario.checking import check_offline
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from tests.data.providers.sites import put, running
from tests.services.client import library_kpis

TURIN = {"latitude": 45.0, "longitude": 8.0, "timezone": "Europe/Rome"}
TROMSO = {"latitude": 69.65, "longitude": 18.96, "timezone": "Europe/Oslo"}
ROOF = {"id": "roof", "type": "pv", "peak_kw": 10}
PUMP = {"id": "pump", "type": "thermal", "heat_pump": {"annual_heat_kwh": 12_000}}
SEA = b'{"message":"Location over the sea. Please, select another location","status":400}'


def site(*devices, place=TURIN, start="2025-01-01", end="2025-01-03", weather=None):
    keys = {"location": place, "period": {"start": start, "end": end, "step": "1h"}, "controllers": ["uncontrolled"]}
    return json.dumps(keys | {"weather": weather or {"provider": "typical-year"}, "grid": {"devices": devices}})


def prepared(text, files=None):
    return prepare(parse_scenario(text, UploadedFiles(files or {})))


def output_kwh(inputs):
    return inputs.period(inputs.models[GENERATOR].available_kw).sum(axis=1)


@pytest.fixture
def pvgis(replay, recorded):
    replay.answers["pvgis/tmy"] = recorded("pvgis/tmy_*.json")
    return replay


@pytest.mark.slow
def test_turin_has_its_own_sun_and_is_asked_for_once(pvgis):
    east, west = (ROOF | {"id": str(way), "azimuth_deg": way} for way in (90, 270))
    inputs = prepared(site(ROOF, east, west, end="2026-01-01"))
    south_kwh, east_kwh, west_kwh = output_kwh(inputs)
    assert south_kwh == approx(13_422, rel=0.01)  # German weather gives 9,199
    # PVGIS sees the sky at eleven minutes past the hour. Taken for half past, the west would get a sixth more.
    assert east_kwh == approx(west_kwh, rel=0.03)
    assert "PVGIS" in inputs.notes.made_up["weather"]
    prepared(site(ROOF))
    assert [(one["lat"], one["lon"], one["outputformat"]) for one in pvgis.requests] == [("45.0", "8.0", "json")]


@pytest.mark.slow
@pytest.mark.parametrize("saved", ["pvgis/tmy_*.json", "weather/pvgis_tmy_*.csv"])
def test_a_downloaded_year_gives_the_same(pvgis, recorded, saved):
    from_file = prepared(site(ROOF, PUMP, weather={"file": "year"}), {"year": recorded(saved)})
    assert not pvgis.requests
    fetched = prepared(site(ROOF, PUMP))
    assert from_file.models[GENERATOR].available_kw == approx(fetched.models[GENERATOR].available_kw)
    assert from_file.models[THERMAL].nominal_kw.table == approx(fetched.models[THERMAL].nominal_kw.table)


@pytest.mark.slow
def test_a_file_from_far_away_is_refused_unless_it_is_meant(recorded):
    files = {"year": recorded("pvgis/tmy_*.json")}
    with pytest.raises(InputError, match=r"km from the site.*elsewhere: true"):
        prepared(site(ROOF, place=TROMSO, weather={"file": "year"}), files)
    inputs = prepared(site(ROOF, place=TROMSO, weather={"file": "year", "elsewhere": True}), files)
    assert "km from the site" in " ".join(inputs.notes.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("weather", [None, {"file": "days.csv"}])
def test_degree_days_are_the_place_s_own(pvgis, weather):
    hours = json.loads(pvgis.answers["pvgis/tmy"])["outputs"]["tmy_hourly"]
    degree_days = sum(max(15 - hour["T2m"], 0) for hour in hours) / 24
    rows = "".join(f"2025-01-{1 + hour // 24:02}T{hour % 24:02}:00+01:00,{hour % 5}\n" for hour in range(48))
    stated = PUMP | {"id": "stated", "heat_pump": PUMP["heat_pump"] | {"degree_days": degree_days}}
    inputs = prepared(site(PUMP, stated, weather=weather), {"days.csv": f"time,temperature_c\n{rows}".encode()})
    found_kw, stated_kw = inputs.models[THERMAL].nominal_kw.between(0, 48)
    assert found_kw == approx(stated_kw)


@pytest.mark.slow
def test_a_year_s_file_gives_its_own_degree_days(replay, recorded):
    rotterdam = {"latitude": 51.96, "longitude": 4.45, "timezone": "Europe/Amsterdam"}
    text = site(PUMP, place=rotterdam, start="2024-02-01", end="2024-02-03", weather={"file": "knmi.csv"})
    rows = [line.split(",") for line in recorded("weather/knmi_*").decode().splitlines()]
    column = [name.strip() for name in next(row for row in rows if "YYYYMMDD" in row)].index("T")
    below_k = [max(15 - int(row[column]) / 10, 0) for row in rows if row[0].strip() == "344"]
    readings = prepared(text, {"knmi.csv": recorded("weather/knmi_*")}).notes.readings
    said = next(line for line in readings if "degree days" in line).split()[-3].replace(",", "")
    assert int(said) == approx(sum(below_k) / 24, rel=0.01)
    assert not replay.requests


@pytest.mark.parametrize(
    ("answer", "fault", "cause"),
    [
        ((400, SEA), None, "PVGIS answered 400 .Location over the sea"),
        (b"{}", "529", "PVGIS answered 529"),
        (b"{}", "dropped", "PVGIS cannot be reached"),
        (b'{"outputs": {"tmy_hourly": [{"time(UTC)": "20180101:0000", "T2m": 1}]}}', None, "cannot be read"),
    ],
)
def test_without_its_own_weather_a_site_is_refused_with_the_way_to_get_it(replay, answer, fault, cause):
    replay.answers["pvgis/tmy"], replay.fault = answer, fault
    with pytest.raises(InputError, match=cause) as raised:
        prepared(site(ROOF, place=TROMSO))
    assert raised.value.key == "weather"
    assert "{file: NAME}" in raised.value.remedy and "{synthetic: true}" in raised.value.remedy


def test_nobody_is_asked_in_germany_or_for_weather_that_nothing_reads_or_to_store_a_site(replay):
    prepared(site(PUMP, place={"latitude": 52.5, "longitude": 13.4, "timezone": "Europe/Berlin"}))
    prepared(site({"id": "house", "type": "load", "power_kw": 1}, place=TROMSO))
    check_offline(parse_scenario(site(ROOF, PUMP), UploadedFiles({})))
    assert not replay.requests


@pytest.mark.slow
def test_made_up_weather_has_the_polar_night_and_says_what_it_is(replay):
    def in_tromso(start, end):
        return prepared(site(ROOF, PUMP, place=TROMSO, start=start, end=end, weather={"synthetic": True}))

    night, summer = in_tromso("2025-12-08", "2025-12-22"), in_tromso("2025-06-20", "2025-06-22")
    assert output_kwh(night) == 0
    assert summer.models[GENERATOR].available_kw[0, [-23, -1]].min() > 0  # the midnight sun
    assert "synthetic" in night.notes.made_up["weather"]
    assert not replay.requests


@pytest.mark.slow
def test_the_weather_service_fetches_it_for_all_services(pvgis, tmp_path, monkeypatch):
    expected = library_kpis(site(ROOF, PUMP))
    monkeypatch.setattr(run_data, "local_collector", lambda: pytest.fail("another service asked PVGIS"))
    with running(tmp_path / "data") as api:
        put(api, "turin", site(ROOF, PUMP))
        assert api.get("/scenarios/turin/greencharge").status_code == 200
        assert api.kpis(run_id := api.start("turin")) == expected
        assert api.read(f"/weather/{run_id}")["source"] == "typical-year"
    assert len(pvgis.requests) == 2  # the library's, and the service's
