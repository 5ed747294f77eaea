"""The fuel generator in Chromium. The web app has no code for it."""

import pytest
from playwright.sync_api import expect

from tests.web.browsing import screenshots, settle
from tests.web.sites import Editor

pytestmark = pytest.mark.slow

ISLAND = """
location: {latitude: 60, longitude: 11, timezone: Europe/Oslo}
period: {start: 2025-06-02T16:00, end: 2025-06-02T20:00, step: 1h}
grid:
  islanded: true
  devices:
    - {id: base, type: load, power_kw: [10, 4, 0, 15]}
"""


def test_it_is_added_in_the_editor_and_shows_in_charts_and_kpis(page, api):
    editor = Editor(page, api, ISLAND)
    editor.button("Add").click()
    editor.button("Fuel generator").click()
    expect(page.locator(".pane")).to_contain_text("The least power while it runs.")
    expect(editor.field("No load cost (EUR/h)")).to_have_value("2.5")
    screenshots(page, "fuel-editor")
    assert editor.save()["grid"]["devices"][1]["type"] == "fuel_generator"

    run = api.start(editor.id, controllers=["earliest"])
    api.wait(run, status="done")
    page.goto(f"/runs/{run}/results/energy")
    settle(page)
    card = page.locator(".card", has=page.get_by_role("heading", name="Supply and demand", exact=True))
    layer = card.locator(".js-plotly-plot").evaluate("plot => plot.data.find((one) => one.name === 'Fuel generators')")
    screenshots(page, "fuel-charts")
    assert layer["y"][:4] == pytest.approx([-10, -4, 0, -15])

    page.goto(f"/runs/{run}/results")
    settle(page)
    screenshots(page, "fuel-summary")
    # 10 + 6 + 15 kWh at 0.40, three hours at 2.50 and two starts at 1.00.
    expect(page.locator("main")).to_contain_text("the site pays 21.90")
    expect(page.locator("main")).to_contain_text("Fuel and other running costs")
