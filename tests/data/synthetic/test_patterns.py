import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from gridhood.core.timeline import local_times
from gridhood.data.synthetic.patterns import SessionPattern, draw_sessions
from tests.data.synthetic.timelines import between

YEAR = between("2024-01-01", "2025-01-01")
CLOCK_CHANGES = [between("2024-03-28", "2024-04-03"), between("2024-10-24", "2024-10-30", history_steps=96)]


def fleet(max_kw=11, **keys):
    sessions = [draw_sessions(SessionPattern(**keys), max_kw, YEAR, 0, f"grid/car-{i}") for i in range(120)]
    return [np.concatenate([getattr(s, key) for s in sessions]) for key in ("arrival_s", "departure_s", "energy_kwh")]


def hours(epoch_s):
    times = local_times(epoch_s, YEAR.timezone)
    return (times.hour + times.minute / 60 + times.second / 3600).to_numpy()


def test_commuters_keep_profevs_hours():
    arrival_s, departure_s, energy_kwh = fleet(pattern="commuter")
    assert (hours(arrival_s).mean(), hours(arrival_s).std()) == pytest.approx((18.76, 1.3), abs=0.04)
    assert (hours(departure_s).mean(), hours(departure_s).std()) == pytest.approx((7.32, 0.78), abs=0.04)
    assert (energy_kwh.mean(), energy_kwh.std()) == pytest.approx((8, 3), abs=0.1)


def test_the_thesis_fleet():
    arrival_s, departure_s, energy_kwh = fleet(max_kw=3.3, pattern="thesis", arrival_sd_h=0.5)
    assert np.mean(hours(arrival_s) < 16) == pytest.approx(13 / 64, abs=0.012)
    assert (energy_kwh.mean(), energy_kwh.std()) == pytest.approx((6.5, 3), abs=0.12)
    extra_h = (departure_s - arrival_s) / 3600 - energy_kwh / 3.3
    assert np.percentile(extra_h, [0, 50, 100]) == pytest.approx([0, 5, 10], abs=0.15)


def test_workplace_cars_come_and_go_on_weekdays():
    arrival, departure = (local_times(times, YEAR.timezone) for times in fleet(pattern="workplace")[:2])
    assert set(arrival.day_of_week) == {0, 1, 2, 3, 4}
    assert (arrival.normalize() == departure.normalize()).all()


def test_parameters_adjust_a_pattern():
    keys = {"arrival_h": 10, "departure_h": 15, "energy_kwh": 16, "weekdays": ["sat"], "plug_in_share": 0.5}
    arrival_s, departure_s, energy_kwh = fleet(max_kw=50, pattern="commuter", **keys)
    assert set(local_times(arrival_s, YEAR.timezone).day_of_week) == {5}
    assert len(arrival_s) == pytest.approx(120 * 52 / 2, rel=0.08)
    assert np.mean(departure_s - arrival_s) / 3600 == pytest.approx(5, abs=0.15)
    assert (energy_kwh.mean(), energy_kwh.std()) == pytest.approx((16, 6), abs=0.6)


def test_a_commuter_is_already_there_at_midnight():
    week = between("2024-06-03", "2024-06-10")
    sessions = draw_sessions(SessionPattern(pattern="commuter"), 11, week, 0, "grid/car")
    assert len(sessions.arrival_s) == 8
    assert sessions.arrival_s[0] < week.start_s < sessions.departure_s[0]


def test_a_key_of_another_pattern_is_refused():
    with pytest.raises(ValidationError, match="departure_h has no effect on the pattern thesis"):
        SessionPattern(pattern="thesis", departure_h=7)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    pattern=st.builds(
        SessionPattern,
        pattern=st.sampled_from(["commuter", "workplace", "thesis"]),
        arrival_h=st.floats(0, 24),
        arrival_sd_h=st.floats(0, 4),
        energy_kwh=st.floats(1, 200),
        plug_in_share=st.floats(0.3, 1),
    ),
    max_kw=st.floats(0.1, 50),
    timeline=st.sampled_from(CLOCK_CHANGES),
    seed=st.integers(0, 1000),
)
def test_sessions_fit_never_overlap_and_do_not_depend_on_the_period(pattern, max_kw, timeline, seed):
    sessions, year = (draw_sessions(pattern, max_kw, steps, seed, "grid/car") for steps in (timeline, YEAR))
    assert np.all(year.arrival_s[1:] >= year.departure_s[:-1])
    assert np.all(year.energy_kwh > 0)
    assert np.all(year.energy_kwh <= max_kw * (year.departure_s - year.arrival_s) / 3600)
    touching = (year.departure_s > timeline.with_history().start_s) & (year.arrival_s < timeline.end_s)
    for key in ("arrival_s", "departure_s", "energy_kwh"):
        assert getattr(sessions, key) == pytest.approx(getattr(year, key)[touching], abs=1e-3, rel=0)
