"""Every KPI of one small site, worked on paper.

Four hours, of which the last two are on Monday 1 January 2024. Import costs 0.30 and export earns 0.10.

    house      2   2   4   2
    roof      -8   0   0   0
    battery    2  -2   0   0     (4 kWh, from 2 kWh)
    own box    0   5   5   0     (ann wants 10 kWh, booked, and leaves an hour late)
    shared box 0   0   0   4     (bob wants 8 kWh in one hour; he allows V2G)
    grid      -4   5   9   6     (the limit is 8)
"""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridhood import InputError, simulate
from gridhood.core.stored import pack, unpack
from gridhood.results.accounts.facts import Facts
from gridhood.results.accounts.tally import Sums, Tally
from gridhood.results.accounts.terms import RunLog, SiteTerms
from gridhood.results.kpis.assessment import Assessment
from gridhood.results.kpis.catalogue import CATALOGUE
from gridhood.results.kpis.catalogue.manual import manual
from gridhood.results.kpis.query import KpiQuery, answer, answer_from
from gridhood.results.recording import record_run
from gridhood.results.writing import evidence_of
from gridhood.scenario.inputs import prepare
from gridhood.simulation.driver import run_days
from tests.tariffs.sites import scenario_of

ANN = {"arrival": "2023-12-31T23:00", "departure": "2024-01-01T01:00", "actual_departure": "2024-01-01T02:00"}
BOB = {"arrival": "2024-01-01T01:00", "departure": "2024-01-01T02:00", "member": "bob", "v2g": True}
CAR = {"capacity_kwh": 40, "arrival_soc": 0.5, "target_soc": 0.7}
BATTERY = {"capacity_kwh": 4, "max_charge_kw": 2, "max_discharge_kw": 2, "final_soc": 0.75, "wear_cost_per_kwh": 0.05}
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
OWN = {"member": "ann", "max_kw": 5, "sessions": [ANN | {"energy_kwh": 10, "booked_at": "2023-12-31T12:00"}]}
SHARED = {"max_kw": 4, "max_discharge_kw": 4, "efficiency": 1, "sessions": [BOB | CAR]}
SITE = {
    "carbon": {"g_per_kwh": [100, 100, 200, 300]},
    "tariffs": {
        "t": {
            "import": {"per_kwh": 0.3},
            "export": {"per_kwh": 0.1},
            "peak": {"per_kw": 1.2, "window": "day"},
            "fixed": [{"amount": 6, "per": "day"}],
        }
    },
    "billing": {
        "local_energy_per_kwh": 0.15,
        "charging": [{"per_kwh": 0.5, "operator_per_kwh": 0.05}],
        "costs": [
            {"kind": "investment", "amount": 21_000, "lifetime_years": 2, "interest_percent": 10, "path": "grid/roof"},
            {"kind": "staff", "amount": 12, "per": "day"},
            {"kind": "maintenance", "amount": 186, "per": "month", "path": "grid/garage"},
            {"kind": "other", "amount": 3, "per": "day"},
            {"kind": "revenue", "amount": 24, "per": "day"},
        ],
    },
    "grid": {
        "tariff": "t",
        "import_limit_kw": 8,
        "devices": [
            {"id": "house", "type": "load", "power_kw": [2, 2, 4, 2]},
            {"id": "roof", "type": "pv", "power_kw": [8, 0, 0, 0]},
            {"id": "store", "type": "battery", "min_soc": 0.5} | BATTERY | LOSSLESS,
        ],
        "groups": [
            {
                "id": "garage",
                "devices": [{"id": "own", "type": "charger"} | OWN, {"id": "shared", "type": "charger"} | SHARED],
            }
        ],
    },
}
PERIOD = "2023-12-31T22:00", "2024-01-01T02:00"
CAPITAL = 12_100 * (2 / 8760 + 2 / 8784)  # two payments of 12,100 repay 21,000 at 10%
ON_PAPER = {
    "cost": 8,  # 20 x 0.30 - 4 x 0.10 + (5 + 9) x 1.2 / 12 + 6 / 6
    "wear_cost": 0.1,
    "device_cost": 0,
    "running_cost": np.nan,
    "penalty_cost": 0,
    "unmet_cost": 3.9,  # 4 x 3 x 0.30 for the car, and 1 x 0.30 to refill the battery
    "adjusted_cost": 12,
    "ev_unmet_kwh": 4,
    "flex_unmet_kwh": 0,
    "battery_shortfall_kwh": 1,
    "peak_cost": 1.4,
    "fixed_cost": 1,
    "export_pay": 0.4,
    "cost_per_kwh": 8 / 24,
    "import_kwh": 20,
    "export_kwh": 4,
    "consumption_kwh": 24,
    "generation_kwh": 8,
    "fuel_generation_kwh": np.nan,
    "peak_import_kw": 9,
    "peak_to_average": 9 / 5,
    "consumption_peak_to_average": 9 / 6,
    "self_consumption": 0.5,
    "self_sufficiency": 4 / 24,
    "curtailed_kwh": 0,
    "co2_kg": 4.1,
    "direct_co2_kg": np.nan,
    "co2_g_per_kwh": 4100 / 24,
    "local_share": 4 / 24,
    "green_share": np.nan,
    "battery_cycles": 0.5,
    "overload_kwh": 1,
    "hours_at_limit": 1,
    "unserved_kwh": 0,
    # It has no network. tests/results/test_network.py has these on paper.
    "voltage_min_pu": np.nan,
    "voltage_max_pu": np.nan,
    "voltage_violation_h": np.nan,
    "voltage_unbalance_max": np.nan,
    "cable_loading_max": np.nan,
    "transformer_loading_max": np.nan,
    "network_overload_h": np.nan,
    "not_converged_h": np.nan,
    "losses_kwh": np.nan,
    "peak_reactive_kvar": np.nan,
    "cars": 2,
    "charge_points": 2,
    "private_charge_points": 1,
    "shared_charge_points": 1,
    "sessions": 2,
    "ev_energy_kwh": 14,
    "occupancy": 4 / 8,
    "charging_time_share": 3 / 4,
    "energy_per_plugged_hour_kw": 14 / 4,
    "demand_met_share": 14 / 18,
    "sessions_met_share": 0.5,
    "unused_booking_share": 0,
    "plug_in_delay_h": 0,
    "late_departure_share": 0.5,
    "plug_out_delay_h": 0.5,
    "worst_driver_share": 0.5,
    "fairness": 0.9,  # 1.5^2 / (2 x 1.25)
    "offered_flexibility": 0,
    "actual_flexibility": 0,
    "v2g_flexibility": 0,
    "v2g_capacity_share": 0,
    "investment": 21_000,
    "capital_cost": CAPITAL,
    "staff_cost": 2,
    "maintenance_cost": 1,
    "other_cost": 0.5,
    "grid_energy_cost": 8.4,
    "local_energy_cost": 0.6,
    "extra_grid_energy_cost": 0,
    "extra_local_energy_cost": 0,
    "operator_cost": 0.7,
    "operating_cost": 13.2,
    "charging_revenue": 7,
    "energy_revenue": 7.4,
    "operating_revenue": 11.4,
    "earnings": 11.4 - 13.2 - CAPITAL,
    "total_cost_per_kwh": (13.2 + CAPITAL) / 24,
    "charging_price_per_kwh": 0.5,
}


