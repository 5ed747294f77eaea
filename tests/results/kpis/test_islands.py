"""KPIs of a site that cannot serve all of its demand."""

from pytest import approx

from tests.devices.tiny import Outcome


def test_demand_that_is_shed_is_not_met_on_site(tmp_path):
    # The sun covers 3 of 5 kW, and the other 2 are shed.
    devices = [{"id": "house", "type": "load", "power_kw": 5}, {"id": "roof", "type": "pv", "power_kw": 3}]
    kpis = Outcome(tmp_path, "earliest", [0.2], devices, islanded=True).kpis
    assert (kpis["unserved_kwh"], kpis["self_sufficiency"]) == approx((2, 3 / 5))
