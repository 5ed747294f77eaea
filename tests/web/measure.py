"""`python -m tests.web.measure FOLDER`: how fast a year of the street opens. The run is made once and kept there."""

import json
import shutil
import sys
import time
from statistics import median

from playwright.sync_api import sync_playwright

from benchmarks.sites import street
from tests.services.client import Api, serving

NAME = "A year of the street"
ROUNDS = 5
# Milliseconds since the navigation began, or since a click on the button of that name.
WAIT = """([selector, text, click]) => new Promise((done) => {
  const began = click ? performance.now() : 0;
  const buttons = click ? [...document.querySelectorAll("button")] : [];
  buttons.find((one) => (one.ariaLabel ?? one.textContent) === click)?.click();
  const isThere = () => [...document.querySelectorAll(selector)].some((one) => one.textContent.includes(text));
  const look = () => (isThere() ? done(performance.now() - began) : setTimeout(look, 10));
  look();
})"""


def the_year(folder):
    with serving("serve", "--data", folder) as server, Api(server.url) as api:
        kept = [result["run_id"] for result in api.read("/results")["items"] if result["name"] == NAME]
        site = json.dumps(street(365) | {"name": NAME})
        run = kept[0] if kept else api.start(api.store(site), controllers=["uncontrolled", "earliest"])
        while api.read(f"/runs/{run}")["status"] not in ("done", "failed"):
            time.sleep(1)
        return run


def one_round(chromium, folder, run):
    """A new server and a new browser, so that neither has anything in memory."""
    with serving("serve", "--data", folder) as server, chromium.launch(executable_path=shutil.which("chromium")) as own:
        page = own.new_page(viewport={"width": 1360, "height": 900})
        time.sleep(3)  # both are still starting
        for state in ("cold", "warm"):
            page.goto(f"{server.url}/runs/{run}/results", wait_until="commit")
            yield f"The drawn chart, {state}", page.evaluate(WAIT, [".plot .trace", "", None])
        yield "The first zoom to a month, with its KPIs", page.evaluate(WAIT, [".card .note", "From Mon", "Month"])
        yield "The next month, with its KPIs", page.evaluate(WAIT, [".card .note", "From Thu", "Later"])


def main(folder):
    run = the_year(folder)
    with sync_playwright() as playwright:
        rounds = [dict(one_round(playwright.chromium, folder, run)) for _ in range(ROUNDS)]
    for name in rounds[0]:
        seconds = [one[name] / 1000 for one in rounds]
        print(f"{name}: {median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})")


if __name__ == "__main__":
    main(sys.argv[1])
