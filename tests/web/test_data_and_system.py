"""The Data and System pages, on an install whose providers and map tiles come from a local server."""

import base64
import re

import pytest
from playwright.sync_api import expect

from gridhood_cli.serving import Server
from gridhood_gateway.access.offline import open_accounts
from gridhood_gateway.queues import keep_letter
from gridhood_kit.compression import compress
from gridhood_kit.events.internal import DeadLetter
from infra.processes import run_async
from tests.data.providers.replay import Replay, a44, open_meteo
from tests.kit.backends import settings_in
from tests.services.client import Api
from tests.web.browsing import MARKUP, assert_accessible, downloaded_rows, screenshots, settle
from tests.web.sites import YARD

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def replay():
    yield (replay := Replay())
    replay.close()


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    return settings_in(tmp_path_factory.mktemp("data"))


@pytest.fixture(scope="module")
def url(replay, settings):
    tiles = f"http://127.0.0.1:{replay.server_port}/tiles/{{z}}/{{x}}/{{y}}.png"
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (replay.environment() | {"GRIDHOOD_MAP_TILES": tiles, "GRIDHOOD_POLL_S": "0.5"}).items():
            patch.setenv(name, value)
        with Server(settings, [], "127.0.0.1", 0) as server:
            yield server.url


def test_a_zones_prices_are_shown_with_filled_values_marked(page, url, replay):
    replay.answers["A44"] = a44({"2025-06-01T22:00Z": [100 + 5 * abs(hour - 13) for hour in range(24)]})
    page.goto(f"{url}/data?from=2025-06-02&to=2025-06-03")
    settle(page)
    screenshots(page, "prices-empty")
    page.get_by_label("Bidding zone").select_option("DE-LU")
    expect(page.locator(".stat", has_text="Lowest")).to_contain_text("0.100 EUR/kWhMon 2 Jun 2025, 13:00")
    expect(page.locator(".legend")).to_contain_text("Filled in, not published")
    rows = downloaded_rows(page, page.get_by_role("button", name="CSV"))
    assert rows[1][:3] == ["2025-06-02T00:00:00+02:00", "0.165", "no"]
    assert {row[0][:10] for row in rows[1:] if row[2] == "yes"} == {"2025-06-03"}
    screenshots(page, "prices")
    assert_accessible(page)


def test_missing_prices_are_put_down_to_their_real_cause(page, url, replay, monkeypatch):
    monkeypatch.setitem(replay.answers, "A44", None)
    for zone, day, fault, words in (
        ("FR", "2025-06-02", "401", "The provider failed"),
        ("BE", "2025-06-02", None, "They are due"),
        ("NL", "2099-06-02", None, "at about 13:00"),
    ):
        monkeypatch.setattr(replay, "fault", fault)
        page.goto(f"{url}/data?zone={zone}&from={day}&to={day}")
        expect(page.locator(".card", has_text="No prices for these days")).to_contain_text(words)


def test_a_weather_collector_is_added_shown_and_removed(page, url, replay):
    day = {"shortwave_radiation": [0] * 6 + [300] * 12 + [0] * 6, "temperature_2m": [11, 12, 14], "wind_speed_10m": 4}
    replay.answers["meteo/v1/archive"] = open_meteo("2025-06-01T00:00Z", 96, **day)
    page.goto(f"{url}/data/weather")
    page.get_by_role("button", name="Add a place").click()
    page.get_by_label("Latitude").fill("48,74")
    page.get_by_label("Longitude").fill("9.1")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="48.74° N, 9.10° E")).to_be_visible()
    page.goto(f"{page.url}&show=history&from=2025-06-02&to=2025-06-03")
    wind = page.locator(".chart", has_text="Wind speed")
    wind.get_by_role("button", name="Table").click()
    expect(wind.get_by_role("row").nth(1).get_by_role("cell")).to_have_text(["Mon 2 Jun 2025, 00:00", "4"])
    settle(page)
    screenshots(page, "weather")
    page.get_by_role("button", name="Stop collecting").click()
    page.get_by_role("button", name="Stop", exact=True).click()
    expect(page.get_by_text("No weather is collected")).to_be_visible()


def test_a_run_uses_fetched_weather_and_keeps_it_for_when_the_provider_is_away(url, replay):
    day = {"shortwave_radiation": 0, "temperature_2m": 15, "wind_speed_10m": 6}
    replay.answers["meteo/v1/archive"] = open_meteo("2025-05-01T00:00Z", 24 * 45, **day)
    mill = "\n    - {id: mill, type: wind, hub_height_m: 10, power_curve: [[3, 0], [5, 0.5], [7, 0.5], [9, 2]]}"
    text = YARD.replace("typical-year", "open-meteo").replace("48.74", "52.5").replace("kw: 2}", "kw: 2}" + mill)
    with Api(url) as api, pytest.MonkeyPatch.context() as patch:
        for fault in (None, "503"):
            patch.setattr(replay, "fault", fault)
            # 24 hours of 2 kW, less the 0.5 kW that the curve gives at 6 m/s.
            assert api.kpis(api.start(api.store(text)))["uncontrolled"]["import_kwh"] == pytest.approx(36)


