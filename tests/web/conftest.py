"""One server for all browser tests, and a Chromium a file. Pages are watched for errors and outside requests."""

import pytest
from playwright.sync_api import expect, sync_playwright

from gridhood_cli.serving import Server
from tests.chromium import launch, need_chromium
from tests.kit.backends import settings_in
from tests.services.client import Api
from tests.web.browsing import PATIENCE_MS, Watched


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with Server(settings_in(tmp_path_factory.mktemp("data"), solvers=1), [], "127.0.0.1", 0) as server:
        yield server


@pytest.fixture(scope="package")
def api(server):
    with Api(server.url) as api:
        yield api


@pytest.fixture(scope="module")
def browser():
    """Playwright keeps an event loop running, so it must have ended before another file's async tests begin."""
    need_chromium()
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="module")
def context(browser, server):
    """Shared, so that scripts are fetched and compiled once. Its zone is no site's, to show up a wrong clock."""
    options = {"viewport": {"width": 1360, "height": 900}, "timezone_id": "America/Denver", "reduced_motion": "reduce"}
    context = browser.new_context(base_url=server.url, **options)
    context.set_default_timeout(PATIENCE_MS)
    yield context
    context.close()


@pytest.fixture
def watched(context):
    """A test that provokes refusals names them first: `watched.allow("status of 422")`."""
    watched = Watched(context.new_page())
    yield watched
    watched.page.close()
    watched.assert_clean()


@pytest.fixture
def page(watched):
    return watched.page
