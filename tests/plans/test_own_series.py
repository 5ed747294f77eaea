"""A single plan with no past to forecast from goes by the scenario's own series, and says so."""

import json

import pytest
from pytest import approx

import gridhood
from gridhood.core.files import UploadedFiles
from gridhood.scenario.loading import parse_scenario

LOAD_KW = [0.5] * 18 + [2.0] * 6
SUN_KW = [0.0] * 10 + [3.0] * 4 + [0.0] * 10


def home(load_kw=LOAD_KW, sun_kw=SUN_KW, days=1):
    store = {"id": "store", "type": "battery", "capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5}
    store |= {"initial_soc": 0, "charge_efficiency": 1, "discharge_efficiency": 1}
    devices = [{"id": "base", "type": "load", "power_kw": load_kw}, {"id": "roof", "type": "pv", "power_kw": sun_kw}]
    document = {
        "location": {"latitude": 52.0, "longitude": 9.0, "timezone": "Europe/Berlin"},
        "period": {"start": "2024-06-03", "end": f"2024-06-{3 + days:02}", "step": "1h"},
        "tariffs": {"t": {"import": {"per_kwh": 0.3}}},
        "grid": {"tariff": "t", "devices": [*devices, store]},
    }
    return parse_scenario(json.dumps(document), UploadedFiles({}))


@pytest.mark.parametrize("controller", ["smart", "earliest"])
@pytest.mark.parametrize("hour", [0, 6])
def test_the_plan_stores_the_sun_that_the_scenario_gives(controller, hour):
    answer = gridhood.plan(home(), f"2024-06-03T{hour:02}:00", controller=controller)
    assert answer.power_kw["grid/base"] == approx(LOAD_KW[hour:])
    assert -answer.power_kw["grid/roof"] == approx(SUN_KW[hour:])
    # The day takes 21 kWh, and all 12 kWh of sun are used, 10 of them through the battery.
    assert answer.power_kw["grid"].clip(0).sum() == approx(21 - 12 - 0.5 * hour, abs=1e-4)
    assert "Less than a day of grid/base, grid/roof is known" in answer.warnings[0]


def test_a_day_of_history_is_forecast_from():
    answer = gridhood.plan(home(LOAD_KW + [9.0] * 24, SUN_KW + [0.0] * 24, days=2), "2024-06-04T00:00")
    assert answer.power_kw["grid/base"].max() < 3 and answer.power_kw["grid/roof"].min() < -2
    assert not answer.warnings


def test_nothing_is_said_of_a_constant_or_to_a_controller_that_knows_the_future():
    assert not gridhood.plan(home([1.0] * 24, 0)).warnings
    assert not gridhood.plan(home(), controller="bound").warnings
