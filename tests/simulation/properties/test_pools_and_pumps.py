"""Random sites with a pool of chargers and a heat pump, checked as the plain chargers and heating they amount to."""

import copy
import json
import os

import pytest

import gridhood
from tests.simulation.properties import site_rules
from tests.simulation.properties.futures import another_future
from tests.simulation.properties.parts import parts
from tests.simulation.properties.run import Clock, Run, same, simulate
from tests.simulation.properties.sites import Builder, random_site

pytestmark = pytest.mark.slow

SEEDS = range(*map(int, os.environ.get("GRIDHOOD_SEEDS", "0:12").split(":")))
PLANNERS = ["bilevel", "hierarchical", "stochastic", "least_laxity"]


def pool(draw):
    """Sessions of whole steps, so that a step's power belongs to one of them."""
    sessions = []
    for number in range(draw.random.randint(3, 7)):
        arrival = draw.random.randrange(draw.steps - 1)
        departure = min(arrival + draw.random.randint(2, 6), draw.steps)
        session = {"arrival": draw.time(arrival), "departure": draw.time(departure), "energy_kwh": draw.number(1, 12)}
        session["priority"] = draw.random.choice([0, 0, 1])
        if draw.chance(0.5):
            session["booked_at"] = draw.time(number - 10)
        sessions.append(session)
    keys = {"max_kw": 7.36, "min_kw": draw.random.choice([0, 1.38]), "pool": {"chargers": draw.random.randint(1, 3)}}
    return {"id": "bay", "type": "charger", "sessions": sessions, **keys}


def plain_chargers(bay, clock):
    """The pool's chargers, each with its own sessions, and the energy of the cars that get none."""
    size, cars = bay["pool"]["chargers"], []
    bookings = [0] * clock.steps
    for session in bay["sessions"]:  # in the order of booking
        steps = range(round(clock.step(session["arrival"])), round(clock.step(session["departure"])))
        if "booked_at" in session:
            if any(bookings[step] == size for step in steps):
                continue
            bookings = [count + (step in steps) for step, count in enumerate(bookings)]
        cars.append((steps, session))
    cars.sort(key=lambda car: ("booked_at" not in car[1], -car[1]["priority"], car[0].start))
    by_charger, free_from = [[] for _ in range(size)], [0] * size
    for step in range(clock.steps):
        for number in range(size):
            waiting = [car for car in cars if step in car[0]]
            if waiting and free_from[number] <= step:
                cars.remove(waiting[0])
                steps, session = waiting[0]
                free_from[number] = steps.stop
                by_charger[number].append(session | {"actual_arrival": clock.time(step)})
    lost_kwh = sum(one["energy_kwh"] for one in bay["sessions"]) - sum(
        one["energy_kwh"] for own in by_charger for one in own
    )
    return [bay | {"id": f"bay-{number + 1}", "sessions": own} for number, own in enumerate(by_charger)], lost_kwh


def pump_kw(pump, outdoor_c):
    def cop(hot_c):
        return max(0.45 * (hot_c + 273.15) / max(hot_c - outdoor_c, 15), 1)

    space_kw = 0.85 * pump["annual_heat_kwh"] * max(15 - outdoor_c, 0) / (24 * pump["degree_days"])
    return space_kw / cop(pump["flow_c"]) + 0.15 * pump["annual_heat_kwh"] / 8760 / cop(55)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_rule_holds_and_the_future_never_changes_the_past(seed, tmp_path):
    site, draw = random_site(seed), Builder(seed)  # a new builder draws the same period first
    clock, outdoor_c = Clock(site), draw.series(-10, 20)
    rows = [f"{draw.time(step)},{value}\n" for step, value in enumerate(outdoor_c)]
    (tmp_path / "weather.csv").write_text("time,temperature_c\n" + "".join(rows))
    site["weather"] = {"file": "weather.csv"}
    bay, plain = pool(draw), copy.deepcopy(site)
    pump = {"annual_heat_kwh": draw.number(4000, 15000), "degree_days": 2500, "flow_c": draw.number(30, 55)}
    heating = {"id": "pump", "type": "thermal", "tolerance_kwh": draw.number(0, 4), "max_kw": 5}
    path = draw.random.choice([path for path, part in parts(site["grid"]) if "type" not in part])
    chargers, lost_kwh = plain_chargers(bay, clock)
    dict(parts(site["grid"]))[path]["devices"] += [bay, heating | {"heat_pump": pump}]
    nominal_kw = [pump_kw(pump, value) for value in outdoor_c]
    dict(parts(plain["grid"]))[path]["devices"] += [*chargers, heating | {"nominal_kw": nominal_kw}]

    causal = ["uncontrolled", "earliest", "smart", PLANNERS[seed % len(PLANNERS)]]
    (tmp_path / "site.json").write_text(json.dumps(site))
    result = gridhood.simulate(tmp_path / "site.json", [*causal, "bound"])
    runs = {name: Run(plain, result, name) for name in result.kpis.index}
    for name, run in runs.items():
        run.kpis["ev_unmet_kwh"] -= lost_kwh
        try:
            site_rules.check(run)
        except AssertionError as error:
            raise AssertionError(f"{name}: {error}") from error

    now, other = another_future(site, seed)
    for name, changed in simulate(other, tmp_path, causal).items():
        for column in runs[name].columns.keys() & changed.columns.keys():
            same(changed.columns[column][:now], runs[name].columns[column][:now], f"{name}: {column} before {now}")
