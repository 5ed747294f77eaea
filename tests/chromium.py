"""Starts Chromium for the tests of pages."""

import shutil

import pytest

# The headless shell is the same engine without the browser's windows, and takes far less CPU time.
PROGRAM = next(filter(None, map(shutil.which, ("chromium-headless-shell", "chromium", "chromium-browser"))), None)
# No name resolves, so a request that is meant for another machine is reported and never sent.
_OFFLINE = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


def need_chromium():
    if not PROGRAM:
        pytest.skip("chromium is not installed")


def launch(playwright):
    return playwright.chromium.launch(executable_path=PROGRAM, args=[_OFFLINE, "--disable-gpu"])
