"""A site with two grid connections in Chromium. The figures are worked out beside the site."""

import pytest
from playwright.sync_api import expect

from tests.network.test_connections import FLATS, GARAGE, text_of
from tests.web.browsing import assert_accessible, screenshots, settle

pytestmark = pytest.mark.slow


def test_each_connection_has_its_figures_and_its_chart(page, api):
    run = api.start(api.store(text_of(FLATS, GARAGE)), controllers=["earliest"])
    api.wait(run, status="done")
    page.goto(f"/runs/{run}/results")
    settle(page)
    rows = page.get_by_role("table", name="Grid connections").get_by_role("row")
    expect(rows.filter(has_text="flats")).to_contain_text("0.40")
    expect(rows.filter(has_text="garage")).to_contain_text("3.60")
    card = page.locator(".card", has=page.get_by_role("heading", name="Power from the grid at garage"))
    lines = card.locator(".js-plotly-plot").evaluate("plot => plot.data.map((one) => one.y.slice(0, 4))")
    assert lines == [[6, 6, 1, 1], [6] * 4]
    assert_accessible(page)
    screenshots(page, "connections")

    page.goto(f"/runs/{run}")
    expect(page.locator(".diagram .feed")).to_contain_text("All connections, net")
    expect(page.get_by_role("list", name="Devices in grid")).to_contain_text("Cars")
