"""Only the weather and prices services ask the providers, whichever service answers."""

import pytest

from gridhood.data.providers import run_data
from tests.data.providers.replay import a44
from tests.data.providers.sites import HOUSE, ROOF, period, put, running, site

pytestmark = pytest.mark.slow

METER = "time,power (kW)\n" + "".join(f"2026-02-02T{hour:02}:00+01:00,2\n" for hour in range(24))


def test_zone_prices_and_weather_come_through_their_services(replay, clock, tmp_path, monkeypatch):
    monkeypatch.setattr(run_data, "local_collector", lambda: pytest.fail("the answering service asked a provider"))
    replay.answers["A44"] = a44({"2026-02-02T00:00+01:00": [100] * 24})
    day, meter = period("2026-02-02", "2026-02-03"), ("files", ("m.csv", METER))
    with running(tmp_path) as api:
        priced = api.post("/bills", files=[("tariffs", ("t.json", site())), meter])
        assert priced.json()["bills"][0]["total"] == 4.8, priced.text
        measured = api.post("/kpis/measured", files=[("terms", ("t.json", site())), meter])
        assert measured.json()["bills"][0]["total"] == 4.8, measured.text
        put(api, "house", site(**day))
        assert api.get("/scenarios/house/greencharge").status_code == 200
        put(api, "roof", site(HOUSE, ROOF, weather={"provider": "open-meteo"}, **day))
        assert "cannot be had" in api.get("/scenarios/roof/greencharge").text
        assert any("meteo" in str(request) for request in replay.requests)
