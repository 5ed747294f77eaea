"""A kind of device with no code for plans that are handed out: the engine of tests/engine.py.

Its kWh costs 0.25 and the grid's 1.00, so a plan runs it all the time for a load of 4 kW. So does its habit, since
the load is above the limit.
"""

from datetime import date

import pytest

import gridhood
from gridhood.core.files import UploadedFiles
from gridhood.core.stored import pack, unpack
from gridhood.plans.daily import Handover, plan_day
from gridhood.plans.query import PlanQuery
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import parse_scenario
from tests.engine import engine  # noqa: F401

SITE = """
location: {latitude: 60, longitude: 11, timezone: Europe/Oslo}
schedule: {daily_at: "13:30", step: 1h}
tariffs: {flat: {import: {per_kwh: 1}}}
grid:
  tariff: flat
  import_limit_kw: 3
  devices:
    - {id: base, type: load, power_kw: 4}
    - {id: engine, type: engine}
    - {id: store, type: battery, capacity_kwh: 2, max_charge_kw: 0.001, max_discharge_kw: 0.001, initial_soc: 0}
"""
EITHER_WAY = pytest.mark.parametrize("controller", ["smart", "earliest"])


def scenario(day):
    return parse_scenario(SITE, UploadedFiles({}), day=date(2026, 2, day))


def plan(day, controller, before=None, **values):
    query = PlanQuery.checked({"controller": controller, "state": {"grid/engine": {"values": values}}})
    answer, handover = plan_day(prepare(scenario(day)), date(2026, 2, day), query, before=before)
    return answer.expected_kpis, unpack(Handover, pack(handover))


@EITHER_WAY
def test_its_state_goes_on_from_day_to_day(controller):
    first, handover = plan(25, controller)
    second, handover = plan(26, controller, handover)
    assert (first["running_cost"], second["running_cost"], second["direct_co2_kg"]) == (24.5, 24, 72)
    assert handover.carried["engine"] == {"is_on": {"grid/engine": True}, "run_h": {"grid/engine": 48}}


def test_a_stated_value_replaces_only_that_part_of_the_handover():
    second, handover = plan(26, "smart", plan(25, "smart")[1], is_on=False)
    assert (second["running_cost"], handover.carried["engine"]["run_h"]) == (24.5, {"grid/engine": 48})


@EITHER_WAY
def test_one_plan_starts_from_a_stated_state(controller):
    def cost(**values):
        state = {"grid/engine": {"values": values}}
        return gridhood.plan(scenario(25), "2026-02-25T10:00", "2h", state, controller).expected_kpis["running_cost"]

    assert (cost(), cost(is_on=True)) == (2.5, 2)


@pytest.mark.parametrize(
    ("path", "values", "words"),
    [
        ("grid/engine", {"is_onn": True}, "has no state 'is_onn'.*is_on"),
        ("grid/engine", {"is_on": 2}, "Give true or false"),
        ("grid/store", {"energy_kwh": 3}, "Give a value from 0 to 2"),
        ("grid/base", {"is_on": True}, "Remove values"),
        ("grid", {"is_on": True}, "Remove values"),
    ],
)
def test_a_state_that_cannot_be_is_refused(path, values, words):
    with pytest.raises(gridhood.InputError, match=words):
        gridhood.plan(scenario(25), state={path: {"values": values}})
