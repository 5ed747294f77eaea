"""Asking why, on a server and in the browser. The figures follow from the comment on PHASES."""

import json

import pytest
from playwright.sync_api import expect

import gridhood
from tests.explaining.sites import PHASES, site
from tests.services import client
from tests.services.sites import HOMES
from tests.studies import test_network as cabled
from tests.web.browsing import assert_accessible, screenshots, settle

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def run(api):
    run = api.start(api.store(PHASES), controllers=["uncontrolled", "smart"])
    api.wait(run, status="done")
    return run


def test_the_server_answers_from_its_checkpoints_as_the_library_does(api):
    run = api.start(api.store(HOMES), controllers=["smart"])
    api.wait(run, status="done")
    for asked in ({"time": "2024-06-09T19:00"}, {"about": "car"}):
        local = gridhood.explain(site(HOMES), controller="smart", **asked)
        assert api.read(f"/runs/{run}/explanation", **asked) == json.loads(local.model_dump_json())


def test_the_command_asks_a_server_and_the_report_is_a_download(api, run):
    done = client.gridhood("explain", run, "--server", api.url)
    assert "8\N{NO-BREAK SPACE}A more at grid/garage" in done.stdout, done.stderr
    report = api.get(f"/runs/{run}/explanation.html")
    assert "priority cars went first" in report.text and "<img" not in report.text


@pytest.mark.parametrize(
    ("asked", "key"),
    [
        ({"path": "grid/garage/lat"}, "path"),
        ({"time": "2031-01-01T00:00"}, "time"),
        ({"time": "soon"}, "time"),
        ({"controller": "bound"}, "controller"),
        ({"about": "weather"}, "about"),
    ],
)
def test_a_bad_question_names_its_field(api, run, asked, key):
    answer = api.get(f"/runs/{run}/explanation", params=asked)
    assert answer.status_code == 422 and key in json.dumps(answer.json()["errors"])


def test_a_run_that_has_not_ended_is_not_explained(api):
    run = api.start(api.store(PHASES), controllers=["earliest"], paused=True)
    assert api.get(f"/runs/{run}/explanation").status_code == 409
    api.order(run, "stop")


def test_the_page_opens_with_the_worst_car(page, run):
    page.goto(f"/runs/{run}/results/why")
    answer = page.get_by_role("region", name="The answer")
    expect(answer).to_contain_text("was full on phase L2 from 01:00 to 05:00, and 2 priority cars went first")
    assert_accessible(page)
    screenshots(page, "why")
    page.get_by_role("button", name="What limits cost").click()
    expect(answer).to_contain_text("One more amp on the fuse of grid/garage would serve 0.92")
    screenshots(page, "why-limits")
    page.get_by_role("button", name="What not knowing costs").click()
    expect(answer).to_contain_text("bound, which knows the future")


def click_on(page, shape):
    settle(page)
    shape.scroll_into_view_if_needed()
    box = shape.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2 - 2, box["y"] + box["height"] / 2)
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=100)


def test_a_click_on_a_chart_asks_why(page, run):
    page.goto(f"/runs/{run}/results/energy?controller=uncontrolled")
    click_on(page, page.locator(".plot .nsewdrag").first)
    expect(page.locator("[aria-live] .card")).to_contain_text("On Mon 3 Jun 0")
    page.goto(f"/runs/{run}/results/cars?short=1")
    click_on(page, page.locator(".plot .bars .point").first)
    expect(page.locator("[aria-live] .card")).to_contain_text("The car at grid/garage/late left 7.4")
    screenshots(page, "why-click")
    page.get_by_role("link", name="More on this").click()
    expect(page.get_by_role("region", name="The answer")).to_contain_text("would have been enough")


def test_the_page_ranks_the_fixes_of_a_network(page, api):
    run = api.start(api.store(json.dumps(cabled.site(cabled.end(cabled.roof(40))))), controllers=["earliest"])
    api.wait(run, status="done")
    page.goto(f"/runs/{run}/results/why")
    page.get_by_role("button", name="Voltage and cables").click()
    expect(page.get_by_role("region", name="The answer")).to_contain_text("grid/end was at the top of its band")
    expect(page.get_by_role("table", name="What would help")).to_contain_text("NAYY 4x240")
