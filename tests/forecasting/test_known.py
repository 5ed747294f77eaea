"""What a controller is told of a car: `known` on sessions and on a controller."""

from datetime import timedelta

import pandas as pd
import pytest
from pytest import approx

import gridhood
from gridhood.results.report.answer import answer
from gridhood.results.report.runs import ComparedRuns
from tests.forecasting.sites import ZONE, sessions_csv, site

NIGHTS = [(f"2024-06-{day:02} 18:00", f"2024-06-{day + 1:02} 07:00", 10, "a") for day in range(3, 16)]
TONIGHT = ("2024-06-17 18:00", "2024-06-18 01:00", 4, "a")
LISTED = [{"arrival": came, "departure": left, "energy_kwh": kwh} for came, left, kwh, _ in [*NIGHTS, TONIGHT]]
TARIFFS = {"t": {"import": {"per_kwh": [{3: 0.1, 4: 0.11}.get(hour % 24, 0.3) for hour in range(48)]}}}
USUAL, TRUE = ("06-18 07:00", 10), ("06-18 01:00", 4)


class Watcher:
    def __init__(self):
        self.told = []

    def plan(self, snapshot):
        self.told += [(f"{car.departure:%m-%d %H:%M}", car.remaining_kwh) for car in snapshot.sessions]
        return {}


def garage(sessions, rows=(*NIGHTS, TONIGHT), **keys):
    box = {"id": "box", "type": "charger", "max_kw": 5, "sessions": sessions} | keys
    return site([box], {"s.csv": sessions_csv(rows)}, grid={"tariff": "t"}, tariffs=TARIFFS)


def first_told(scenario):
    gridhood.simulate(scenario, watcher := Watcher())
    return watcher.told[0]


@pytest.mark.parametrize("pool", [None, {"chargers": 2}])
@pytest.mark.parametrize(
    ("sessions", "told"),
    [
        ({"file": "s.csv"}, USUAL),
        ({"file": "s.csv", "known": "stated"}, TRUE),
        (LISTED, TRUE),
        ([session | {"known": "habit"} for session in LISTED], USUAL),
    ],
)
def test_a_snapshot_shows_the_habit_unless_the_driver_states(sessions, told, pool):
    assert first_told(garage(sessions, pool=pool)) == told


def test_a_generated_driver_states_nothing_unless_the_scenario_says_so():
    def is_true(**keys):
        scenario = garage({"pattern": "workplace", **keys})
        departure = gridhood.simulate(scenario, "earliest").sessions.departure[0]
        return first_told(scenario)[0] == f"{pd.Timestamp(departure).tz_convert(ZONE):%m-%d %H:%M}"

    assert (is_true(), is_true(known="stated")) == (False, True)


def test_a_pool_knows_each_driver_s_own_habit():
    by_day = [(f"2024-06-{day:02} 18:30", f"2024-06-{day:02} 22:00", 3, "b") for day in range(3, 17)]
    scenario = garage({"file": "s.csv", "split_by": "user"}, [*NIGHTS, *by_day, TONIGHT], pool={"chargers": 2})
    assert first_told(scenario) == USUAL


def test_a_controller_s_key_overrides_the_sessions():
    def unmet_kwh(sessions, **keys):
        return gridhood.simulate(garage(sessions), {"name": "x", "type": "optimal", **keys}).kpis.ev_unmet_kwh.item()

    # By habit the car waits for 03:00, and it leaves at 01:00.
    assert [unmet_kwh(LISTED), unmet_kwh(LISTED, known="habit")] == approx([0, 4])
    assert [unmet_kwh({"file": "s.csv"}), unmet_kwh({"file": "s.csv"}, known="stated")] == approx([4, 0])


def test_drivers_who_are_not_asked_book_nothing():
    booked = [*LISTED[:-1], LISTED[-1] | {"booked_at": "2024-06-16 12:00"}]

    def planned_kwh(**keys):
        controller = {"name": "x", "type": "optimal", **keys}
        return gridhood.plan(garage(booked[-1:]), horizon="24h", controller=controller).power_kw["grid/box"].sum()

    assert [planned_kwh(), planned_kwh(known="habit")] == approx([4, 0])


def test_results_and_bills_go_by_what_happened_and_not_by_the_guess():
    late = ("2024-06-17 18:00", "2024-06-18 11:00", 4, "a")
    result = gridhood.simulate(garage({"file": "s.csv"}, [*NIGHTS, late]), "smart")
    session = result.sessions.iloc[0]
    assert pd.Timestamp(session.departure) - pd.Timestamp(session.arrival) == timedelta(hours=17)
    assert result.summary["runs"]["smart"]["kpis"]["late_departure_share"] == 0


def test_the_answer_is_about_the_site_as_it_is_and_says_what_asking_is_worth():
    # Nobody has seen this driver before, so the car charges at once: 10 kWh at 0.30, against 5 at 0.10 and 5 at 0.11.
    scenario = garage({"file": "s.csv"}, [("2024-06-17 18:00", "2024-06-18 07:00", 10, "a")])
    result = gridhood.simulate(scenario, ["uncontrolled", "smart", "smart-asked"])
    assert [run["known"] for run in result.summary["runs"].values()] == [None, "habit", "stated"]
    said = answer(ComparedRuns.of(result.summary), "EUR", "2 days", False)
    assert "“smart” costs the same" in said.sentence
    assert any("is worth 1.95\N{NO-BREAK SPACE}EUR (“smart-asked” against “smart”)" in one for one in said.remarks)


@pytest.mark.parametrize(
    ("session", "controller", "words"),
    [
        ({"known": "habit", "booked_at": "2024-06-16 12:00"}, "smart", "needs a driver who states"),
        ({}, {"name": "x", "type": "optimal", "foresight": "perfect", "known": "habit"}, "perfect foresight"),
        ({}, {"name": "x", "type": "uncontrolled", "known": "habit"}, "no effect"),
    ],
)
def test_known_is_refused_where_it_cannot_hold(session, controller, words):
    with pytest.raises(gridhood.InputError, match=words):
        gridhood.simulate(garage([LISTED[-1] | session]), controller)


@pytest.mark.slow
def test_recorded_drivers_are_not_asked(shared):
    scenario = shared / "faults" / "answers" / "drivers-not-asked.yaml"
    habit = {"name": "habit", "type": "optimal", "known": "habit"}
    cost = gridhood.simulate(scenario, ["earliest", "smart", habit, "smart-asked"]).kpis.adjusted_cost
    assert cost["smart"] == cost["habit"]
    assert cost["earliest"] - cost["smart"] < (cost["earliest"] - cost["smart-asked"]) * 0.75