def test_a_forecast_is_shown_against_what_happened(page, api):
    house = YARD.replace("power_kw: 2}", "power_kw: 2}\n    - {id: roof, type: pv, peak_kw: 5}")
    api.wait(run_id := api.start(api.store(house.replace("06-03", "06-05"))), status="done")
    page.goto(f"/data/forecasts?run={run_id}&series=load")
    expect(page.get_by_role("row", name="The forecast")).to_contain_text("0 kW")
    header, *rows = downloaded_rows(page, page.get_by_role("button", name="CSV"))
    assert header[3:] == ["Forecast (kW)", "What happened (kW)"]
    assert [float(value) for value in rows[-1][3:]] == pytest.approx([2, 2])
    page.get_by_label("Forecast of").select_option("pv")
    expect(page.get_by_role("heading", name="All solar panels")).to_be_visible()
    settle(page)
    _, *rows = downloaded_rows(page, page.get_by_role("button", name="CSV"))
    forecast_kw = {row[0][11:16]: float(row[3]) for row in rows[-24:]}
    assert forecast_kw["00:00"] == 0 < forecast_kw["12:00"] <= 5
    screenshots(page, "forecasts")


def test_the_map_takes_its_tiles_from_the_configured_server(page, url, replay):
    with Api(url) as api, page.expect_response(re.compile("/tiles/17/68849/45156.png")):
        # On zoom 17, x = (9.10 + 180) / 360 * 2^17 = 68849.2 and y = (1 - asinh(tan 48.74°) / pi) * 2^16 = 45156.9.
        page.goto(f"{url}/sites/{api.store(YARD)}?view=map")


def test_services_and_dead_letters_are_shown(page, url, settings):
    async def give_up_on_a_message():
        value = base64.b64encode(compress(MARKUP.encode())).decode()
        letter = DeadLetter(service="kpi", subject="kpis", message_key="k", value=value, reason=f"{MARKUP} is no JSON")
        async with open_accounts(settings) as database:
            await keep_letter(database, letter)

    page.goto(f"{url}/system")
    expect(page.get_by_text("Ready", exact=True)).to_have_count(9)
    expect(page.get_by_text("No dead letters")).to_be_visible()
    run_async(give_up_on_a_message())
    page.get_by_role("button", name="Show").click()
    expect(page.get_by_role("textbox", name="The message")).to_have_value(MARKUP)
    page.keyboard.press("Escape")
    screenshots(page, "system")
    page.emulate_media(color_scheme="dark")
    assert_accessible(page)
    page.get_by_role("button", name="Replay").click()
    expect(page.get_by_text("No dead letters")).to_be_visible()


def test_a_part_that_fails_says_so_and_loads_again_by_itself(watched):
    page, held = watched.page, []
    watched.allow("status of 503", "status of 404")
    page.route("**/api/v1/scenarios?*", lambda route: held.append(route), times=1)
    with page.expect_request("**/api/v1/scenarios?*"):
        page.goto("/sites")
    expect(page.get_by_text("Loading…")).to_be_visible()
    screenshots(page, "loading")
    away = {"status": 503, "json": {"detail": "The scenario service does not answer."}}
    page.route("**/api/v1/scenarios?*", lambda route: route.fulfill(**away))
    held[0].fulfill(**away)
    expect(page.get_by_role("alert")).to_contain_text("The scenario service does not answer.")
    screenshots(page, "failed")
    page.unroute_all()
    expect(page.get_by_role("alert")).to_have_count(0)
    page.route("**/api/v1/prices**", lambda route: route.fulfill(**away))
    page.goto("/data")
    expect(page.get_by_role("alert")).to_be_visible()
    page.get_by_role("link", name="Weather").click()
    expect(page.get_by_role("heading", name="Collectors")).to_be_visible()
    page.goto("/sites/no-such-site")
    expect(page.get_by_role("alert")).to_contain_text("There is no scenario 'no-such-site'")


def test_times_are_the_sites_and_downloads_hold_no_formulas(page):
    page.goto("/sign-in")
    settle(page)
    times = page.evaluate("""async () => {
      const { dateTime, isoTime } = await import("/static/lib/format.js");
      const twice = ["2025-10-26T00:30Z", "2025-10-26T01:30Z"].map((time) => isoTime(time, "Europe/Berlin"));
      return [...twice, dateTime("2025-06-02T00:15:00+05:30")];
    }""")
    assert times == ["2025-10-26T02:30:00+02:00", "2025-10-26T02:30:00+01:00", "Mon 2 Jun 2025, 00:15"]
    page.evaluate("""async () => {
      const { downloadCsv } = await import("/static/lib/csv.js");
      document.querySelector("h1").onclick = () => downloadCsv("x", [["=1+1", " @a", 'say "a,b"', -1.5, null]]);
    }""")
    assert downloaded_rows(page, page.get_by_role("heading")) == [["'=1+1", "' @a", 'say "a,b"', "-1.5", ""]]
