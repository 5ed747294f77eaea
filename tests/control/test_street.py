"""Streets of plain homes that are planned without a linear program, against the whole one."""

import os
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from benchmarks.problem import inputs_of
from benchmarks.sites import street
from gridhood.control.planners import path
from gridhood.control.planners.decomposition.street.model import Street
from gridhood.control.planners.decomposition.street.planner import plan_as_street
from gridhood.control.planners.device_columns import batteries_in, cars_in
from gridhood.control.planners.optimal import Task
from gridhood.control.planners.site_program import SiteProgram
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.site_state import SiteState
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.headroom import FreeChargers
from gridhood.devices.charger.kind import CHARGER
from gridhood.forecasting.issues import issued_on_demand
from gridhood.lp.highs import Highs
from gridhood.lp.stages import weighted_cost
from gridhood.scenario.controllers import ControllerSpec

pytestmark = pytest.mark.slow

SEEDS = range(*map(int, os.environ.get("GRIDHOOD_SEEDS", "0:8").split(":")))


def random_site(seed):
    """Two feeders of ten homes, some without a battery. Every fourth site has one meter for all."""
    draw, own_meters = Random(seed), seed % 4 > 0
    min_kw, roofs = draw.choice([0, 1.4, 4.14]), draw.random() < 0.5
    site = street(draw.choice([1, 3]), 2, 10, min_kw, batteries=True, own_meters=own_meters, unlike=True, roofs=roofs)
    site["period"]["step"], site["seed"] = draw.choice(["30min", "1h"]), seed
    site["grid"]["import_limit_kw"] = draw.uniform(32, 45)
    if own_meters and seed % 4 < 3:
        peak = {"per_kw": draw.uniform(0.05, 0.3), "window": "day"} if seed % 2 else {"per_kw": 4, "window": "month"}
        site["tariffs"]["dynamic"]["peak"] = peak | {"interval": site["period"]["step"], "min_kw": draw.choice([0, 2])}
    houses = site["grid"]["groups"][0]["groups"]
    for house in houses:
        house["import_limit_kw"] = draw.choice([7, 17])
        house["devices"][-1] |= {
            "wear_cost_per_kwh": draw.choice([0, 0.03]),
            "standing_loss_per_day": draw.choice([0, 0.05]),
        }
    houses[0]["devices"].pop()
    return site


def task_at(site, hour):
    """The cars that have come by then have not yet charged."""
    inputs = inputs_of(site)
    day = inputs.timeline.steps_per_day
    first = hour * day // 24
    steps = min(day, inputs.timeline.steps - first)
    planning = look_ahead(inputs, issued_on_demand(inputs), SiteState.at(inputs, first), steps, False)
    cars = planning.known[CHARGER]
    cars = replace(cars, gained_kwh=np.zeros_like(cars.gained_kwh))
    planning = replace(planning, known=planning.known.replaced(CHARGER, cars))
    return Task(inputs, planning, ControllerSpec.model_validate("smart"), is_handed_out=True)


def costs_in_the_whole_program(planning, plan):
    """Of the plan, and of the optimum without either-or rules. Also whether the plan breaks one."""
    site = SiteProgram(planning)
    cost, _ = weighted_cost(site.program, planning.horizon.dearest_per_kwh)
    highs, columns = Highs(site.program, cost), batteries_in(site.constraints).columns
    least = cost @ highs.run()
    battery_kw, car_kw = plan.schedules[BATTERY].power_kw.ravel(), plan.schedules[CHARGER].power_kw
    lower, upper = highs.lower.copy(), highs.upper.copy()
    for own, power_kw in ((columns.charge, battery_kw), (columns.discharge, -battery_kw)):
        lower[own], upper[own] = np.maximum(power_kw - 1e-5, 0), np.where(power_kw > 0, power_kw + 1e-5, 0)
    charge = cars_in(site.constraints).entries.charge
    lower[charge] = upper[charge] = car_kw
    highs.set_bounds(lower, upper)
    x = highs.run()
    assert x is not None, "the whole program cannot carry the plan out"
    assert not site.program.is_short(x)
    return cost @ x, least, any(rule.broken(x) for rule in site.program.rules)


def test_a_plan_keeps_every_rule_of_the_whole_program_and_lies_within_its_gap(monkeypatch):
    monkeypatch.setattr("gridhood.control.planners.uncertain_storage.MOST_METERS", 0)
    planned = 0
    for seed in SEEDS:
        task = task_at(random_site(seed), hour=7 + seed % 3)
        if (found := plan_as_street(task)) is None:
            continue
        cost, least, breaks_a_rule = costs_in_the_whole_program(task.planning, found.plan)
        assert not breaks_a_rule, f"seed {seed}"
        assert cost - least <= found.plan.gap + 0.05, f"seed {seed}"  # tie-breaks are left out of a gap
        if not task.planning.known[CHARGER].sessions.min_kw.any():
            assert cost - least < 0.01 * 20, f"seed {seed}"  # a cent a home
        planned += 1
    assert planned >= 0.75 * len(SEEDS)


