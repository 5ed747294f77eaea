"""Scenarios that name a zone or a provider, in the library and on the command line."""

import pytest

from gridhood import InputError, simulate
from gridhood.core.files import UploadedFiles
from gridhood.data.providers.settings import ProviderSettings
from gridhood.devices.generator.kind import GENERATOR
from gridhood.scenario.checking import check_offline
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from tests.data.providers.replay import TOKEN, a44, open_meteo
from tests.data.providers.sites import HOUSE, ROOF, period, site
from tests.services.client import gridhood, kpis_in

DAY = period("2026-02-02", "2026-02-03")


def inputs_of(document, **files):
    return prepare(parse_scenario(document, UploadedFiles(files)))


def test_no_test_can_reach_a_real_provider():
    urls = [url for name, url in ProviderSettings.read() if name.endswith("_url")]
    assert (len(urls), {url.partition(":")[0] for url in urls}) == (7, {"offline"})


@pytest.mark.slow
def test_the_command_fetches_once_and_then_runs_from_its_cache(replay, recorded, tmp_path):
    """1 kW for two days at prices that add up to 3326.83 EUR/MWh."""
    replay.answers["A44"] = recorded("entsoe/a44_DE-LU_2024-10-06*")
    (path := tmp_path / "site.json").write_text(site(**period("2024-10-06", "2024-10-08")))
    for replay.fault in (None, "401"):
        done = gridhood("run", path, "--out", tmp_path / "out")
        assert done.returncode == 0, done.stderr
        assert kpis_in(tmp_path / "out")["earliest"]["cost"] == pytest.approx(3.32683, abs=1e-5)
    path.write_text(site(**period("2024-11-06", "2024-11-08")))
    done = gridhood("run", path, "--out", tmp_path / "out")
    assert (done.returncode, "GRIDHOOD_ENTSOE_TOKEN" in done.stderr, TOKEN in done.stderr) == (2, True, False)


def test_a_filled_day_is_named_and_more_than_a_week_is_refused(replay):
    replay.answers["A44"] = a44({"2026-02-01T00:00+01:00": [100] * 24})
    inputs = inputs_of(site(**DAY))
    assert inputs.period(inputs.spot_per_kwh) == pytest.approx(0.1)
    assert "24 h between 2026-02-02 00:00 and 2026-02-03 00:00" in inputs.notes.made_up["prices/DE-LU"]
    with pytest.raises(InputError, match=r"prices\.zone: .* cannot be had for 24 h between 2026-02-09"):
        inputs_of(site(**period("2026-02-02", "2026-02-10")))


def test_prices_in_another_currency_need_an_exchange_rate(replay):
    replay.answers["A44"] = a44({"2026-02-02T00:00+01:00": [100] * 24})
    csv = ("time,price (EUR/MWh)\n" + "".join(f"2026-02-02T{hour:02}:00,100\n" for hour in range(24))).encode()
    for prices in ({"zone": "de_lu"}, {"file": "p"}):
        without = parse_scenario(site(prices=prices, currency="NOK", **DAY), UploadedFiles({"p": csv}))
        for check in (prepare, check_offline):
            with pytest.raises(InputError, match=r"in EUR, but the scenario is in NOK. Add exchange_rate"):
                check(without)
        inputs = inputs_of(site(prices=prices | {"exchange_rate": [11] * 48 + [12] * 48}, currency="NOK", **DAY), p=csv)
        assert inputs.period(inputs.spot_per_kwh) == pytest.approx([1.1] * 48 + [1.2] * 48)
        with pytest.raises(InputError, match=r"in EUR already"):
            inputs_of(site(prices=prices | {"exchange_rate": 11}, **DAY), p=csv)


def test_an_unknown_zone_is_refused_with_its_neighbours():
    with pytest.raises(InputError, match=r"'NO' is not a bidding zone. Use one of NO1, NO2"):
        inputs_of(site(prices={"zone": "NO"}, **DAY))


def test_the_green_share_is_given_or_follows_from_the_zone(replay, recorded):
    inputs = inputs_of(site(prices=None, tariffs={"spot": {}}, carbon={"green_share": 0.4}, **DAY))
    assert (inputs.carbon_g_per_kwh, set(inputs.period(inputs.green_share))) == (None, {0.4})
    with pytest.raises(InputError, match=r"green_share.*out of range"):
        inputs_of(site(prices={"per_kwh": 1}, carbon={"green_share": 40}, **DAY))
    replay.answers["A75"] = recorded("entsoe/a75_DE-LU*")
    inputs = inputs_of(site(prices={"per_kwh": 1}, carbon={"zone": "DE-LU"}, **period("2024-06-15", "2024-06-16")))
    green, carbon = inputs.period(inputs.green_share), inputs.period(inputs.carbon_g_per_kwh)
    # A windy Saturday in June: cleanest around noon. Solar alone made 23% of the day's energy.
    assert (40 < carbon.argmin() < 68, 0.23 < green.min() < green.max() < 1, carbon.min() > 11) == (True, True, True)


@pytest.mark.slow
def test_fetched_weather_gives_what_its_saved_answer_does_and_brings_its_forecasts(replay, recorded):
    answer = replay.answers["meteo/v1/archive"] = recorded("weather/open-meteo_archive*")
    dull = {f"shortwave_radiation_previous_day{days}": 0 for days in (1, 2, 3)}
    replay.answers["runs/v1/forecast"] = open_meteo("2024-06-01T00:00Z", 700, **dull)
    keys = {"prices": {"per_kwh": 1}, "location": {"latitude": 52.5, "longitude": -1.8, "timezone": "Europe/London"}}
    keys |= period("2024-06-20", "2024-06-22")
    fetched = inputs_of(site(ROOF, weather={"provider": "open-meteo"}, **keys))
    saved = inputs_of(site(ROOF, weather={"file": "w"}, **keys), w=answer)
    assert fetched.models[GENERATOR].available_kw == pytest.approx(saved.models[GENERATOR].available_kw)
    assert fetched.period(fetched.models[GENERATOR].available_kw).max() > 2
    (predictions,) = fetched.predictions
    assert predictions.known_from[-2:].tolist() == [44, 140]  # 11:00 local on both days
    assert (saved.predictions, fetched.notes.made_up) == ([], {})


def test_weather_that_cannot_be_fetched_is_an_error_and_never_made_up(replay):
    replay.fault = "503"
    document = site(HOUSE, ROOF, prices={"per_kwh": 1}, weather={"provider": "open-meteo"}, **DAY)
    check_offline(scenario := parse_scenario(document, UploadedFiles({})))
    assert replay.requests == []
    with pytest.raises(InputError, match=r"weather at 50.0, 10.0 cannot be had .* Open-Meteo answered 503"):
        simulate(scenario)
