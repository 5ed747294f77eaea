"""The KPI dashboard, the bills, measured data, and GreenCharge scenarios."""

import pytest
from playwright.sync_api import expect

from tests.interop.greencharge.pilot import FILES, PV, pilot
from tests.interop.greencharge.test_plain_files import METER, SESSIONS, TERMS
from tests.web.browsing import MARKUP, assert_accessible, downloaded_rows, screenshots, settle

pytestmark = pytest.mark.slow

# On each of two days, ann draws 24 kWh and bob 48, at 0.30. The guest buys 10 kWh at 0.50, of which 2.00 is profit.
# The fee of 4.00 falls on ann and bob, who alone would pay 0.33 and no fee.
SITE = f"""
name: Two flats
location: {{latitude: 60, longitude: 11, timezone: Europe/Oslo}}
period: {{start: 2024-06-03, end: 2024-06-05, step: 1h}}
tariffs:
  shared: {{import: {{per_kwh: 0.3}}, fixed: [{{amount: 2, per: day}}]}}
  own: {{import: {{per_kwh: 0.33}}}}
billing: {{sharing: {{alone_tariff: own}}, charging: [{{per_kwh: 0.5}}]}}
grid:
  tariff: shared
  devices:
    - {{id: one, type: load, member: ann, power_kw: 1}}
    - {{id: two, type: load, member: bob, power_kw: 2}}
    - id: box
      type: charger
      max_kw: 5
      sessions: [{{member: "{MARKUP}", arrival: 2024-06-04T08:00, departure: 2024-06-04T12:00, energy_kwh: 10}}]
"""


@pytest.fixture(scope="module")
def results(api):
    run = api.start(api.store(SITE), controllers=["uncontrolled", "bound"])
    api.wait(run, status="done")
    return f"/runs/{run}/results"


def row(page, text):
    return page.get_by_role("row").filter(has_text=text).first


def upload(page, label, files):
    parts = [{"name": name, "mimeType": "text/csv", "buffer": content} for name, content in files.items()]
    page.get_by_label(label).set_input_files(parts)


def test_the_dashboard_has_history_and_help(page, results):
    page.goto(f"{results}/kpis")
    row(page, "Occupancy").get_by_text("Occupancy", exact=True).click()
    expect(row(page, "Occupancy")).to_contain_text("Hours plugged in /")
    expect(row(page, "Occupancy")).to_contain_text("8.3%")
    settle(page)
    screenshots(page, "kpis")
    page.get_by_role("button", name="History of Import", exact=True).click()
    history = page.locator("section.chart").filter(has_text="Import by day")
    rows = downloaded_rows(page, history.get_by_role("button", name="CSV"))
    assert rows[1:] == [["2024-06-03", "72", "72"], ["2024-06-04", "82", "82"]]
    page.get_by_label("Part of the site").select_option("grid/box")
    expect(page.locator(".stat").filter(has_text="Import").first).to_contain_text("10\xa0kWh")
    assert_accessible(page)


def test_the_bills_show_who_is_worse_off(page, results):
    page.goto(f"{results}/bills")
    expect(row(page, "ann")).to_contain_text("15.40\xa0EUR")
    expect(row(page, "ann")).to_contain_text("Worse off")
    expect(row(page, "bob")).not_to_contain_text("Worse off")
    expect(row(page, "Total")).to_contain_text("50.20")
    screenshots(page, "bills")
    assert ["bound", "member", "ann"] in [
        one[:3] for one in downloaded_rows(page, page.get_by_role("link", name="CSV"))
    ]
    page.get_by_role("button", name=MARKUP).click()
    expect(row(page.get_by_role("dialog"), "Charged energy")).to_contain_text("5.00")
    assert_accessible(page)


def test_measured_data_is_checked_assessed_and_turned_into_a_site(page):
    page.goto("/data/measured")
    upload(page, "Upload measured data", pilot({PV: FILES[PV].replace("040000;6", "040000;1")}))
    expect(row(page, "The counter falls")).to_contain_text(f"{PV}, line 7")
    expect(page.locator(".stat").first).to_contain_text("2.50\xa0NOK")
    settle(page)
    screenshots(page, "measured")
    upload(
        page, "Upload measured data", {"m.csv": METER.encode(), "s.csv": SESSIONS.encode(), "t.yaml": TERMS.encode()}
    )
    expect(page.locator(".stat").first).to_contain_text("3.20\xa0EUR")
    assert_accessible(page)
    page.get_by_role("button", name="Turn into a site").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Measured site")


def test_a_site_is_exported_for_greencharge_and_imported(page, results):
    page.goto("/sites")
    page.get_by_role("button", name="Two flats for GreenCharge").click()
    expect(page.get_by_role("dialog")).to_contain_text("cannot hold a tariff's fixed")
    screenshots(page, "greencharge-export")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Import from GreenCharge").click()
    screenshots(page, "greencharge-import")
    upload(page, "Choose the scenario", {"Flats again.zip": download.value.path().read_bytes()})
    expect(page.get_by_role("dialog")).to_contain_text("taken as kWh")
    page.get_by_role("button", name="Open the site").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("Flats again")
