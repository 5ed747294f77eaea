"""Plans for chargers that give nothing or at least 6 A."""

import pytest

import gridhood
from tests.live.sites import scenario

SITE = """
location: {latitude: 52, longitude: 5, timezone: UTC}
period: {start: 2025-01-13T05:00, end: 2025-01-13T08:00, step: 15min}
tariffs: {flat: {import: {per_kwh: [.18, .19, .2, .21, .22, .23, .24, .25, .26, .27, .28, .29]}}}
grid:
  tariff: flat
  import_limit_kw: 12
  devices:
    - {id: flats, type: load, power_kw: 3.3}
"""


def test_a_car_that_needs_one_short_run_is_not_crowded_out_by_rounding_the_others_up():
    # 8.7 kW give 2.175 kWh a step. The two small needs fit in one step, and the others in five each of the eleven left.
    text = SITE
    for number, (leaves, kwh) in enumerate([("07:30", 10), ("06:30", 0.9), ("08:00", 9), ("06:30", 1.1)]):
        session = f"arrival: 2025-01-13T05:00, departure: 2025-01-13T{leaves}, energy_kwh: {kwh}"
        text += f"    - {{id: car-{number}, type: charger, max_kw: 11.04, min_a: 6, sessions: [{{{session}}}]}}\n"
    kpis = gridhood.simulate(scenario(text), ["smart"]).summary["runs"]["smart"]["kpis"]
    assert (kpis["ev_energy_kwh"], kpis["overload_kwh"]) == pytest.approx((21, 0), abs=1e-3)
