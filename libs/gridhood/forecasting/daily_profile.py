"""Forecasts a series from its usual daily profile, corrected by the last 24 hours.

The usual profile u[t] is a mean over the last 28 days at the same time of day, in which a day's weight is
0.5^(age / half-life). For series that follow the calendar it differs by weekday (`usual_days`). With e the error of u
over the last 24 hours, and r = mean(e) / mean(|u|) held between -1 and 1:

    level[t]    = r x |u[t]|
    shape[t]    = e - r x |u|, at the same time of day within the last 24 hours
    forecast[t] = u[t] + (level_persistence x level[t] + shape_persistence x shape[t]) x exp(-lead_h / decay_h)
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.clocks import YEAR_DAYS, to_wall
from gridhood.core.compiled import FloatTable, FloatVector, IntVector, compiled, compiled_part
from gridhood.core.history import past
from gridhood.core.memory_mapping import window
from gridhood.core.timeline import Timeline
from gridhood.data.synthetic.calendar import public_holidays
from gridhood.forecasting.usual_days import learn

DAYS_BACK = 28
_SUNDAY = 3  # day 0 of the epoch is a Thursday
_SERIES_AT_ONCE = 32  # a table in a file is copied to be read
_CALENDAR_DAYS = 8  # how much further than needed a calendar is made


@dataclass(frozen=True)
class ProfileSettings:
    """The parameters of the forecast for one kind of series."""

    calendar: bool  # it follows the local clock and the weekday, not the sun
    half_life_days: float  # of an earlier day's weight
    smooth_h: float  # the usual day may be averaged this far to each side, where its detail is noise
    level_persistence: float  # how much of the last day's surplus carries over
    shape_persistence: float  # how much of the last day's own shape does
    decay_h: float  # the time constant with which both fade
    holidays: bool = False  # public holidays count as Sundays


_SETTINGS = {
    "load": ProfileSettings(True, 14, 1, 0.6, 0.1, 72, holidays=True),
    "pv": ProfileSettings(False, 5, 0, 0.75, 0.15, 48),
    "wind": ProfileSettings(False, 7, 6, 0.9, 0.2, 24),
    "price": ProfileSettings(True, 14, 0, 0.75, 0.5, 60),
    "cars": ProfileSettings(True, 14, 1, 0, 0, 24),
}


@dataclass(frozen=True)
class _Calendar:
    """The steps from `first` up to `stop` on the clock that a series follows. Dates count from that of `first`."""

    first: int
    stop: int
    date: Ints  # by step
    cell: Ints  # by step: its weekday x the steps of a day + its time of day
    weekday: Ints  # by date: the usual day that it follows. A public holiday follows Sunday's
    column: Ints  # [date, time of day]: where the clock first reaches that time, among history and period

    @classmethod
    def of(cls, timeline: Timeline, settings: ProfileSettings, first: int, stop: int) -> "_Calendar":
        day, time_s = timeline.steps_per_day, timeline.start_s + timeline.step_s * np.arange(first, stop)
        if settings.calendar:
            time_s = to_wall(time_s.astype(float), timeline.timezone).astype(np.int64)
        wall = time_s // timeline.step_s
        dates = np.arange(wall[0] // day, wall.max() // day + 1)
        weekday = dates % 7 if settings.calendar else np.zeros_like(dates)
        if settings.holidays:
            years = (1970 + int(date / YEAR_DAYS) for date in (dates[0] - 2, dates[-1] + 2))
            weekday[(dates[:, None] == _holidays(*years, timeline.timezone)).any(axis=1)] = _SUNDAY
        wall -= dates[0] * day
        date = wall // day
        column = np.maximum.accumulate(wall).searchsorted(np.arange(len(dates) * day)) + first + timeline.history_steps
        return cls(first, stop, date, wall + (weekday[date] - date) * day, weekday, column.reshape(-1, day))


class ProfileForecaster:
    """Forecasts the rows of a table [series, history and period], in which NaN is unknown, from earlier steps only."""

    def __init__(self, timeline: Timeline, values: Floats, kind: str) -> None:
        self._timeline, self._values, self._settings = timeline, values, _SETTINGS[kind]
        self._weight = 0.5 ** (np.arange(DAYS_BACK, 0, -1) / self._settings.half_life_days)
        self._calendar: _Calendar | None = None
        self._learnt: tuple[int, Floats] | None = None

    def forecast(self, step: int, first: int, stop: int) -> Floats:
        """The steps from `first` up to `stop`, as expected at `step`. `first` is at most a day before `step`."""
        timeline, settings, day = self._timeline, self._settings, self._timeline.steps_per_day
        if not len(self._values):
            return np.empty((0, stop - first))
        end = max(stop, step + day)
        calendar = self._calendar_for(step - (DAYS_BACK + 2) * day, end)
        now = step - calendar.first
        return _corrected(
            self._usual(calendar, calendar.date[now]),
            calendar.cell[now - day : end - calendar.first],
            past(timeline, self._values, step, day),
            first - step,
            _fade(first - step, stop - step, timeline.step_h, settings.decay_h),
            settings.level_persistence,
            settings.shape_persistence,
        )

    def _calendar_for(self, first: int, stop: int) -> _Calendar:
        if not (calendar := self._calendar) or first < calendar.first or stop > calendar.stop:
            stop += _CALENDAR_DAYS * self._timeline.steps_per_day
            self._calendar = calendar = _Calendar.of(self._timeline, self._settings, first, stop)
        return calendar

    def _usual(self, calendar: _Calendar, today: int) -> Floats:
        """[series, weekday and time of day], from the whole days before `today`. It is learnt once a day."""
        timeline, settings, midnight = self._timeline, self._settings, int(calendar.column[today, 0])
        if (learnt := self._learnt) and learnt[0] == midnight:
            return learnt[1]
        days = slice(today - DAYS_BACK, today)
        first = max(int(calendar.column[days.start, 0]), 0)
        column, weekday = np.minimum(calendar.column[days], midnight - 1) - first, calendar.weekday[days]
        weekdays, reach = 7 if settings.calendar else 1, round(settings.smooth_h / timeline.step_h)
        usual = np.empty((len(self._values), weekdays, timeline.steps_per_day))
        for row in range(0, len(usual), _SERIES_AT_ONCE):
            some = slice(row, row + _SERIES_AT_ONCE)
            recent = window(self._values[some], first, max(midnight, 0))
            usual[some] = learn(recent, column, self._weight, weekday, weekdays, reach)
        self._learnt = learnt = midnight, usual.reshape(len(usual), -1)
        return learnt[1]


@lru_cache(maxsize=64)
def _holidays(first_year: int, last_year: int, timezone: str) -> Ints:
    return np.concatenate([public_holidays(year, timezone) for year in range(first_year, last_year + 1)])


@lru_cache(maxsize=16)
def _fade(first_lead: int, stop_lead: int, step_h: float, decay_h: float) -> Floats:
    return np.exp(-np.maximum(np.arange(first_lead, stop_lead), 0) * step_h / decay_h)


@compiled
def _corrected(
    usual_days: FloatTable,
    cell: IntVector,
    last_day: FloatTable,
    first_lead: int,
    fade: FloatVector,
    level_persistence: float,
    shape_persistence: float,
) -> Floats:
    """The forecast of this module's equations. `cell` places each step in `usual_days`, from a day before now on."""
    day = last_day.shape[1]
    forecast, usual, error = np.empty((len(last_day), len(fade))), np.empty(len(cell)), np.empty(day)
    for series in range(len(last_day)):
        _lay_out(usual_days[series], cell, last_day[series], usual)
        surplus = size_before = size_after = lowest = 0.0
        for time in range(day):
            is_seen = not np.isnan(last_day[series, time])
            error[time] = last_day[series, time] - usual[time] if is_seen else 0.0
            lowest = min(lowest, last_day[series, time]) if is_seen else lowest
            surplus += error[time]
            size_before += abs(usual[time])
            size_after += abs(usual[day + time])
        # A quiet Sunday says little about how many times larger than usual Monday will be.
        ratio = min(max(surplus / max(max(size_before, size_after), 1e-9 * day), -1.0), 1.0)
        # What has not been negative of late is not expected to be.
        for step in range(len(fade)):
            lowest = min(lowest, usual[day + first_lead + step])
        time = first_lead % day
        for step in range(len(fade)):
            expected = usual[day + first_lead + step]
            level, shape = ratio * abs(expected), error[time] - ratio * abs(usual[time])
            change = level_persistence * level + shape_persistence * shape
            forecast[series, step] = max(expected + change * fade[step], lowest)
            time = time + 1 if time + 1 < day else 0
    return forecast


@compiled_part
def _lay_out(usual_days: Floats, cell: Ints, last_day: Floats, usual: Floats) -> None:
    """A time of day that no whole day has shown yet gets the last day's value, or else the mean of what was seen."""
    total = seen = 0.0
    for time in range(len(last_day)):
        if not np.isnan(last_day[time]):
            total, seen = total + last_day[time], seen + 1
    for step in range(len(cell)):
        usual[step] = usual_days[cell[step]]
        if np.isnan(usual[step]):
            usual[step] = last_day[step % len(last_day)]
        if np.isnan(usual[step]):
            usual[step] = total / max(seen, 1.0)
