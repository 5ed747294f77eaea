"""What the operator of a live site sees: refused chargers and tags, and an alarm in every list."""

import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus

from tests.live.conftest import has_mosquitto  # noqa: F401
from tests.live.world import ADMIN, TEXT, Charger, live_world, until
from tests.web.browsing import screenshots
from tests.web.test_live import tab

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("has_mosquitto")]


def test_a_refusal_a_tag_a_booking_and_an_alarm(browser, tmp_path, monkeypatch):
    signed = {"authorization": f"Bearer {ADMIN}"}
    with live_world(tmp_path, monkeypatch) as world, tab(browser, world, extra_http_headers=signed) as page:
        api, text = world.client(**signed), TEXT.replace(", open: true", "")
        api.put("/scenarios/home", content=text, headers={"content-type": "application/yaml"}).raise_for_status()
        passwords = [api.put("/live/home/passwords", json={"name": f"box-{n}"}).json()["secret"] for n in (1, 2)]
        with pytest.raises(InvalidStatus):
            world.socket("box-2", "mistyped")
        with world.socket("box-1", passwords[0]) as socket:
            charger = Charger(socket)
            charger.call("Authorize", idTag="04A1B2")
            page.goto("/sites/home/chargers")
            expect(
                page.get_by_role("row").filter(has_text="box-2").filter(has_text="password is wrong")
            ).to_be_visible()
            expect(page.get_by_role("button", name="Check box-1")).to_be_enabled()
            screenshots(page, "operator-chargers")
            page.get_by_role("button", name="Make it known").click()
            page.get_by_label("Whose it is").fill("Flat 3")
            page.get_by_role("button", name="Add it").click()
            expect(page.get_by_role("button", name="End the tag of Flat 3")).to_be_visible()
            assert charger.call("Authorize", idTag="04A1B2")[2]["idTagInfo"]["status"] == "Accepted"

            api.post("/runs/live", json={"scenario_id": "home", "controller": "earliest"}).raise_for_status()
            until(lambda: api.get("/live/home").is_success)
            charger.call("StatusNotification", connectorId=1, status="Faulted", errorCode="GroundFailure")
            for address in ("/", "/runs", "/sites"):
                page.goto(address)
                expect(page.get_by_role("link", name="Alarm")).to_be_visible()
            screenshots(page, "operator-sites")
            page.get_by_role("link", name="Alarm").click()
            expect(page.get_by_role("alert").filter(has_text="GroundFailure")).to_contain_text("23:30")
            page.get_by_role("button", name="Book a charger").click()
            for label, value in (("Arrives", "2025-02-01T08:00"), ("Leaves", "2025-02-01T17:00"), ("Energy in", "9")):
                page.get_by_role("dialog").get_by_label(label).fill(value)
            page.get_by_role("button", name="Book it").click()
            expect(page.get_by_role("row").filter(has_text="17:00")).to_contain_text("grid/box-1")
            screenshots(page, "operator-run")