@pytest.fixture(scope="module")
def result():
    return simulate(scenario_of(*PERIOD, **SITE), ["uncontrolled", "earliest"])


def test_every_kpi(result):
    assert list(ON_PAPER) == [kpi.key for kpi in CATALOGUE]
    assert result.kpis_for().loc["uncontrolled"].to_dict() == pytest.approx(ON_PAPER, nan_ok=True)
    pd.testing.assert_frame_equal(result.kpis_for()[result.kpis.columns], result.kpis)


def test_extra_cost_is_against_the_uncontrolled_run(result):
    # Held to 8 kW, ann takes her last kWh an hour later, and the second day's peak is 1 kW lower.
    assert result.kpis_for().loc["earliest", "extra_grid_energy_cost"] == pytest.approx(-0.1)


@pytest.mark.parametrize("by", ["day", "week", "month"])
def test_periods_split_at_local_midnight(result, by):
    table = result.kpis_for(by=by).loc["uncontrolled"]
    assert [time.isoformat() for time in table.index] == ["2023-12-31T22:00:00+01:00", "2024-01-01T00:00:00+01:00"]
    assert table["cost"].tolist() == pytest.approx([1.5 - 0.4 + 0.5 + 0.5, 4.5 + 0.9 + 0.5])
    assert table[["sessions", "peak_import_kw", "battery_shortfall_kwh"]].to_numpy().tolist() == [[0, 5, 0], [2, 9, 1]]


