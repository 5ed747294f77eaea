"""What a real browser does with the cookie, on Gridhood's own page and on another."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import sync_playwright

from tests.chromium import launch, need_chromium
from tests.services.sites import GARAGE

pytestmark = pytest.mark.slow

SIGN_IN = """token => fetch('/api/v1/session', {
    method: 'POST', headers: {'content-type': 'application/json'}, body: JSON.stringify({token})
}).then(answer => answer.status)"""
SAVE_AND_HEAR = """text => new Promise((resolve, reject) => {
    const events = new EventSource('/api/v1/events?topic=scenarios&scenario_id=browsed');
    events.onopen = () => fetch('/api/v1/scenarios/browsed', {method: 'PUT', body: text});
    events.onerror = reject;
    events.addEventListener('scenarios', event => resolve(JSON.parse(event.data).type));
})"""
POST_BLINDLY = (
    "([url, body]) => fetch(url, {method: 'POST', mode: 'no-cors', credentials: 'include', body}).catch(e => 0)"
)


class BlankPage(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("content-type", "text/html")
        self.end_headers()


@pytest.fixture
def other_site():
    """On the same address, so the browser does send it Gridhood's cookie."""
    with ThreadingHTTPServer(("127.0.0.1", 0), BlankPage) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_cookie_serves_events_and_downloads_but_no_other_page(guarded, tokens, admin, other_site):
    need_chromium()
    with sync_playwright() as playwright:
        page = launch(playwright).new_page()
        page.set_default_timeout(120_000)
        page.goto(f"{guarded.url}/healthz")
        assert page.evaluate(SIGN_IN, tokens["editor"]) == 200
        assert page.evaluate("document.cookie") == ""
        assert page.evaluate(SAVE_AND_HEAR, GARAGE) == "gridhood.scenario.saved"
        admin.put("/scenarios/browsed/files?name=a.csv", content=b"1,2")
        with page.expect_download() as download:
            page.evaluate("location.href = '/api/v1/scenarios/browsed/files/content?name=a.csv'")
        assert download.value.path().read_bytes() == b"1,2"

        before = admin.read("/scenarios")["total"]
        page.goto(other_site)
        page.evaluate(POST_BLINDLY, [f"{guarded.url}/api/v1/scenarios", GARAGE])
        assert admin.read("/scenarios")["total"] == before
        page.goto(f"{guarded.url}/healthz")
        page.evaluate(POST_BLINDLY, [f"{guarded.url}/api/v1/scenarios", GARAGE])
        assert admin.read("/scenarios")["total"] == before + 1
