"""From a shadow run to steering a charger, and its driver's page on a phone."""

import threading
from contextlib import contextmanager, suppress

import pytest
from playwright.sync_api import expect
from websockets.exceptions import ConnectionClosed

from tests.live.conftest import has_mosquitto  # noqa: F401
from tests.live.world import ADMIN, TEXT, Charger, live_world, until
from tests.web.browsing import PATIENCE_MS, Watched, screenshots

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("has_mosquitto")]


@pytest.fixture
def world(tmp_path, monkeypatch):
    with live_world(tmp_path, monkeypatch) as world:
        yield world


@contextmanager
def tab(browser, world, **options):
    with browser.new_context(base_url=world.url, reduced_motion="reduce", **options) as context:
        context.set_default_timeout(PATIENCE_MS)
        watched = Watched(context.new_page())
        watched.allow("status of 404", "status of 503")  # while the bridge takes a run over, or hands it back
        yield watched.page
        watched.assert_clean()


@contextmanager
def charging_car(world, password):
    def answer():
        with suppress(ConnectionClosed):
            while True:
                charger.listen()

    with world.socket("box-1", password) as connection:
        charger = Charger(connection)
        charger.call("BootNotification", chargePointVendor="a", chargePointModel="b")
        charger.call("StartTransaction", connectorId=1, idTag="t", meterStart=0, timestamp="2025-01-31T23:30:00Z")
        threading.Thread(target=answer, daemon=True).start()
        yield charger


def secret_from(page, button):
    page.get_by_role("button", name=button).click()
    secret = page.get_by_role("dialog").locator("code").inner_text()
    if "link" in button:
        assert page.get_by_role("img", name="The link as a QR code").evaluate("image => image.decode().then(() => 1)")
        screenshots(page, "live-link")
    page.get_by_role("button", name="Close").click()
    return secret


def test_a_shadow_sends_nothing_then_going_live_steers_and_a_driver_states_a_need(browser, world):
    signed = {"authorization": f"Bearer {ADMIN}"}
    api = world.client(**signed)
    api.put("/scenarios/home", content=TEXT, headers={"content-type": "application/yaml"}).raise_for_status()
    with tab(browser, world, extra_http_headers=signed) as page:
        page.goto("/runs/new?site=home")
        expect(page.get_by_role("button", name="Go live…")).to_be_visible()
        screenshots(page, "live-new")
        page.get_by_role("button", name="Start a shadow run").click()
        expect(page.get_by_text("This is a shadow run")).to_be_visible()
        world.meter_shows(api, 2000)
        page.get_by_role("link", name="Passwords and links").click()
        password = secret_from(page, "New password for box-1")
        page.go_back()
        with charging_car(world, password) as charger:
            expect(page.get_by_role("row").filter(has_text="box-1").filter(has_text="shadow").first).to_be_visible()
            screenshots(page, "live-shadow")
            assert charger.profiles == []
        api.post(f"/runs/{api.get('/live/home').json()['run_id']}/stop").raise_for_status()
        until(lambda: api.get("/live/home").status_code == 404)

        page.goto("/runs/new?site=home")
        page.get_by_label("Controller in charge").select_option("earliest")
        page.get_by_role("button", name="Go live…").click()
        page.get_by_role("dialog").get_by_role("button", name="Go live").click()
        expect(page.get_by_role("heading", name="The devices now")).to_be_visible()
        world.meter_shows(api, 2000)
        with charging_car(world, password) as charger:
            expect(page.get_by_role("row").filter(has_text="box-1").filter(has_text="accepted").first).to_be_visible()
            assert charger.profiles
            expect(page.get_by_text("Under earliest")).to_be_visible()
            screenshots(page, "live-steering")
            page.get_by_role("link", name="Passwords and links").click()
            link = secret_from(page, "New link for grid/box-1")
            expect(page.get_by_text("Given out")).to_have_count(2)
            screenshots(page, "live-chargers")

            with tab(browser, world, viewport={"width": 390, "height": 844}) as phone:
                phone.goto(link)
                phone.get_by_label("I leave at").fill("2025-02-01T07:00")
                phone.get_by_label("Energy I need").fill("22.08")
                phone.get_by_role("button", name="Save").click()
                expect(phone.get_by_text("As you stated.")).to_be_visible()
                expect(phone.get_by_text("Your car can be ready by")).to_contain_text("01:30")  # 2 h at 11.04 kW
                assert phone.evaluate("document.documentElement.scrollWidth") <= 390
                screenshots(phone, "live-driver")

            page.get_by_role("button", name="End the link of grid/box-1").click()
            page.get_by_role("button", name="End it").click()
            expect(page.get_by_text("Given out")).to_have_count(1)
            assert world.client(**{"gridhood-link": link.partition("#")[2]}).get("/driver").status_code == 404

            page.go_back()
            world.time_s[0] += 900
            until(lambda: api.get(f"/results/{page.url.rpartition('/')[2]}").is_success)
            for view in ("Summary", "Energy", "Limits", "Cars", "KPIs", "Bills"):
                page.get_by_role("link", name=view, exact=True).click()
                expect(page.get_by_role("link", name=view, exact=True)).to_have_attribute("aria-current", "page")
                expect(page.get_by_text("This is the live run's result so far")).to_be_visible()
                screenshots(page, f"live-so-far-{view}")
            expect(page.get_by_role("main")).to_contain_text("0.25")  # 2 kW for a quarter of an hour, at 0.50
