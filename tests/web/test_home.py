import json

import pytest
from playwright.sync_api import expect

from tests.studies.test_home import TARIFFS, meter_text
from tests.web.browsing import assert_accessible, screenshots, settle

pytestmark = pytest.mark.slow


def upload(page, label, name, text):
    page.get_by_label(label).set_input_files({"name": name, "mimeType": "text/csv", "buffer": text.encode("cp1250")})


def test_from_a_meters_file_to_the_table(page):
    page.goto("/studies")
    page.get_by_role("link", name="Tariff and battery", exact=True).click()
    page.get_by_role("button", name="Compare").click()
    expect(page.get_by_role("alert")).to_contain_text("Choose your meter's file")
    meter = meter_text(days=2).replace("Import kWh,Export kWh", "Wejście główne kWh,Wyjście główne kWh")
    meter = meter.replace("2023-01-01 03:00:00,0,0\n", "")  # a gap, whose filling the answer tells from the readings
    upload(page, "Your meter's file", "licznik.csv", meter)
    upload(page, "Day-ahead prices", "prices.csv", "time,EUR/MWh\n2023-01-01,100\n2023-01-02,100")
    page.get_by_label("Time zone").fill("Europe/Warsaw")
    page.get_by_label("Sizes").fill("4")
    page.get_by_label("Bought on").fill("2027-03-01")
    page.get_by_label("Keys").fill("stamp start")
    page.get_by_role("button", name="Compare").click()
    expect(page.get_by_role("alert")).to_contain_text("The keys cannot be read")
    page.get_by_label("Keys").fill("counter: false, stamp: start, time: [time]")
    page.get_by_role("button", name="Compare").click()
    page.get_by_label("Import readings").select_option(label="Wejście główne kWh")
    page.get_by_label("Export readings").select_option(label="Wyjście główne kWh")
    assert_accessible(page)
    screenshots(page, "home-new")
    page.get_by_role("button", name="Compare").click()
    expect(page.locator(".study-answer")).to_contain_text("the tariff 'Dynamic' is the cheapest", timeout=60_000)
    # 8 kWh go each way, and two days' fees are 0.66. Fixed: 8 x (0.30 - 0.05). Dynamic: 8 x (0.121 + 0.18 - 0.10).
    expect(page.get_by_role("row", name="Fixed")).to_contain_text("2.66")
    expect(page.get_by_role("row", name="Dynamic")).to_contain_text("2.27")
    settle(page)
    screenshots(page, "home-answer")
    page.get_by_role("link", name="Ask again").click()
    expect(page.get_by_label("Sizes")).to_have_value("4")


def test_the_routes_name_what_is_wrong(api):
    def draft(facts, tariffs):
        files = [("files", ("m.csv", meter_text(days=2))), ("tariffs", ("t.json", json.dumps({"tariffs": tariffs})))]
        return api.post("/drafts/home", data={"facts": json.dumps(facts)}, files=files)

    facts = {"meter": {"file": "m.csv"}, "timezone": "UTC"}
    assert "2023-01-03" in draft(facts, TARIFFS).json()["text"]
    for answer, cause in [
        (draft(facts, {"a": {"import": {"per_kwh": "dear"}}}), "t.json"),
        (draft(facts | {"meter": {"file": "other.csv"}}, TARIFFS), "no uploaded file"),
        (draft(facts | {"kind": 1}, TARIFFS), "kind"),
        (draft(facts | {"prices": {"file": "m.csv", "column": "Import"}}, TARIFFS), "no price"),
        (draft([], TARIFFS), "no facts"),
    ]:
        assert answer.status_code in (400, 422) and cause in answer.text


def test_the_server_turns_a_file_into_text(api):
    answer = api.post("/drafts/text", files={"file": ("site.yaml", "name: Zużycie w Łodzi\n".encode("cp1250"))})
    assert answer.json() == {"text": "name: Zużycie w Łodzi\n"}
