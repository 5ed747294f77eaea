"""Whole runs on public data."""

import json

import numpy as np
import pandas as pd
import pytest

import gridhood

pytestmark = pytest.mark.slow


def test_the_garage_gives_the_published_charging_curve(shared):
    """Sorensen et al. (2021), column Synthetic_7_2kW: a peak of 31.82 kW and 3475 kWh in these four weeks."""
    ours_kw = gridhood.simulate(shared / "cases" / "real-garage.yaml").series["grid.power_kw"].to_numpy()
    table = pd.read_csv(shared / "data/ev/Dataset 5_AMS data from garage Bl2.csv", sep=";", decimal=",")
    first = table.index[table.date_from == "04.11.2019 00:00"][0]
    published_kw = table.Synthetic_7_2kW[first : first + len(ours_kw)].to_numpy()
    assert ours_kw.max() == pytest.approx(31.82, abs=0.01)
    assert ours_kw.sum() == pytest.approx(3475, rel=0.01)
    # Sessions that pass the period's end have their need cut, so the last days differ.
    assert (np.abs(ours_kw - published_kw)[: -3 * 24] > 0.1).sum() <= 5


def test_smart_control_pays_in_the_real_house_and_strands_no_one(shared):
    result = gridhood.simulate(shared / "cases" / "real-house.yaml")
    kpis, sessions = result.kpis, result.sessions[result.sessions.controller == "smart"]
    assert list(kpis.index) == ["uncontrolled", "earliest", "smart", "bound"]
    assert kpis.overload_kwh["uncontrolled"] > 0 == kpis.overload_kwh["smart"]
    assert kpis.ev_unmet_kwh["smart"] - kpis.ev_unmet_kwh["earliest"] <= 0.005 * sessions.wanted_kwh.sum()
    assert kpis.adjusted_cost["bound"] < kpis.adjusted_cost["smart"] < kpis.adjusted_cost["earliest"]


@pytest.mark.parametrize("start", ["2025-04-07", "2025-07-07", "2025-10-06"])
def test_on_a_flat_tariff_smart_is_as_good_as_the_simple_rule(shared, tmp_path, start):
    meters = {"file": str(shared / "data/load/2025_messwerte_pseudonymisiert_3600s_interval.csv"), "timezone": "UTC"}
    load = {"id": "flat", "type": "load", "power_kw": meters | {"where": {"name": "Wohnung 1"}}}
    roof = {"id": "roof", "type": "pv", "power_kw": meters | {"where": {"name": "Sunny_Tripower_Gesamtertrag"}}}
    store = {"id": "store", "type": "battery", "capacity_kwh": 8, "max_charge_kw": 4, "max_discharge_kw": 4}

    def costs(devices, controllers):
        document = {
            "location": {"latitude": 50.78, "longitude": 6.09, "timezone": "Europe/Berlin"},
            "period": {"start": start, "end": str(np.datetime64(start) + 14)},
            "tariffs": {"flat": {"import": {"per_kwh": 0.32}, "export": {"per_kwh": 0.08}}},
            "grid": {"tariff": "flat", "devices": devices},
        }
        (tmp_path / "home.json").write_text(json.dumps(document))
        return gridhood.simulate(tmp_path / "home.json", controllers).kpis.adjusted_cost

    with_neither = costs([load], ["uncontrolled"])["uncontrolled"]
    cost = costs([load, roof, store], ["uncontrolled", "smart"])
    assert cost["smart"] <= cost["uncontrolled"] + 0.02 * with_neither
