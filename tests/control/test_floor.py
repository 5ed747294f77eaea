"""Where `bound` is not proven to be the best, its result gives a cost that no run can beat."""

import pytest

from benchmarks.seeded import runs
from gridhood.lp import solving

# Import costs 0.10 and export earns 0.30. The best of four hours is to buy 5 kWh and sell them, twice: -2.00.
TRADER = {
    "location": {"latitude": 52, "longitude": 5, "timezone": "UTC"},
    "period": {"start": "2025-06-02T00:00", "end": "2025-06-02T04:00", "step": "1h"},
    "tariffs": {"site": {"import": {"per_kwh": 0.1}, "export": {"per_kwh": 0.3, "pays_grid_energy": True}}},
    "grid": {
        "tariff": "site",
        "devices": [
            {"id": "store", "type": "battery", "capacity_kwh": 5, "max_charge_kw": 5, "max_discharge_kw": 5}
            | {"initial_soc": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
        ],
    },
}


def test_a_proven_bound_is_its_own_floor_and_other_runs_have_none():
    smart, bound = runs(TRADER, ["smart", "bound"], "stated")
    assert smart["floor_cost"] is None
    assert (bound["kpis"]["adjusted_cost"], bound["floor_cost"]) == pytest.approx((-2, -2), abs=1e-3)


def test_a_bound_that_was_only_repaired_gives_a_floor_below_the_optimum(monkeypatch):
    monkeypatch.setattr("gridhood.control.planners.site_program.THOROUGH", solving.Effort(2e-4, 0, -1, is_final=True))
    (bound,) = runs(TRADER | {"period": TRADER["period"] | {"end": "2025-06-02T03:00"}}, ["bound"], "stated")
    # Three hours hold one whole cycle, -1.00. Importing and exporting at once, half an hour each, would make -1.50.
    assert bound["floor_cost"] == pytest.approx(-1.5, abs=1e-3)
    assert bound["kpis"]["adjusted_cost"] >= -1.001
    assert "No run that serves as much can cost less than -1.50 EUR." in bound["warnings"][-1]


def test_no_floor_is_claimed_where_a_subsidy_runs_out():
    tariff = {"import": {"spot_factor": 1}, "subsidy": {"above_per_kwh": 0.1, "share": 0.9, "max_kwh_per_month": 3}}
    grid = {"tariff": "site", "devices": [{"id": "house", "type": "load", "power_kw": 1}]}
    (bound,) = runs(
        TRADER | {"prices": {"per_kwh": 0.5}, "tariffs": {"site": tariff}, "grid": grid}, ["bound"], "stated"
    )
    assert bound["floor_cost"] is None
    assert "subsidy ran out" in bound["warnings"][-1]
