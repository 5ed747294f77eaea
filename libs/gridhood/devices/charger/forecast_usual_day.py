"""The cars that a plan for hours ahead counts on before they have come: those of a usual earlier day."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats, sum_by
from gridhood.core.clocks import DAY_S, to_utc
from gridhood.core.timeline import Timeline
from gridhood.data.synthetic.calendar import public_holidays, weekday
from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.sessions import Sessions, wall_clock_s

_DAYS_BACK = 28


def expected_sessions(chargers: Chargers, timeline: Timeline, now: int, stop: int) -> Sessions:
    """From the start of the day of step `now` up to `stop`, going by the sessions that had ended by `now`.

    Each local day gets the sessions of the earlier day of its kind, working day or weekend, whose energy was nearest to
    the mean of such days. Their energy is scaled to that mean, and a session that passes `stop` keeps its share.
    """
    past = chargers.past
    today, last_day = (wall_clock_s(np.array([now, stop - 1]), timeline) // DAY_S).astype(int)
    since = _steps(np.array([float(today - _DAYS_BACK) * DAY_S]), timeline)[0]
    past = past.take((past.actual_departure <= now) & (past.arrival >= since) & (past.need_kwh > 0))
    if not len(past):
        return past
    came_s, left_s = (wall_clock_s(steps, timeline) for steps in (past.arrival, past.actual_departure))
    came_on = (came_s // DAY_S).astype(np.int64)
    days = np.arange(came_on.min(), today + 1)
    energy_kwh = sum_by(came_on - days[0], past.need_kwh, len(days))
    # A day whose cars are still there would pass for a quiet one.
    is_over = days < min(today, _earliest_open_day(chargers.past, timeline, now))
    is_over = is_over if is_over.any() else energy_kwh > 0
    is_working = _is_working(days, timeline)
    parts = []
    for day in range(today, last_day + 1):
        is_like = is_over & (is_working if _is_working(np.array([day]), timeline)[0] else weekday(days) >= 5)
        is_like = is_like if is_like.any() else is_over
        if not (mean_kwh := energy_kwh[is_like].mean()):
            continue
        usual = np.flatnonzero(is_like & (energy_kwh > 0))[::-1]  # the latest among equals
        model = usual[np.abs(energy_kwh[usual] - mean_kwh).argmin()]
        own, moved_s = came_on == days[model], (day - days[model]) * DAY_S
        arrival, departure = (_steps(wall_s[own] + moved_s, timeline) for wall_s in (came_s, left_s))
        parts.append(_laid(past.take(own), arrival, departure, mean_kwh / energy_kwh[model], stop, timeline))
    sessions = Sessions.joined(parts)
    return sessions.take(sessions.arrival < stop)


def _earliest_open_day(past: Sessions, timeline: Timeline, now: int) -> float:
    """The local day on which the first car came that is still there, within the last two days."""
    is_there = (past.actual_departure > now) & (past.arrival < now) & (past.arrival > now - 2 * timeline.steps_per_day)
    return float((wall_clock_s(np.append(past.arrival[is_there], now), timeline) // DAY_S).min())


def _laid(
    sessions: Sessions, arrival: Floats, departure: Floats, scale: float, stop: int, timeline: Timeline
) -> Sessions:
    """As plain sessions with an energy, which are known from the start."""
    departure = np.maximum(departure, arrival + 1e-6)
    need_kwh = np.minimum(sessions.need_kwh * scale, sessions.max_kw * (departure - arrival) * timeline.step_h)
    need_kwh *= np.clip((stop - arrival) / (departure - arrival), 0, 1)
    departure = np.minimum(departure, stop)
    zero, unknown = np.zeros(len(sessions)), np.full(len(sessions), np.nan)
    return replace(
        sessions,
        label=np.full(len(sessions), -1),
        arrival=arrival,
        departure=departure,
        actual_departure=departure,
        known_from=zero,
        need_kwh=need_kwh,
        low_kwh=zero,
        high_kwh=need_kwh,
        stored_kwh=unknown,
        capacity_kwh=unknown,
        max_discharge_kw=zero,
        guessed_kwh=unknown,
        parameters=np.column_stack(sessions.car._replace(taper_top=zero, taper_bottom=zero)),
        by_habit=np.ones(len(sessions), bool),
    )


def _is_working(days: np.ndarray, timeline: Timeline) -> np.ndarray:
    years = np.unique(days.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970).tolist()
    holidays = np.concatenate([public_holidays(year, timeline.timezone) for year in years])
    return (weekday(days) < 5) & ~np.isin(days, holidays)


def _steps(wall_s: Floats, timeline: Timeline) -> Floats:
    return (to_utc(wall_s, timeline.timezone) - timeline.start_s) / timeline.step_s
