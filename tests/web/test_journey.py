"""An install of its own, which asks for sign-in: from nothing to a result, and through a restart."""

import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from gridhood_cli.serving import Server
from tests.kit.backends import settings_in
from tests.web.browsing import PATIENCE_MS, Watched, assert_accessible, screenshots, settle

pytestmark = pytest.mark.slow

TOKEN = "made-up-token-for-the-tests"


class Install(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._settings, self._port = settings_in(folder, admin_token=TOKEN), 0

    def start(self):
        self.url = self.enter_context(Server(self._settings, [], "127.0.0.1", self._port)).url
        self._port = int(self.url.rpartition(":")[2])


@pytest.fixture
def install(tmp_path):
    with Install(tmp_path) as install:
        install.start()
        yield install


@pytest.fixture
def watched(browser, install):
    context = browser.new_context(base_url=install.url, viewport={"width": 1360, "height": 900})
    context.set_default_timeout(PATIENCE_MS)
    yield (watched := Watched(context.new_page()))
    context.close()
    watched.assert_clean()


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).last.click()


def sign_in_with_the_token(page):
    press(page, "With a token")
    page.get_by_label("Token").fill(TOKEN)
    press(page, "Sign in")


def test_from_an_empty_install_to_a_compared_result_by_clicking(page):
    page.goto("/")
    settle(page)
    screenshots(page, "sign-in")
    sign_in_with_the_token(page)
    expect(page.get_by_text("No runs yet")).to_be_visible()
    assert_accessible(page)
    screenshots(page, "start-empty")
    assert not page.evaluate("'Plotly' in window")
    expect(page.get_by_label("Length").locator("option:checked")).to_have_text("A year")
    page.get_by_label("First day").fill("2025-04-07")
    page.get_by_label("Length").select_option(label="A day")
    press(page, "Run it")
    press(page, "See the results", "link")
    for controller in ("uncontrolled", "smart"):
        expect(page.get_by_role("columnheader", name=controller).first).to_be_visible()

    press(page, "Sites", "link")
    press(page, "My neighbourhood", "link")
    page.get_by_role("button", name=re.compile("^home")).click()
    page.get_by_label("Profile", exact=True).select_option("")
    page.get_by_label("Use per year (kWh)").clear()
    page.get_by_label("Power: given as").select_option(label="File")
    load = "time,kW\n" + "".join(f"2025-04-07T{hour:02}:00,0.5\n" for hour in range(24))
    file = {"name": "load.csv", "mimeType": "text/csv", "buffer": load.encode()}
    page.get_by_label("Upload a file").set_input_files(file)
    expect(page.get_by_role("dialog")).to_contain_text("12.000 kWh")
    press(page, "Use this")
    press(page, "Run")
    expect(page.get_by_text("Version 2", exact=True)).to_be_visible()
    page.get_by_label("Speed").select_option(label="A minute a second")
    press(page, "Start the run")
    press(page, "Pause")
    expect(page.get_by_text("Paused", exact=True).first).to_be_visible()
    press(page, "Resume")
    expect(page.get_by_text("Running", exact=True).first).to_be_visible()
    press(page, "Start", "link")
    expect(page.get_by_role("link", name="My neighbourhood")).to_have_count(2)
    screenshots(page, "start")


def test_unsaved_work_outlasts_a_restart_and_a_sign_out_and_users_are_managed(watched, install):
    page = watched.page
    watched.allow("net::ERR_", "status of 503", "status of 401")
    page.goto("/")
    sign_in_with_the_token(page)
    press(page, "Open One home")
    settle(page)
    expect(page.get_by_label("Import limit (kW)")).to_have_value("14")
    install.close()
    page.get_by_label("Import limit (kW)").fill("many")
    expect(page.get_by_text("The server does not answer.")).to_be_visible()
    screenshots(page, "offline")
    install.start()
    expect(page.get_by_label("Import limit (kW)")).to_have_attribute("aria-invalid", "true")
    expect(page.get_by_text("The server does not answer.")).to_be_hidden()

    page.context.clear_cookies()
    page.get_by_label("Import limit (kW)").fill("17")
    sign_in_with_the_token(page)
    press(page, "Save")
    expect(page.get_by_text("Saved as version 2")).to_be_visible()
    site = page.url.partition("?")[0].rpartition("/")[2]
    assert page.request.get(f"/api/v1/scenarios/{site}").json()["document"]["grid"]["import_limit_kw"] == 17

    press(page, "System", "link")
    press(page, "Users and tokens", "link")
    press(page, "Add a user")
    page.get_by_label("Name").fill("board")
    page.get_by_label("Password").fill("a long made-up password")
    page.get_by_role("checkbox", name="One home").check()
    screenshots(page, "access-user")
    press(page, "Add")
    expect(page.get_by_role("row", name="board")).to_contain_text("viewer")
    press(page, "Make a token")
    page.get_by_label("Name").fill("script")
    press(page, "Make it")
    bearer = {"authorization": f"Bearer {page.locator('.secret').inner_text()}"}
    assert page.request.get("/api/v1/session", headers=bearer).json()["name"] == "script"
    press(page, "Close")
    screenshots(page, "access")
    assert_accessible(page)
    page.locator(".top-tools").get_by_role("button").first.click()
    press(page, "Sign out")
    page.get_by_label("Name").fill("board")
    page.get_by_label("Password").fill("a long made-up password")
    press(page, "Sign in")
    expect(page.get_by_role("button", name="board")).to_be_visible()

    expect(page.get_by_role("button", name="Run it")).to_have_count(0)
    press(page, "Sites", "link")
    expect(page.get_by_role("button", name="Export One home")).to_be_visible()
    expect(page.get_by_role("button", name=re.compile("Delete|Import"))).to_have_count(0)
    press(page, "One home", "link")
    expect(page.get_by_label("Import limit (kW)")).to_be_disabled()
    expect(page.get_by_role("button", name=re.compile("^(Save|Run|Add)"))).to_have_count(0)
    page.goto("/runs/new")
    expect(page.get_by_text("To start a run, ask for the editor role")).to_be_visible()
