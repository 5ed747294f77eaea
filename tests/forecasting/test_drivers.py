"""`known: habit` and `resample`."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridhood
from gridhood.data.sessions import RecordedSessions
from gridhood.devices.charger.forecast_habits import habit
from gridhood.devices.charger.kind import CHARGER
from gridhood.scenario.inputs import prepare
from tests.forecasting.sites import ZONE, sessions_csv, site

NIGHTS = [(f"2024-06-{day:02} 18:00", f"2024-06-{day + 1:02} 07:00", 10, "a") for day in range(3, 17)]
# Cheapest from 03:00 to 05:00.
PRICES = [{3: 0.1, 4: 0.11}.get(hour % 24, 0.3) for hour in range(48)]


def epoch_s(text):
    return pd.Timestamp(text, tz=ZONE).timestamp()


def test_a_habit_is_a_time_of_day_and_only_ended_sessions_count():
    rows = [*NIGHTS, ("2024-06-17 18:00", "2024-06-25 07:00", 60, "a")]
    recorded = RecordedSessions(*np.array([(epoch_s(came), epoch_s(left), kwh) for came, left, kwh, _ in rows]).T)
    assert habit(recorded, epoch_s("2024-06-17 20:30"), ZONE) == (epoch_s("2024-06-18 07:00"), 10)
    assert habit(recorded, epoch_s("2024-06-04 18:00"), ZONE).departure_s == epoch_s("2024-06-04 18:15")


def night(departure, energy_kwh, known="habit", controllers=("smart",)):
    box = {"id": "box", "type": "charger", "max_kw": 5, "min_kw": 1.4, "sessions": {"file": "s.csv", "known": known}}
    files = {"s.csv": sessions_csv([*NIGHTS[:-1], ("2024-06-17 18:00", departure, energy_kwh, "a")])}
    tariffs = {"t": {"import": {"per_kwh": PRICES}}}
    result = gridhood.simulate(site([box], files, grid={"tariff": "t"}, tariffs=tariffs), controllers)
    assert all(check["passed"] for run in result.summary["runs"].values() for check in run["checks"])
    return result


def test_a_driver_who_keeps_the_habit_is_charged_in_the_cheap_hours():
    assert night("2024-06-18 07:00", 10).kpis.cost["smart"] == approx(5 * 0.1 + 5 * 0.11)


def test_a_driver_who_leaves_early_surprises_only_smart():
    kpis = night("2024-06-18 01:00", 10, controllers=["uncontrolled", "earliest", "smart", "bound"]).kpis
    assert kpis.ev_unmet_kwh.tolist() == approx([0, 0, 10, 0])
    assert night("2024-06-18 01:00", 10, "stated").kpis.ev_unmet_kwh["smart"] == 0


@pytest.mark.parametrize("energy_kwh", [0.5, 5.5, 18])
def test_the_true_need_is_met_and_unknown_until_the_car_is_full(energy_kwh):
    result = night("2024-06-18 07:00", energy_kwh)
    power_kw = result.series["grid/box.power_kw"]
    assert power_kw.sum() == approx(energy_kwh)
    assert power_kw[:28].tolist() == approx([0] * 27 + [min(energy_kwh, 5)])


def fleet(count, start="2026-03-23", end="2026-04-06", **keys):
    """Through 2023, one driver comes on Mondays and one on Saturdays. The energy gives the week of the year."""
    monday = datetime.fromisoformat("2023-01-02 18:00")
    arrivals = [
        (monday + timedelta(7 * week + day), week, user) for week in range(26) for day, user in ((0, "a"), (5, "b"))
    ]
    files = {"s.csv": sessions_csv((came, came + timedelta(hours=12), week + 1, user) for came, week, user in arrivals)}
    sessions = {"file": "s.csv", "split_by": "user", "resample": True}
    inputs = prepare(
        site(
            [{"id": "bay", "type": "charger", "count": count, "max_kw": 7, "sessions": sessions}],
            files,
            start,
            end,
            **keys,
        )
    )
    s = inputs.models[CHARGER].sessions
    came = [inputs.timeline.time(step) for step in s.arrival]
    return pd.DataFrame({"path": np.array(inputs.devices.paths)[s.device], "came": came, "week": s.need_kwh})


def test_resampled_weeks_keep_weekday_clock_season_and_driver():
    recorded = fleet(60)
    assert recorded.groupby("path").size().tolist() == [2] * 60
    assert set(recorded.came.dt.strftime("%a %H:%M")) == {"Mon 18:00", "Sat 18:00"}
    assert (recorded.groupby("path").came.agg(lambda came: came.dt.day_of_week.nunique()) == 1).all()
    # 23 March is in week 12 or 13 of 2023, and the period has two weeks.
    assert recorded.week.between(12 - 3, 14 + 3).all()
    assert recorded.week.nunique() >= 7


def test_one_more_charger_changes_no_other_but_the_seed_does():
    more = fleet(9)
    assert more[more.path != "grid/bay-9"].reset_index(drop=True).equals(fleet(8))
    assert not more.equals(fleet(9, seed=1))


def test_a_season_that_the_file_lacks():
    with pytest.raises(gridhood.InputError, match="season of 2026-10-05"):
        fleet(2, "2026-10-05", "2026-10-12")