def test_a_group_a_device_and_a_range(result):
    garage = result.kpis_for("grid/garage", start="2024-01-01").loc["uncontrolled"]
    assert garage[["import_kwh", "peak_import_kw", "maintenance_cost", "investment"]].tolist() == [9, 5, 0.5, 0]
    assert garage[["cost", "curtailed_kwh", "self_consumption"]].isna().all()
    assert result.kpis_for("grid/garage/shared").loc["uncontrolled", "peak_to_average"] == 4


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"group": "grid/garag"}, "grid/garage"),
        ({"start": "2025-01-01"}, "no step lies"),
        ({"end": "soon"}, "not a time"),
        ({"by": "hour"}, "week"),
    ],
)
def test_a_bad_question_is_named(result, query, words):
    with pytest.raises(InputError, match=words):
        result.kpis_for(**query)


def test_kept_sums_give_every_kpi_of_a_range_without_the_series():
    inputs, kept, parquet = prepare(scenario := scenario_of(*PERIOD, **SITE)), [], io.BytesIO()
    [spec, *_] = scenario.controllers()
    evidence = evidence_of(inputs, [record_run(inputs, spec, run_days(inputs, spec), parquet, kept.append)])
    sums = unpack(Sums, pack(kept[0]))
    facts = Facts(Tally.restored(evidence.terms, sums), evidence.run_logs[spec.name])
    query = KpiQuery(start="2023-12-31T23:00", by="day")
    assert answer(evidence, query, lambda _: facts) == answer_from(evidence, query, lambda _: parquet)
    assert Tally.restored(evidence.terms, replace(sums, arrays={})) is None


def test_flexibility():
    # 8 kWh at 4 kW in 8 hours, and charged in the third and fourth. Of 6 spare hours, 4 give 2 kW and 2 take it back.
    stay = CAR | {"arrival": "2024-01-01T00:00", "departure": "2024-01-01T08:00", "v2g": True}
    box = {"id": "box", "type": "charger"} | SHARED | {"max_discharge_kw": 2, "sessions": [stay]}
    tariffs = {"t": {"import": {"per_kwh": [2, 2, 1, 1, 2, 2, 2, 2]}}}
    site = scenario_of("2024-01-01", "2024-01-01T08:00", tariffs=tariffs, grid={"tariff": "t", "devices": [box]})
    kpis = simulate(site, "bound").kpis.loc["bound"]
    names = ["offered_flexibility", "actual_flexibility", "v2g_flexibility", "v2g_capacity_share"]
    assert kpis[names].tolist() == pytest.approx([0.75, 0.5, 0.5, 8 / 40])


def measured(delivered_kwh=(10, 4), grid_kw=(-4, 5, 9, 6), **changes):
    """The table in this file's head, assessed with no simulation."""
    series = {
        "grid": grid_kw,
        "grid/garage": [0, 5, 5, 4],
        "grid/house": [2, 2, 4, 2],
        "grid/roof": [-8, 0, 0, 0],
        "grid/store": [2, -2, 0, 0],
        "grid/garage/own": [0, 5, 5, 0],
        "grid/garage/shared": [0, 0, 0, 4],
    }
    terms = SiteTerms.of(prepare(scenario_of(*PERIOD, **SITE)))
    terms = replace(terms, green_share=np.full(4, 0.25), sessions=replace(terms.sessions, **changes))
    assessment = Assessment(terms, [f"{path}.power_kw" for path in series])
    assessment.add(0, np.array(list(series.values()), float))
    return assessment.conclude(RunLog(np.array(delivered_kwh, float), np.array([0.0, 4])))


def test_measurements_alone_give_the_kpis():
    found = measured(booked_arrival=np.array([0.5, 3]))
    assert (found["kpis"]["cost"], found["kpis"]["curtailed_kwh"]) == (8, None)
    assert (found["kpis"]["green_share"], found["kpis"]["plug_in_delay_h"]) == (9 / 24, 0.25)
    assert measured((0, 4))["kpis"]["unused_booking_share"] == 1
    assert all(check["passed"] for check in found["checks"])


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        ({"grid_kw": (-4, 5, 9, 7)}, "energy_balance"),
        ({"delivered_kwh": (16, 4)}, "car_time"),
        ({"capacity_kwh": np.array([9, 40])}, "car_capacity"),
    ],
)
def test_a_planted_fault_is_found(fault, check):
    assert [one["name"] for one in measured(**fault)["checks"] if not one["passed"]] == [check]


def test_the_manual_is_the_catalogues():
    page = Path(__file__).parents[3] / "docs" / "kpis.md"
    assert page.read_text(encoding="utf-8") == manual(page.read_text(encoding="utf-8")), (
        "run python -m gridhood.results.kpis.catalogue.manual docs/kpis.md"
    )
