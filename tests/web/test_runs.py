"""Starting, watching, forking and comparing runs in the browser. The costs follow from the comment on GARAGE."""

import re

import pytest
from playwright.sync_api import expect

from tests.services.client import until
from tests.services.sites import GARAGE
from tests.services.test_forks import save
from tests.web.browsing import assert_accessible, screenshots

pytestmark = pytest.mark.slow

# The battery's 3 kWh carry the 2 kW house through the first hour and half of the second.
ISLAND = """\
name: Hut
location: {latitude: 48.7, longitude: 9.1, timezone: Europe/Berlin}
period: {start: 2024-06-03T00:00, end: 2024-06-03T04:00, step: 1h}
grid:
  islanded: true
  devices:
    - {id: house, type: load, power_kw: 2}
    - {id: store, type: battery, capacity_kwh: 4, max_charge_kw: 4, max_discharge_kw: 4, initial_soc: 0.75,
       final_soc: 0, discharge_efficiency: 1}
"""


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).last.click()


def clock(page):
    return page.get_by_role("region", name="Clock")


def test_a_run_is_paused_stepped_resumed_forked_with_an_edit_and_compared(page, api):
    page.goto(f"/runs/new?site={api.store(GARAGE)}")
    for name in ("earliest", "bound"):
        page.get_by_role("checkbox", name=re.compile(f"^{name}")).uncheck()
    page.get_by_label("Speed").select_option(label="Real time")
    screenshots(page, "run-new")
    press(page, "Start the run")
    expect(clock(page)).to_contain_text("Running")
    press(page, "Pause")
    expect(clock(page)).to_contain_text("Paused")
    press(page, "Step")
    expect(clock(page)).to_contain_text("3 Jun 2024, 01:00")
    expect(page.get_by_role("table", name="Cars")).to_contain_text("Mon 02:00")
    press(page, "Run to…")
    page.get_by_role("dialog").get_by_label("Time at the site").fill("2024-06-03T03:00")
    press(page, "Run")
    expect(page.get_by_role("list", name="Devices in grid")).to_contain_text("Carstakes 5 kW")
    expect(page.get_by_role("table", name="Event log")).to_contain_text("A car arrives and wants 10.0 kWh")
    assert_accessible(page)
    screenshots(page, "run")
    page.get_by_label("Speed").select_option(label="As fast as possible")
    press(page, "Resume")
    press(page, "See the results", "link")
    expect(page.get_by_role("region", name="The answer")).to_contain_text("saves 3.00 EUR")

    press(page, "Fork", "link")
    page.get_by_label("Go back to").fill("2024-06-03T03:00")
    press(page, "Edit the site first")
    page.get_by_role("button", name=re.compile("^house")).click()
    page.get_by_label("Power (kW)", exact=True).fill("3")
    press(page, "Save and continue")
    expect(page.get_by_label("Carry on with")).to_have_value("2")
    screenshots(page, "fork")
    press(page, "Start the fork")
    press(page, "See the results", "link")
    press(page, "Compare with the original", "link")
    # 2 kW more in the last three hours: 2 x (0.10 + 0.30 + 0.30).
    expect(page.get_by_role("region", name="The answer")).to_contain_text("B costs 1.40 EUR (53.8%) more than A")
    assert_accessible(page)
    screenshots(page, "compare")


def test_the_battery_runs_down_and_the_shortfall_is_an_alert(page, api):
    run = api.start(api.store(ISLAND), paused=True, controllers=["earliest"])
    page.goto(f"/runs/{run}")
    batteries = page.get_by_role("table", name="Batteries")
    expect(batteries).to_contain_text("75%")
    press(page, "Step")
    expect(batteries).to_contain_text("25%")
    expect(page.get_by_role("list", name="Devices in grid")).to_contain_text("Batteriesgives 2 kW")
    expect(page.get_by_role("alert")).to_have_count(0)
    press(page, "Step")
    expect(page.get_by_role("alert")).to_contain_text("Supply falls short of demand by 1.0 kW")
    screenshots(page, "run-short")
    press(page, "Stop")
    press(page, "Stop the run")
    expect(clock(page)).to_contain_text("Stopped")
    press(page, "Runs", "link")
    press(page, "Delete the run of Hut")
    screenshots(page, "runs")
    press(page, "Delete")
    expect(page.get_by_role("link", name="Hut")).to_have_count(0)


@pytest.mark.parametrize(
    ("limit_kw", "verdict"),
    [
        # At once, house and car draw 6 kW. Spread over the six hours, 1 + 10 / 6 = 2.7 kW.
        (4, "It fits, with control"),
        (2, "Not all demand is met"),
        (0.5, "It does not fit"),
    ],
)
def test_a_run_that_ends_says_whether_the_site_fits(page, api, limit_kw, verdict):
    site = api.store(GARAGE.replace("import_limit_kw: 20", f"import_limit_kw: {limit_kw}"))
    page.goto(f"/runs/{api.start(site, controllers=['uncontrolled', 'earliest'])}")
    expect(page.get_by_text(verdict)).to_be_visible()
    expect(page.get_by_role("region", name="The answer")).to_contain_text("Over 6 hours")
    expect(page.get_by_text("No car is here now")).to_have_count(0)
    press(page, "See the results", "link")
    expect(page.get_by_role("table", name="Controllers side by side")).to_be_visible()
    expect(page.get_by_text(verdict)).to_be_visible()


