"""A result's pages. The costs follow from the comment on GARAGE."""

import pytest
from playwright.sync_api import expect

from tests.services.sites import GARAGE
from tests.web.browsing import MARKUP, assert_accessible, downloaded_rows, screenshots, settle

pytestmark = pytest.mark.slow

# The roof gives the house's 1 kW in the last hour, which takes 0.30 off every bill.
SITE = GARAGE.replace("      type: charger", '      type: charger\n      member: "=1+1"') + (
    "    - {id: roof, type: pv, power_kw: [0, 0, 0, 0, 0, 1]}\n"
)


@pytest.fixture(scope="module")
def results(api):
    run = api.start(api.store(SITE), controllers=["uncontrolled", "smart"])
    api.wait(run, status="done")
    return f"/runs/{run}/results"


def card(page, title):
    return page.locator("section.card").filter(has=page.get_by_role("heading", name=title, exact=True))


def columns(page, title):
    """What the chart's CSV holds, by heading."""
    rows = downloaded_rows(page, card(page, title).get_by_role("button", name="CSV"))
    return {name: list(values) for name, *values in zip(*rows, strict=True)}


def test_the_summary_compares_controllers_over_any_window(page, results):
    page.goto(results)
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Garage {MARKUP}")
    bill = card(page, "Controllers side by side").get_by_role("row", name="Bill")
    expect(bill.get_by_role("cell")).to_have_text(["Bill", "5.30 EUR", "2.30 EUR"])
    assert_accessible(page)
    screenshots(page, "summary")
    held = []
    page.route("**/kpis?*", lambda route: held.append(route), times=1)
    with page.expect_request("**/kpis?*"):
        page.get_by_label("To", exact=True).fill("2024-06-03T02:00")
    expect(page.locator(".region[aria-busy=true]", has_text="5.30 EUR")).to_have_css("opacity", "0.45")
    held[0].continue_()
    # Two hours at 0.40, of 6 kW and of 1 kW.
    expect(bill.get_by_role("cell")).to_have_text(["Bill", "4.80 EUR", "0.80 EUR"])

    page.get_by_role("button", name="Whole period").click()
    expect(bill).to_contain_text("5.30")
    page.reload()
    settle(page)
    area = page.locator(".nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.evaluate("addEventListener('chartpick', (event) => { document.body.dataset.picked = event.detail.time; })")
    x, y = [box["x"] + box["width"] * hours / 6 for hours in (2.1, 3.9)], box["y"] + box["height"] / 2
    page.mouse.move(x[0], y, steps=3)
    expect(page.locator(".hoverlayer")).to_contain_text("02:00")
    page.mouse.click(x[0], y)
    expect(page.locator("body")).to_have_attribute("data-picked", "2024-06-03T02:00:00+02:00")
    # The answer to that click has scrolled the page.
    expect(card(page, "Why, under smart")).to_be_visible()
    page.get_by_role("button", name="Close the answer").click()
    area.scroll_into_view_if_needed()
    y = area.bounding_box()["y"] + box["height"] / 2
    page.mouse.move(x[1], y)
    page.mouse.down()
    page.mouse.move(x[0] + 10, y, steps=3)
    page.mouse.up()
    # The two cheap hours, of 1 kW and of 6 kW.
    expect(bill.get_by_role("cell")).to_have_text(["Bill", "0.20 EUR", "1.20 EUR"])
    assert "from=2024-06-03T02" in page.url


def test_supply_and_demand_by_source_down_to_one_device(page, results):
    page.goto(f"{results}/energy")
    assert_accessible(page)
    screenshots(page, "energy")
    shown = columns(page, "Supply and demand")
    assert shown["Time"][0] == "2024-06-03T00:00:00+02:00"
    assert (shown["Cars (kW)"], shown["Solar (kW)"]) == (list("005500"), [*"00000", "-1"])
    assert shown["Grid (kW)"] == list("116610")
    assert shown["Homes and buildings (kW)"] == list("111111")
    prices = columns(page, "Prices")
    assert (
        prices["Import, with tax (EUR/kWh)"]
        == prices["Day-ahead (EUR/kWh)"]
        == ["0.4", "0.4", "0.1", "0.1", "0.3", "0.3"]
    )

    chart = card(page, "Supply and demand")
    page.get_by_role("checkbox", name="Cars").uncheck()
    expect(chart.locator(".legendtext")).to_have_text(["Homes and buildings", "Solar"])
    page.get_by_role("button", name="Log scale").click()
    expect(chart).to_contain_text("drawn as their size")
    assert chart.locator(".plot").evaluate("plot => plot.layout.yaxis.type") == "log"
    chart.get_by_role("button", name="Table").click()
    page.get_by_role("button", name="Lines").click()
    for device, power_kw in {"roof": [*"00000", "-1"], "box": list("005500"), "house": list("111111")}.items():
        page.get_by_label("Part of the site").select_option(label=device)
        expect(chart.get_by_role("columnheader")).to_have_text(["Time", f"{device} (kW)"])
        assert columns(page, "Supply and demand")[f"{device} (kW)"] == power_kw


def test_limits_stays_the_plan_and_the_forecast(page, results):
    def show(tab):
        page.get_by_role("navigation", name="Views of this run").get_by_role("link", name=tab).click()
        expect(page.get_by_role("link", name=tab, exact=True)).to_have_attribute("aria-current", "page")
        assert_accessible(page)
        screenshots(page, tab.lower())

    page.goto(results)
    show("Limits")
    assert columns(page, "Load against limit")["Import limit (kW)"] == ["20"] * 6
    assert columns(page, "Duration curve")["Power (kW)"][:6] == list("661110")
    assert columns(page, "Day by hour")["02:00 (kW)"] == ["6"]
    show("Cars")
    stays = columns(page, "Sessions")
    assert (stays["Member"], stays["Delivered (kWh)"]) == (["'=1+1"], ["10"])
    show("Plan")
    expect(page.get_by_role("listitem").filter(has_text="cars take")).to_contain_text("12.0 kWh at 0.100 EUR")
    show("Forecast")
    assert columns(page, "History and forecast")["Homes and buildings, forecast (kW)"] == ["1"] * 6


def test_a_phone_shows_the_current_tab_and_a_lost_run_leads_to_the_others(watched, results):
    page = watched.page
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{results}/forecast")
    expect(page.get_by_role("link", name="Forecast", exact=True)).to_be_in_viewport(ratio=0.9)
    watched.allow("status of 404")
    page.goto("/runs/gone/results")
    page.get_by_role("link", name="Go to Runs").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Runs")


def test_a_chart_shown_as_a_table_is_so_for_whoever_gets_the_address(page, results):
    page.goto(f"{results}/energy")
    card(page, "Prices").get_by_role("button", name="Table").click()
    page.goto(page.url)
    expect(page.get_by_role("table", name="Prices")).to_be_visible()
    expect(card(page, "Supply and demand").locator(".main-svg").first).to_be_visible()
    card(page, "Prices").get_by_role("button", name="Chart").click()
    assert "table=" not in page.url


def test_charts_recover_from_a_stalled_a_refused_and_a_broken_download_of_plotly(watched, page, results):
    watched.allow("net::ERR_FAILED")
    stalled = []
    answers = [stalled.append, lambda route: route.abort(), lambda route: route.fulfill(body="")]
    page.route("**/plotly.min.js*", lambda route: answers.pop(0)(route) if answers else route.continue_())
    page.clock.install()
    page.goto(results, wait_until="commit")
    chart = card(page, "Power from the grid")
    expect(chart).to_contain_text("Loading")
    page.clock.fast_forward(16_000)
    expect(chart.get_by_role("alert")).to_contain_text("The table works without it")
    chart.get_by_role("button", name="Table").click()
    expect(chart.get_by_role("table")).to_be_visible()
    chart.get_by_role("button", name="Chart").click()
    expect(chart.locator(".main-svg").first).to_be_visible()
    assert not answers
    stalled[0].abort()
