"""`workday` knows the site's public holidays."""

import pytest

from gridhood import simulate
from tests.tariffs.sites import scenario_of

WORKDAYS = {"import": {"bands": [{"days": ["workday"], "per_kwh": 1}]}}


@pytest.mark.parametrize(
    ("zone", "keys", "workdays"),
    [
        ("Europe/Oslo", {}, 4),  # Friday 17 May is Norway's national day
        ("Europe/Berlin", {}, 5),
        ("Europe/Berlin", {"holidays": "NO"}, 4),
        ("Europe/Oslo", {"holidays": "none"}, 5),
        ("UTC", {}, 5),
    ],
)
def test_a_week_s_workdays(zone, keys, workdays):
    grid = {"tariff": "t", "devices": [{"id": "base", "type": "load", "power_kw": 1}]}
    site = scenario_of("2024-05-13", "2024-05-20", zone=zone, tariffs={"t": WORKDAYS | keys}, grid=grid)
    assert simulate(site, "uncontrolled").summary["runs"]["uncontrolled"]["kpis"]["cost"] == 24 * workdays