def test_a_fork_that_fails_says_why_and_leads_back_through_the_editor(page, api):
    site = api.store(GARAGE)
    original = api.start(site, controllers=["earliest"])
    api.wait(original, status="done")
    save(api, site, GARAGE.replace("type: load", "type: pv"))
    page.goto(f"/runs/{original}/fork?time=2024-06-03T02:00&version=2")
    press(page, "Start the fork")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("The run failed.*was a load before the fork"))
    assert_accessible(page)
    screenshots(page, "run-failed")
    press(page, "Edit the site", "link")
    press(page, "YAML", "link")
    page.locator("textarea").fill(GARAGE)
    press(page, "Save and continue")
    press(page, "Start the fork")
    expect(page.get_by_role("region", name="The answer")).to_contain_text("5.60 EUR")


def test_a_year_shows_its_first_weeks_as_partial_and_then_the_cost_per_year_and_the_worst_week(page, api):
    # The house takes 1 kW at 0.25 a kWh. On Tuesday 11 February the car adds 5 kW for two hours, 2 kW too many.
    site = api.store("""\
location: {latitude: 48.7, longitude: 9.1, timezone: UTC}
period: {start: 2025-01-01, end: 2026-01-01, step: 1h}
tariffs: {flat: {import: {per_kwh: 0.25}}}
grid:
  tariff: flat
  import_limit_kw: 4
  devices:
    - {id: house, type: load, power_kw: 1}
    - {id: box, type: charger, max_kw: 5,
       sessions: [{arrival: 2025-02-11T10:00, departure: 2025-02-11T20:00, energy_kwh: 10}]}
""")
    run = api.start(site, paused=True, controllers=["uncontrolled", "earliest"])
    api.wait(run, status="paused", waiting_for=[])
    assert api.read(f"/runs/{run}/first-weeks") == {"items": [], "pending": ["uncontrolled", "earliest"]}
    page.goto(f"/runs/{run}")
    press(page, "Run to…")
    page.get_by_role("dialog").get_by_label("Time at the site").fill("2025-02-15T00:00")
    press(page, "Run")
    figures = page.get_by_role("table", name="The first four weeks")
    for name in ("uncontrolled", "earliest"):
        expect(figures.get_by_role("row", name=name)).to_have_text(re.compile(r"168\.00\sEUR1\skW0\skWh"))
    expect(page.get_by_text("Partial", exact=True)).to_be_visible()
    expect(page.get_by_text("It fits")).to_have_count(0)
    assert_accessible(page)
    screenshots(page, "run-first-weeks")
    press(page, "Resume")
    answer = page.get_by_role("region", name="The answer")
    expect(answer).to_contain_text("costs 2,192 EUR a year")
    expect(answer).to_contain_text("The worst week is 10 to 16 Feb 2025: under “uncontrolled”, 4.0 kWh goes above")
    expect(page.get_by_text("all demand is met over a whole year")).to_be_visible()
    expect(figures).to_have_count(0)
    press(page, "See that week", "link")
    expect(page).to_have_url(re.compile("energy.*from=2025-02-10"))


def test_load_management_answers_for_the_whole_period_while_a_planner_still_runs(page, api):
    site = api.store("""\
location: {latitude: 48.7, longitude: 9.1, timezone: UTC}
period: {start: 2025-01-01, end: 2025-02-26, step: 1h}
tariffs: {flat: {import: {per_kwh: 0.25}}}
grid: {tariff: flat, import_limit_kw: 4, devices: [{id: house, type: load, power_kw: 1}]}
""")
    # A run that is held back keeps its controllers together. One that goes flat out begins with `earliest` alone.
    held = api.start(site, paused=True, controllers=["earliest", "smart"])
    api.order(held, "step")
    api.wait(held, status="paused", time="2025-01-01T01:00:00Z")
    assert api.read(f"/runs/{held}/early-answer") == {"answer": None}
    api.order(held, "stop")
    run = api.start(site, controllers=["earliest", "smart"])
    until(lambda: api.read(f"/runs/{run}")["controllers"].get("smart", {}).get("progress"))
    assert api.read(f"/runs/{run}")["controllers"]["earliest"]["progress"] == 1
    # The page is shown the finished run as it was a moment before, with the planner half-way.
    before = api.wait(run, status="done") | {"status": "running"}
    before["controllers"]["smart"]["progress"] = 0.5
    page.route(f"**/api/v1/runs/{run}", lambda route: route.fulfill(json=before))
    page.goto(f"/runs/{run}")
    expect(page.get_by_role("heading", name="The whole period under earliest")).to_be_visible()
    # 56 days of 1 kW at 0.25.
    for words in ("It fits.", re.compile(r"pays 336\.00\sEUR"), "The worst week is", "also weighs smart"):
        expect(page.get_by_text(words)).to_be_visible()
    assert_accessible(page)
    screenshots(page, "run-early-answer")
