"""The pages open with what a controller did not deliver."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.web.browsing import screenshots

pytestmark = pytest.mark.slow

SITE = Path(__file__).parents[1] / "network" / "sites" / "serving-less.yaml"


def test_the_result_and_the_comparison_open_with_the_shortfall(page, api):
    run = api.start(api.store(SITE.read_text()), controllers=["uncontrolled", "earliest"])
    api.kpis(run)
    page.goto(f"/runs/{run}/results")
    answer = page.get_by_role("region", name="The answer")
    expect(answer).to_contain_text("leaves 20.0 kWh of demand unmet, against none")
    screenshots(page, "serving-less")
    page.goto(f"/compare?a={run}&b={run}&a-controller=uncontrolled&b-controller=earliest")
    expect(answer).to_contain_text("B serves less than A")
    # The bill is 9.00 less, and 20 kWh are missing at three times the day's mean price of 0.2417.
    expect(answer).to_contain_text("With that counted, it costs 5.50 EUR (30.6%) more than A")