def test_each_grid_connection_of_a_street_has_prices_of_its_own(monkeypatch):
    monkeypatch.setattr("gridhood.control.planners.uncertain_storage.MOST_METERS", 0)
    site = random_site(4)
    site["grid"] = {"groups": [site["grid"] | {"id": "street", "count": 2, "own_connection": True}]}
    task = task_at(site, hour=8)
    cost, least, breaks_a_rule = costs_in_the_whole_program(task.planning, plan_as_street(task).plan)
    assert not breaks_a_rule
    assert cost - least < 0.01 * 40  # a cent a home


def test_batteries_level_each_peak_as_on_paper():
    """A home draws 1 kW for three hours and 5 kW for one, beside a lossless battery."""
    battery = {"type": "battery", "capacity_kwh": 10, "max_charge_kw": 5, "max_discharge_kw": 5, "initial_soc": 0.5}
    battery |= {"id": "store", "charge_efficiency": 1, "discharge_efficiency": 1}
    load = {"id": "base", "type": "load", "power_kw": [1, 1, 1, 5]}
    tariff = {"import": {"per_kwh": 0.3}, "peak": {"per_kw": 1, "window": "day", "interval": "1h"}}
    site = {
        "location": {"latitude": 48.74, "longitude": 9.10, "timezone": "Europe/Berlin"},
        "period": {"start": "2025-03-10T00:00", "end": "2025-03-10T04:00", "step": "1h"},
        "tariffs": {"main": tariff},
        "grid": {"groups": [{"id": "home", "count": 16, "tariff": "main", "devices": [load, battery]}]},
    }
    task = task_at(site, 0)
    planning = replace(task.planning, loads=replace(task.planning.loads, power_kw=np.tile([1.0, 1, 1, 5], (16, 1))))
    plan = path.plan_horizon(replace(task, planning=planning, is_handed_out=False)).plan
    assert plan.methods == ["decomposition"]
    # A kWh that is missing at the end costs what it costs to buy, so the battery also spends the 5 kWh that it holds.
    # The peak p then needs p x 4 h >= 8 kWh - 5 kWh.
    assert plan.caps.import_kw == pytest.approx(0.75, abs=0.02)
    assert plan.schedules[BATTERY].power_kw[:, 3] == pytest.approx(-4.25, abs=0.02)
    assert plan.gap < 0.05


def test_a_peak_charge_on_a_shared_meter_is_no_street():
    site = random_site(0)
    assert Street.of(task_at(site, 7).planning)
    site["tariffs"]["dynamic"]["peak"] = {"per_kw": 4, "window": "month", "interval": site["period"]["step"]}
    assert Street.of(task_at(site, 7).planning) is None


def test_nor_are_two_cars_in_one_home():
    site = random_site(1)
    house = site["grid"]["groups"][0]["groups"][1]
    session = {"arrival": "2025-03-10T18:00", "departure": "2025-03-11T07:00", "energy_kwh": 5}
    house["devices"] += [{"id": f"car{n}", "type": "charger", "max_kw": 11, "sessions": [session]} for n in (1, 2)]
    assert Street.of(task_at(site, 7).planning) is None


def test_cars_charge_early_where_a_busy_day_would_lack_room(monkeypatch):
    """With no day seen yet, two free chargers of 11 kW may be taken at any time."""
    monkeypatch.setattr("gridhood.control.planners.uncertain_storage.MOST_METERS", 0)
    site = street(2, 1, 16, batteries=True, own_meters=True)
    site["period"]["step"] = "30min"
    task = task_at(site, 9)
    cars = task.planning.known[CHARGER]
    feeder = np.ones(2, np.int64)
    expected = replace(cars.expected, free=FreeChargers(1.0, feeder, np.zeros(2), np.full(2, 11.0)))
    doubting = task.planning.known.replaced(CHARGER, replace(cars, expected=expected))
    task = replace(task, planning=replace(task.planning, known=doubting))
    assert len(Street.of(task.planning).cars.headroom.slack)
    plan = plan_as_street(task).plan
    cost, least, _ = costs_in_the_whole_program(task.planning, plan)
    assert cost - least <= min(plan.gap + 0.05, 0.01 * 16)


def test_under_a_peak_batteries_make_up_for_missing_sun_in_the_last_two_hours():
    site = street(1, 1, 16, batteries=True, own_meters=True, roofs=True)
    site["period"] |= {"start": "2025-06-09T12:00", "end": "2025-06-10T12:00", "step": "1h"}
    site["tariffs"]["dynamic"]["peak"] = {"per_kw": 4, "window": "month"}
    (house,) = site["grid"]["groups"][0]["groups"]
    load, _, roof, battery = house["devices"]
    house["devices"] = [load, roof, battery | {"initial_soc": 0.1, "final_soc": 0.7}]
    planned = plan_as_street(replace(task_at(site, 18), is_handed_out=False))
    schedule = planned.plan.schedules[BATTERY]
    stores_surplus = (schedule.power_kw > 0.01) & (planned.net_kw[schedule.watches] < 1e-7)
    assert stores_surplus[:, -2:].any()
    assert stores_surplus[:, :-2].any()
    assert ((schedule.low_kw > 0) == (np.arange(6) >= 4))[stores_surplus].all()
