"""What browser tests share."""

import csv
import os
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

AXE = Path(__file__).parents[2] / "node_modules" / "axe-core" / "axe.min.js"
PATIENCE_MS = int(os.environ.get("BROWSER_PATIENCE_MS", 90_000))
MARKUP = "<img src=x onerror=alert(1)>"


class Watched:
    def __init__(self, page):
        self.page, self._faults, self._allowed = page, [], []
        page.on("console", lambda message: message.type == "error" and self._faults.append(message.text))
        page.on("pageerror", lambda error: self._faults.append(f"{error.message}\n{error.stack}"))
        page.on("request", self._on_request)
        page.on("dialog", self._on_dialog)

    def allow(self, *texts):
        self._allowed += texts

    def assert_clean(self):
        faults = [fault for fault in self._faults if not any(text in fault for text in self._allowed)]
        assert not faults, "\n".join(faults)

    def _on_request(self, request):
        address = urlsplit(request.url)
        if address.scheme not in ("data", "blob") and address.hostname != "127.0.0.1":
            self._faults.append(f"a request left the machine: {request.url}")

    def _on_dialog(self, dialog):
        if dialog.type == "alert":
            self._faults.append("a script opened an alert")
        dialog.accept()


def settle(page):
    """Waits until the page and all its parts have loaded."""
    expect(page.locator("main[aria-busy=false]")).to_be_attached()
    expect(page.locator(".spinner, .region[aria-busy=true]")).to_have_count(0)
    expect(page.locator(".plot:visible:not(:has(.main-svg))")).to_have_count(0)


def assert_accessible(page):
    if not AXE.is_file():
        pytest.skip("axe is not installed; run `make web-tools`")
    settle(page)
    assert "`" not in page.locator("body").inner_text()
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE.read_text())
    found = page.evaluate("axe.run({exclude: [['.plot svg']]}, {resultTypes: ['violations']})")["violations"]
    serious = [
        f"{rule['id']}: {[(node['html'][:160], node['failureSummary']) for node in rule['nodes'][:3]]}"
        for rule in found
        if rule["impact"] in ("serious", "critical")
    ]
    assert not serious, "\n".join(serious)


def downloaded_rows(page, button):
    with page.expect_download() as download:
        button.click()
    return list(csv.reader(download.value.path().read_text(encoding="utf-8-sig").splitlines()))


def screenshots(page, name):
    """With SCREENSHOTS set to a folder, saves the page at desktop and phone width, light and dark."""
    if not (folder := os.environ.get("SCREENSHOTS")):
        return
    before = page.viewport_size
    for size, width in (("desktop", 1360), ("phone", 390)):
        page.set_viewport_size({"width": width, "height": 900})
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            page.wait_for_timeout(400)
            page.screenshot(path=Path(folder) / f"{name}-{size}-{scheme}.png", full_page=True)
    page.emulate_media(color_scheme="light")
    page.set_viewport_size(before)
