"""What planning on the forecasts is worth on real data."""

from datetime import date

import pytest

import gridhood
from benchmarks.forecasts import home, load, site

pytestmark = pytest.mark.slow


def test_on_a_flat_tariff_smart_costs_no_more_than_the_simple_rule(shared):
    house, roof, battery, _ = home(2024, "")["devices"]
    flat = {"tariffs": {"dynamic": {"import": {"per_kwh": 0.3}, "export": {"per_kwh": 0.08}}}}

    def costs(devices, controllers):
        document = site(2024, {"devices": devices}, date(2024, 3, 4), 14) | flat
        return gridhood.simulate(load(document, shared / "data"), controllers).kpis.adjusted_cost

    cost, bare = costs([house, roof, battery], ["uncontrolled", "smart"]), costs([house], ["uncontrolled"])
    assert cost["smart"] <= cost["uncontrolled"] + 0.02 * bare["uncontrolled"]
