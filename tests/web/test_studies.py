import json

import pytest
from playwright.sync_api import expect

from tests.studies.sites import garage, house, pool
from tests.web.browsing import MARKUP, assert_accessible, screenshots, settle

pytestmark = pytest.mark.slow


def test_asking_what_fits(page, api):
    page.goto(f"/studies/new?site={api.store(json.dumps(garage() | {'name': MARKUP}))}")
    for name in ("earliest", "smart"):
        page.get_by_label(name, exact=True).uncheck()
    page.get_by_label("Up to").fill("3")
    assert_accessible(page)
    screenshots(page, "study-new")
    page.get_by_role("button", name="Start the study").click()
    expect(page.locator(".study-answer")).to_have_text("2 chargers fit under uncontrolled (no control).")
    assert_accessible(page)
    screenshots(page, "study-capacity")
    page.get_by_role("link", name="Ask again").click()
    expect(page.get_by_label("Up to")).to_have_value("3")
    page.goto("/studies")
    expect(page.get_by_role("link", name=f"Capacity: {MARKUP}")).to_be_visible()


def test_a_pool_s_drivers_can_grow(page, api):
    page.goto(f"/studies/new?site={api.store(json.dumps(pool()))}")
    for name in ("uncontrolled", "smart"):
        page.get_by_label(name, exact=True).uncheck()
    page.get_by_label("In this pool, more of").select_option("drivers")
    page.get_by_label("Up to").fill("1")
    page.get_by_label("Seeds").fill("1")
    screenshots(page, "study-pool-new")
    page.get_by_role("button", name="Start the study").click()
    expect(page.locator(".study-answer")).to_contain_text("The drivers grow and the 8 chargers stay. Cars queue")
    screenshots(page, "study-pool")


def test_a_sweep_and_a_sizing(page, api, watched):
    watched.allow("status of 422")
    page.goto(f"/studies/new?kind=sweep&site={api.store(json.dumps(garage()))}")
    page.get_by_label("Key").fill("price_model")
    page.get_by_label("Values").fill("flat, dear")
    page.get_by_label("smart", exact=True).uncheck()
    page.get_by_label("Seeds").fill("1")
    page.get_by_role("button", name="Start the study").click()
    expect(page.locator(".study-answer")).to_contain_text("highest with price_model dear, at 44.0")
    settle(page)
    screenshots(page, "study-sweep")

    page.goto(f"/studies/new?kind=size&site={api.store(json.dumps(house()))}")
    page.get_by_label("Battery price").fill("9000")
    page.get_by_label("Controller").select_option("earliest")
    page.get_by_label("At most (kWh)").fill("1")
    page.get_by_role("button", name="Start the study").click()
    expect(page.get_by_text("a purchase is judged on a whole year", exact=False).first).to_be_visible()
    page.get_by_label("Take the whole year to be like").check()
    screenshots(page, "study-size")
    page.get_by_role("button", name="Start the study").click()
    expect(page.locator(".study-answer")).to_contain_text("no battery pays")
