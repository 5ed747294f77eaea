"""A kind of device that this code has never heard of."""

import re

import pytest

import gridhood
from gridhood.results.report.device_types import shown_types
from tests.other_kinds import other_kinds, with_devices  # noqa: F401
from tests.results.report.test_page import text
from tests.studies.sites import garage, opened

pytestmark = pytest.mark.usefixtures("other_kinds")


def test_it_is_in_the_chart_and_the_table_of_power(tmp_path):
    gridhood.simulate(opened(with_devices(garage(), engine=4, pump=1)), ["earliest"]).save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    power = text(page, "power")
    assert "Homes and buildings Cars Diesel engines Pump At the grid connection" in power
    assert "Pump kWh 24.0" in power and "Given by Diesel engines kWh 96.0" in power
    fills = re.findall(r'fill="url\(#([\w-]+)\)"', page)
    assert len(set(fills)) == 3 and all(f'<pattern id="{fill}"' in page for fill in fills)


def test_each_built_in_type_has_the_fill_nearest_to_its_colour_in_the_web_app():
    fills = {"load": "grey", "appliance": "purple", "thermal": "orange", "charger": "blue"}
    fills |= {"fuel_generator": "brown", "battery": "green", "pv": "yellow", "wind": "cyan"}
    assert [(one.type, one.style.name) for one in shown_types(sorted(fills))] == list(fills.items())
    assert {name: shown_types([name])[0].style.name for name in fills} == fills
