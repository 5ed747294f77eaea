"""The prices and weather services as collectors."""

import json

import pytest

from gridhood_kit import collecting
from tests.data.providers.replay import a44
from tests.data.providers.sites import period, put, running, site
from tests.services.client import library_kpis, until

pytestmark = pytest.mark.slow


def events(stream, wanted):
    lines = (line.removeprefix("data: ") for line in stream.iter_lines() if line.startswith("data: "))
    return next(event for event in map(json.loads, lines) if event["type"] == wanted)


def test_a_zone_is_collected_filled_and_served_while_its_provider_is_down(
    replay, clock, recorded, tmp_path, monkeypatch
):
    clock.set("2026-02-03T14:30+01:00")
    replay.answers["A44"] = recorded("entsoe/a44_DE-LU_2026-02-02*")
    with running(tmp_path) as api:
        put(api, "house", document := site(**period("2026-02-02", "2026-02-04")))
        assert not any(zone["collecting"] for zone in api.read("/prices/zones")["items"])
        assert replay.requests == []
        with api.stream("GET", "/events") as stream:
            assert api.put("/prices/zones/de-lu", json={"backfill_from": "2025-12-01"}).json()["collecting"]
            event = events(stream, "gridhood.prices.collected")
        assert (event["subject"], event["data"]["values"]["spot_per_kwh"][0]) == ("DE-LU", 0.10041)
        until(lambda: any(request["periodStart"] == "202511292300" for request in replay.asked("A44")))

        late = api.read("/prices/zones/DE-LU")
        assert (late["filled"], late["state"]["stale"]) == ([False] * 192 + [True] * 96, True)
        assert late["spot_per_kwh"][192:] == late["spot_per_kwh"][96:192]
        plain = api.read("/prices", start="2026-02-01T23:00", end="2026-02-04T00:00")
        assert plain[0] == {"time": "2026-02-01T23:00+0000", "priceInEuroPerMWh": 100.41, "oldValue": False}
        assert [price["oldValue"] for price in plain[-5:]] == [False, True, True, True, True]
        hourly = api.read(f"{api.url}/prices", startDate="2026-02-01T23:00Z", endDate="2026-02-03T23:00Z")
        assert (len(hourly), hourly[0]["time"], hourly[-1]["oldValue"]) == (49, "2026-02-01T23:00+0000", True)
        assert sum(hour["priceInEuroPerMWh"] for hour in hourly[:48]) == pytest.approx(19797.06 / 4)
        day = api.read("/prices/zones/DE-LU", start="2026-02-02", end="2026-02-03")
        assert (day["time"][0], len(day["time"]), day["spot_per_kwh"][0]) == ("2026-02-01T23:00:00Z", 96, 0.10041)
        assert api.kpis(api.start("house")) == library_kpis(document)

        replay.fault, clock.now_s = "503", clock.now_s + 600
        down = api.read("/prices/zones/DE-LU")
        assert (down["spot_per_kwh"], down["state"]["age_s"]) == (late["spot_per_kwh"], 600)
        assert down["state"]["error"] == "ENTSO-E answered 503"
        replay.fault, clock.now_s = "slow", clock.now_s + 600
        with monkeypatch.context() as impatient:
            impatient.setattr(collecting, "ANSWER_WITHIN_S", 0.05)
            assert api.read("/prices/zones/DE-LU")["spot_per_kwh"] == late["spot_per_kwh"]

        with api.stream("GET", "/events") as stream:
            replay.answers["A44"], replay.fault = a44({"2026-02-04T00:00+01:00": [77] * 24}), None
            replay.closing.set()
            clock.now_s += 600
            assert events(stream, "gridhood.prices.collected")["data"]["values"] == {"spot_per_kwh": [0.077] * 24}
        real = api.read("/prices/zones/DE-LU")
        assert (any(real["filled"]), real["state"]["stale"], real["spot_per_kwh"][-1]) == (False, False, 0.077)
        assert api.get("/prices/zones/XX").status_code == 404
        assert api.get("/prices/zones/NL", params={"start": "2020-01-01", "end": "2026-01-01"}).status_code == 422
        assert set(api.read("/prices/zones/NL/mix")["green_share"]) == {None}


def test_a_weather_collector_is_created_gathers_every_hour_and_is_deleted(replay, clock, recorded, tmp_path):
    clock.set("2026-03-02T11:10Z")
    replay.answers["meteo/v1/forecast"] = recorded("weather/open-meteo_forecast*")
    with running(tmp_path) as api:
        for bad in ({"lat": 50}, {"lat": 91, "lon": 0}, {"lat": True, "lon": 0}):
            assert api.post("/weathercollectors", json=bad).status_code == 400
        with api.stream("GET", "/events") as stream:
            created = api.post(f"{api.url}/weathercollectors", json={"lat": 50.01, "lon": 10})
            assert events(stream, "gridhood.weather.forecast-collected")["subject"] == "50.0,10.0"
        assert (created.status_code, created.json()["lat"], created.json()["lon"]) == (201, 50.01, 10)
        own = f"/weathercollectors/{(id := created.json()['id'])}"
        current = api.read(f"{own}/current")
        assert (current["time"], current["values"]["ghi_w_m2"]) == (["2026-03-02T11:00:00Z"], [519.5])

        clock.now_s += 3600
        until(lambda: api.read(f"{own}/forecasts")["total"] == 2)
        assert api.read(f"{own}/forecast")["issued_at"] == "2026-03-02T12:10:00Z"
        assert api.read(f"{own}/forecast", at="2026-03-02T12:00")["issued_at"] == "2026-03-02T11:10:00Z"
        replay.fault, clock.now_s = "html", clock.now_s + 3600
        history = api.read(f"{own}/history", start="2026-03-02T11:00", end="2026-03-02T14:00")
        assert (history["values"]["ghi_w_m2"][0], history["source"]) == (519.5, ["recent", "recent", "forecast"])
        (listed,) = api.read("/weathercollectors")["items"]
        assert (listed["state"]["stale"], listed["state"]["age_s"]) == (True, 3600)
        statuses = [
            api.request("DELETE", f"{api.url}/weathercollectors", json=body).status_code
            for body in ({}, *[{"id": id}] * 2)
        ]
        assert (statuses, api.get(own).status_code) == ([400, 200, 400], 404)
