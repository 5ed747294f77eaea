"""A kind of device that this code has never heard of."""

import re

import pytest

import gridhood
from tests.other_kinds import other_kinds, with_devices  # noqa: F401
from tests.results.report.test_page import text
from tests.studies.sites import garage, opened

pytestmark = pytest.mark.usefixtures("other_kinds")


def test_it_is_in_the_chart_and_the_table_of_power(tmp_path):
    gridhood.simulate(opened(with_devices(garage(), engine=4, pump=1)), ["earliest"]).save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    power = text(page, "power")
    assert "Loads Cars Diesel engines Pump At the grid connection" in power
    assert "Pump kWh 24.0" in power and "Given by Diesel engines kWh 96.0" in power
    fills = re.findall(r'fill="url\(#([\w-]+)\)"', page)
    assert len(set(fills)) == 3 and all(f'<pattern id="{fill}"' in page for fill in fills)
