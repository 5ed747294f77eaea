"""A plan that is handed out holds the cars that are expected, and says which those are."""

import json
from datetime import date

import pandas as pd
import pytest
from pytest import approx

import gridhood
from gridhood.core.files import UploadedFiles
from gridhood.plans.daily import plan_day
from gridhood.plans.query import PlanQuery
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario

NOON = "2024-01-16T12:00"
NIGHT_RATE = {"per_kwh": 0.3, "bands": [{"hours": ["02:00-05:00"], "per_kwh": 0.1}]}


def commuters(start="2024-01-08", end="2024-01-18", rate=None, **pattern):
    cars = {"id": "car", "count": 10, "type": "charger", "max_kw": 11}
    cars["sessions"] = {"pattern": "commuter", "energy_kwh": 20} | pattern
    document = {
        "location": {"latitude": 52.0, "longitude": 9.0, "timezone": "Europe/Berlin"},
        "period": {"start": start, "end": end, "step": "1h"},
        "tariffs": {"t": {"import": rate or {"per_kwh": 0.3}}},
        "grid": {"tariff": "t", "devices": [{"id": "base", "type": "load", "power_kw": 5}, cars]},
    }
    return parse_scenario(json.dumps(document), UploadedFiles({}))


@pytest.mark.parametrize("controller", ["smart", "smart-asked", "earliest", "least_laxity"])
def test_ten_commuters_are_in_the_plan_and_marked_as_expected(controller):
    answer = gridhood.plan(commuters(), NOON, controller=controller)
    # 24 hours of 5 kW, and ten cars of 20 kWh.
    assert answer.power_kw["grid"].sum() == approx(320, rel=0.03)
    assert sorted(car["path"] for car in answer.expected_cars) == sorted(f"grid/car-{n + 1}" for n in range(10))
    assert sum(car["energy_kwh"] for car in answer.expected_cars) == approx(answer.power_kw["grid"].sum() - 120, 1e-3)
    assert "10 expected cars" in answer.warnings[0]
    assert answer.to_json()["expected_cars"] == answer.expected_cars


def test_expected_cars_are_not_those_that_will_come():
    def tonight(controller):
        return [
            gridhood.plan(commuters(), NOON, "24h", controller=controller).power_kw[f"grid/car-{n}"].sum()
            for n in (1, 2)
        ]

    assert tonight("smart") != approx(tonight("bound"), abs=0.1)
    assert gridhood.plan(commuters(), NOON, "24h", controller="bound").expected_cars == []


def test_no_car_is_expected_where_the_state_gives_the_sessions():
    answer = gridhood.plan(commuters(), NOON, state={"grid/car-1": {"sessions": []}})
    assert (answer.power_kw["grid/car-1"].sum(), len(answer.expected_cars)) == (0, 9)


def test_an_office_expects_nobody_on_a_saturday():
    office = commuters(pattern="workplace")
    assert [len(gridhood.plan(office, f"2024-01-{day}", "24h").expected_cars) for day in (12, 13)] == [10, 0]


def test_cars_that_come_on_half_of_the_days_bring_half_of_the_energy():
    site = commuters("2024-02-01", "2024-03-07", plug_in_share=0.5)
    stays = gridhood.simulate(site, "uncontrolled").sessions
    came = pd.DatetimeIndex(stays.arrival).tz_localize(None)
    # The four weeks before Tuesday 5 March have 20 working days.
    mean_kwh = stays.wanted_kwh[(came >= "2024-02-06") & (came < "2024-03-05") & (came.weekday < 5)].sum() / 20
    assert mean_kwh == approx(100, rel=0.25)
    assert gridhood.plan(site, "2024-03-05T12:00").expected_kpis["ev_energy_kwh"] == approx(mean_kwh, rel=0.01)


def test_a_daily_plan_hands_its_expected_cars_on_to_the_next():
    def day(number, before):
        inputs = prepare(commuters(f"2024-01-{number - 1}", f"2024-01-{number + 2}", NIGHT_RATE))
        return plan_day(inputs, date(2024, 1, number), PlanQuery(), before=before)

    first, handover = day(16, None)
    second, _ = day(17, handover)
    # The evening's cars wait for 02:00 in the next day's plan, but for what three hours cannot hold.
    assert first.power_kw["grid"][12:].sum() - 60 < 10
    assert second.power_kw["grid"][:12].sum() - 60 == approx(
        sum(handover.carried["charger"]["need_kwh"].values()), abs=0.01
    )
    assert sum(handover.carried["charger"]["need_kwh"].values()) == approx(200, rel=0.05)
