"""Contracts and hybrid inverters in the site editor, in Chromium."""

import pytest

from tests.web.browsing import assert_accessible, screenshots
from tests.web.sites import Editor

pytestmark = pytest.mark.slow

HOME = """\
location: {latitude: 52, longitude: 5, timezone: Europe/Amsterdam}
period: {start: 2025-06-10, end: 2025-06-11, step: 1h}
tariffs:
  own:
    import: {per_kwh: 0.3, tiers: [{up_to_kwh: 2, per_kwh: 0.1}]}
    export: {per_kwh: 0.05}
    net_metering: year
    peak: [{per_kw: 1, window: day}, {per_kw: 2, window: day, hours: ["12:00-14:00"]}]
grid:
  tariff: own
  groups: [{id: hybrid, inverter: {max_kw: 5}, devices: [{id: roof, type: pv, power_kw: 8}]}]
"""


def test_tiers_peaks_and_an_inverter_are_edited(page, api):
    editor = Editor(page, api, HOME)
    editor.choose("hybrid")
    editor.field("Max. power (kW)").fill("4")
    screenshots(page, "editor-inverter")
    editor.button("Tariffs").click()
    screenshots(page, "editor-contract")
    editor.field("Up to (kWh)").fill("3")
    assert_accessible(page)
    document = editor.save()
    assert document["grid"]["groups"][0]["inverter"] == {"max_kw": 4}
    assert document["tariffs"]["own"]["import"]["tiers"] == [{"up_to_kwh": 3, "per_kwh": 0.1}]
    assert [peak["per_kw"] for peak in document["tariffs"]["own"]["peak"]] == [1, 2]
