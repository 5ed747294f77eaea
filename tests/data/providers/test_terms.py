"""What the providers allow: licences, the zones that they have, and how they count calls."""

import json

import pytest

from gridhood.core.errors import InputError
from gridhood.core.files import UploadedFiles
from gridhood.data.providers import http_client
from gridhood.data.providers.run_data import local_collector
from gridhood.data.providers.settings import ProviderSettings
from gridhood.data.providers.weather_clients import OpenMeteo, WeatherPoint
from gridhood.scenario.loading import parse_scenario
from gridhood.scenario.pinning import pin_prices
from tests.data.providers.replay import at_s
from tests.data.providers.sites import period, site

PRIVATE = "The data provided herein is for private and internal use only."
YEAR = at_s("2025-01-01T12:00Z"), at_s("2025-12-30T12:00Z")


def notes_for(zone):
    text = site(prices={"zone": zone}, **period("2024-12-10", "2024-12-11"))
    return pin_prices(parse_scenario(text, UploadedFiles({}))).notes


def test_energy_charts_is_credited_with_the_licence_that_it_states_for_the_zone(replay, recorded, monkeypatch):
    monkeypatch.delenv("GRIDHOOD_ENTSOE_TOKEN")
    free = recorded("prices/energy-charts_price*")
    private = json.dumps(json.loads(free) | {"license_info": PRIVATE}).encode()
    replay.answers["charts/price"] = lambda query: free if query["bzn"] == "DE-LU" else private
    german, finnish = notes_for("DE-LU"), notes_for("FI")
    assert "CC BY 4.0" in german.readings[0] and "SMARD.de" in german.readings[0] and not german.warnings
    assert PRIVATE in finnish.readings[0] and "SMARD" not in finnish.readings[0] and PRIVATE in finnish.warnings[0]


def test_a_zone_that_energy_charts_lacks_is_refused_without_asking(replay, monkeypatch):
    monkeypatch.delenv("GRIDHOOD_ENTSOE_TOKEN")
    with pytest.raises(InputError, match=r"Energy-Charts lacks MK.*GRIDHOOD_ENTSOE_TOKEN"):
        notes_for("MK")
    assert not replay.requests


def test_open_meteo_s_calls_are_counted_by_their_weight(replay, clock, monkeypatch):
    """Seven variables over 365 days are 18.25 calls: 27 such requests fit in a minute's 500, and 273 in an hour."""
    monkeypatch.setattr(http_client.HttpClient, "_download", lambda *_: (204, "", b""))
    sky = OpenMeteo(ProviderSettings.read())
    for number in range(273):
        list(sky.history(WeatherPoint.near("open-meteo", 50, 10), *YEAR))
        assert bool(clock.pauses) == (number >= 27)
    with pytest.raises(http_client.ProviderError, match="5,000 free calls in 1 h are used up"):
        list(sky.history(WeatherPoint.near("open-meteo", 50, 10), *YEAR))


@pytest.mark.parametrize(("key", "prefix"), [("", ""), ("paid", "customer-")])
def test_an_open_meteo_key_goes_to_the_customers_hosts(replay, monkeypatch, key, prefix):
    """Nothing is sent: the download is replaced."""
    asked = []
    monkeypatch.setattr(http_client.HttpClient, "_download", lambda _, url, *__: asked.append(url) or (204, "", b""))
    monkeypatch.setenv("GRIDHOOD_OPEN_METEO_KEY", key)
    for name in ("ARCHIVE_", "PREVIOUS_RUNS_"):
        monkeypatch.delenv(f"GRIDHOOD_OPEN_METEO_{name}URL")
    spot = WeatherPoint.near("open-meteo", 50, 10)
    local_collector().weather(spot, YEAR[0], YEAR[0] + 3600)
    local_collector().earlier_runs(spot, YEAR[0], YEAR[0] + 3600)
    hosts = [url.split("/")[2] for url in asked]
    assert hosts == [f"{prefix}archive-api.open-meteo.com", f"{prefix}previous-runs-api.open-meteo.com"]
