"""A network in Chromium: made in the editor or imported, drawn, and exported."""

import json

import pytest
from playwright.sync_api import expect

from tests.web.browsing import MARKUP, assert_accessible, screenshots, settle
from tests.web.sites import Editor

pytestmark = pytest.mark.slow

# The feeder whose end pandapower puts at 0.93009 pu, and with the power reversed and doubled at 1.11871 pu.
STREET = f"""
location: {{latitude: 50, longitude: 8, timezone: Europe/Berlin}}
period: {{start: 2025-05-12T11:00, end: 2025-05-12T13:00, step: 1h}}
grid:
  transformer: {{kva: 160, uk_percent: 4, resistive_percent: 1.5, no_load_kw: 0}}
  source_voltage_pu: 1
  groups:
    - id: home
      count: 10
      cable: {{from: previous, length_m: 80, r_ohm_per_km: 0.443, x_ohm_per_km: 0.078, max_a: 179}}
      devices: [{{id: base, type: load, power_kw: [5, -10], power_factor: 1}}]
    - id: "{MARKUP}"
      cable: {{length_m: 300, type: NAYY 4x50}}
"""


def test_the_network_is_drawn_and_its_worst_moment_comes_back_as_a_site(watched, api):
    page, run = watched.page, api.start(api.store(STREET), controllers=["uncontrolled"])
    api.wait(run, status="done")
    page.goto(f"/runs/{run}/results/network")
    assert_accessible(page)
    screenshots(page, "network")
    expect(page.locator(".notice")).to_contain_text("home-10 passes 254.0 V around noon in May (up to 258.4 V")
    expect(page.get_by_role("img", name="at its lowest")).to_contain_text("grid/home-10, 214.8 V")
    expect(page.get_by_role("img", name="highest loading")).to_contain_text(MARKUP)
    expect(page.get_by_role("table", name="Every bus").get_by_role("row").nth(1)).to_contain_text("home-10800 m258.4 V")
    assert api.get(f"/results/{run}/network-buses.csv").text.count("\n") == 13
    assert MARKUP not in api.get(f"/results/{run}/report.html").text
    assert api.get(f"/results/{run}/pandapower.json?time=noon").status_code == 422

    with page.expect_download() as download:
        page.get_by_role("button", name="Download", exact=True).click()
    content = download.value.path().read_bytes()
    assert "2025-05-12T12:00" in json.loads(content)["_object"]["name"]

    watched.allow("status of 422")
    page.goto("/sites")
    page.get_by_role("button", name="Import from pandapower").click()
    chooser = page.get_by_label("Choose the network")
    chooser.set_input_files({"name": "net.json", "mimeType": "application/json", "buffer": b"[]"})
    expect(page.get_by_text("Nothing was imported")).to_be_visible()
    assert_accessible(page)
    screenshots(page, "network-import")
    chooser.set_input_files({"name": "net.json", "mimeType": "application/json", "buffer": content})
    page.get_by_role("button", name="Open the site").click()
    settle(page)
    expect(page.locator(".tree")).to_contain_text("home-10")


def test_the_editor_adds_a_transformer_a_cable_and_a_power_factor(page, api):
    editor = Editor(page, api)
    page.get_by_text("More settings").click()
    editor.button("Add transformer").click()
    editor.field("Rated power (kVA)").fill("160")
    editor.choose("garage")
    page.get_by_text("More settings").click()
    editor.button("Add cable").click()
    page.get_by_role("group", name="Cable").get_by_label("Type", exact=True).select_option("NAYY 4x50")
    assert_accessible(page)
    screenshots(page, "network-editor")
    editor.choose("base")
    page.get_by_text("More settings").click()
    editor.field("Power factor").fill("0.9")
    grid = editor.save()["grid"]
    assert (grid["transformer"], grid["groups"][0]["cable"]) == ({"kva": 160}, {"length_m": 50, "type": "NAYY 4x50"})
    assert grid["devices"][0]["power_factor"] == 0.9
