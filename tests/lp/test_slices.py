"""A long program is solved in slices only where that provably gives the optimum of the whole."""

import json
import subprocess
import sys

import pytest

import gridhood
from benchmarks.sites import home
from gridhood.lp import slicing, solving


def cost_and_slicing(site, folder, monkeypatch):
    (folder / "site.json").write_text(json.dumps(site))
    found = []
    monkeypatch.setattr(solving, "in_slices", lambda *given: found.append(slicing.in_slices(*given)) or found[-1])
    cost = gridhood.plan(folder / "site.json", controller="bound").expected_kpis["cost"]
    return cost, any(found)


def hourly(site):
    site["period"]["step"] = "1h"
    return site


@pytest.mark.parametrize(("capacity_kwh", "is_sliced"), [(10, True), (2000, False)], ids=["daily", "seasonal"])
def test_slices_cost_what_the_whole_does(capacity_kwh, is_sliced, tmp_path, monkeypatch):
    site = hourly(home(100))
    site["grid"]["devices"] = [
        device | {"capacity_kwh": capacity_kwh} if device["type"] == "battery" else device
        for device in site["grid"]["devices"]
    ]
    cost, sliced = cost_and_slicing(site, tmp_path, monkeypatch)
    assert sliced == is_sliced
    monkeypatch.setattr(slicing, "FROM_DAYS", 1000)
    assert cost_and_slicing(site, tmp_path, monkeypatch) == (pytest.approx(cost, abs=1e-3), False)


def test_a_price_cycle_worked_on_paper_survives_the_cuts(tmp_path, monkeypatch):
    # 1 kW all day. 0.1 a kWh for 12 hours and 0.4 for the next 12, and 6 kWh move each day with no loss:
    # (12 + 6) x 0.1 + (12 - 6) x 0.4 = 4.2 a day. The period starts at noon, so each cut lies at an empty battery.
    battery = {"id": "store", "type": "battery", "capacity_kwh": 6, "max_charge_kw": 3, "max_discharge_kw": 3}
    battery |= {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_soc": 0}
    site = hourly(home(100))
    site["location"]["timezone"] = "UTC"
    site["tariffs"] = {"dynamic": {"import": {"spot_factor": 1}, "export": {"per_kwh": 0}}}
    site["prices"] = {"per_kwh": ([0.1] * 12 + [0.4] * 12) * 100}
    site["grid"]["devices"] = [{"id": "base", "type": "load", "power_kw": 1}, battery]
    assert cost_and_slicing(site, tmp_path, monkeypatch) == (pytest.approx(420), True)


def test_steps_with_nothing_to_steer_do_not_prevent_slices(tmp_path, monkeypatch):
    # 1 kW for 2,400 hours at 0.3, and one stay of 10 kWh.
    stay = {"arrival": "2025-05-01T18:00", "departure": "2025-05-02T07:00", "energy_kwh": 10}
    car = {"id": "wallbox", "type": "charger", "max_kw": 11, "sessions": [stay]}
    site = hourly(home(100))
    site["location"]["timezone"] = "UTC"
    site["tariffs"] = {"dynamic": {"import": {"per_kwh": 0.3}}}
    site["grid"]["devices"] = [{"id": "base", "type": "load", "power_kw": 1}, car]
    assert cost_and_slicing(site, tmp_path, monkeypatch) == (pytest.approx(723), True)


def test_planning_and_simulating_load_no_table_library():
    program = "import sys, gridhood.simulation.driver; print({'pandas', 'pyarrow', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"
