"""A home with two registers, a hybrid inverter and a contract, through the services."""

import json

import pytest

import gridhood
from tests.tariffs.contracts.homes import REGISTERS, battery, home, load, meter_file, pv

pytestmark = pytest.mark.slow


def test_the_services_give_what_the_library_gives(api):
    meter = meter_file([3, 1, 0, 2], [1, 2, 4, 0])
    tariff = {
        "import": {"per_kwh": 0.3, "tiers": [{"up_to_kwh": 2, "per_kwh": 0.1}]},
        "export": {"per_kwh": 0.25},
        "peak": [{"per_kw": 1}, {"per_kw": 2, "hours": ["12:00-14:00"]}],
    }
    groups = [{"id": "hybrid", "inverter": {"max_kw": 2}, "devices": [pv([0, 3, 3, 0]), battery(4, 2, 0.95)]}]
    scenario = home(tariff, 4, load(REGISTERS), meter=meter, groups=groups)
    files = [("scenario", ("site.json", json.dumps(scenario.document))), ("files", ("meter.csv", meter))]
    stored = api.post("/scenarios", files=files)
    assert stored.status_code == 201, stored.text
    api.wait(run := api.start(stored.json()["id"]), status="done")
    served, result = api.read(f"/results/{run}/kpis")["runs"], gridhood.simulate(scenario)
    for name, own in result.summary["runs"].items():
        for key in ("cost", "import_kwh", "export_kwh", "consumption_kwh", "battery_cycles"):
            assert served[name]["kpis"][key] == pytest.approx(own["kpis"][key]), (name, key)
