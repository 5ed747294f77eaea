"""Forecasts a series from its usual daily profile, corrected by the last 24 hours.

The usual profile u[t] is a mean over the last 28 days at the same time of day, in which a day's weight is
0.5^(age / half-life). For series that follow the calendar it differs by weekday (`_usual_days`). With e the error of u
over the last 24 hours, and r = mean(e) / mean(|u|) held between -1 and 1:

    level[t]    = r x |u[t]|
    shape[t]    = e - r x |u|, at the same time of day within the last 24 hours
    forecast[t] = u[t] + (level_persistence x level[t] + shape_persistence x shape[t]) x exp(-lead_h / decay_h)
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.clocks import YEAR_DAYS, to_wall
from gridhood.core.history import circular_moving_average, past
from gridhood.core.memory_mapping import window
from gridhood.core.timeline import Timeline
from gridhood.data.synthetic.calendar import public_holidays

DAYS_BACK = 28
_DAY_TYPE = np.array([0, 0, 1, 2, 0, 0, 0])  # working day, Saturday or Sunday; day 0 of the epoch is a Thursday
_SUNDAY = 3
_SERIES_AT_ONCE = 32  # learning needs several times the memory of the days that it reads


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


class ProfileForecaster:
    """Forecasts the rows of a table [series, history and period], in which NaN is unknown, from earlier steps only."""

    def __init__(self, timeline: Timeline, values: Floats, kind: str) -> None:
        self._timeline, self._values, self._settings = timeline, values, _SETTINGS[kind]
        self._week = 7 if self._settings.calendar else 1
        self._learnt: tuple[int, Floats] | None = None

    def forecast(self, step: int, first: int, stop: int) -> Floats:
        """The steps from `first` up to `stop`, as expected at `step`. `first` is at most a day before `step`."""
        timeline, settings, day = self._timeline, self._settings, self._timeline.steps_per_day
        if not len(self._values):
            return np.empty((0, stop - first))
        last_day = past(timeline, self._values, step, day)
        usual = self._usual_around(step, stop, last_day)
        error = np.nan_to_num(last_day - usual[:, :day], copy=False)
        size = np.abs(usual)
        # A quiet Sunday says little about how many times larger than usual Monday will be.
        scale = np.maximum(size[:, :day].mean(axis=1), size[:, day : 2 * day].mean(axis=1))
        ratio = np.clip(error.mean(axis=1) / np.maximum(scale, 1e-9), -1, 1)[:, None]
        lead = np.arange(first - step, stop - step)
        change = settings.level_persistence * ratio * size[:, lead[0] + day : stop - step + day]
        if settings.shape_persistence:
            change += settings.shape_persistence * (error - ratio * size[:, :day])[:, lead % day]
        usual = usual[:, lead[0] + day : stop - step + day]
        forecast = usual + change * np.exp(-np.maximum(lead, 0) * timeline.step_h / settings.decay_h)
        # What has not been negative of late is not expected to be.
        lowest = np.fmin(np.fmin.reduce(last_day, axis=1), np.minimum(usual.min(axis=1), 0))
        return np.maximum(forecast, lowest[:, None])

    def _usual_around(self, step: int, stop: int, last_day: Floats) -> Floats:
        """The usual profile from a day before `step` up to `stop`, and at least a day on. It is learnt once a day."""
        day = self._timeline.steps_per_day
        date, slot = np.divmod(self._wall(step - day, max(stop, step + day)), day)
        today = int(date[day])
        if self._learnt is None or self._learnt[0] != today:
            self._learnt = today, self._learn(step, today)
        usual = self._learnt[1][:, self._weekday(date) * day + slot]
        if np.isnan(usual).any():
            usual = np.where(np.isnan(usual), _first_guess(last_day)[:, np.arange(usual.shape[1]) % day], usual)
        return usual

    def _weekday(self, dates: Ints) -> Ints:
        """The usual day that each date follows. A public holiday follows Sunday's."""
        if not self._settings.holidays:
            return dates % self._week
        first, last = (1970 + int(date / YEAR_DAYS) for date in (dates[0] - 2, dates[-1] + 2))
        return np.where(np.isin(dates, _holidays(first, last, self._timeline.timezone)), _SUNDAY, dates % 7)

    def _wall(self, first: int, stop: int) -> Ints:
        """The steps, counted on the clock that the series follows."""
        timeline = self._timeline
        time_s = timeline.start_s + timeline.step_s * np.arange(first, stop)
        if not self._settings.calendar:
            return time_s // timeline.step_s
        offset = timeline.time(first).utcoffset() or timedelta()
        if offset == timeline.time(stop).utcoffset() and stop - first < 60 * timeline.steps_per_day:
            return (time_s + int(offset.total_seconds())) // timeline.step_s
        return (to_wall(time_s.astype(float), timeline.timezone) // timeline.step_s).astype(np.int64)

    def _learn(self, step: int, today: int) -> Floats:
        """[series, weekday and time of day], from the whole days before `today`, in which `step` lies."""
        timeline, settings, day = self._timeline, self._settings, self._timeline.steps_per_day
        first = step - (DAYS_BACK + 2) * day
        wall = np.maximum.accumulate(self._wall(first, step))
        at = wall.searchsorted(np.arange((today - DAYS_BACK) * day, today * day))
        at = np.minimum(at, wall.searchsorted(today * day) - 1) + first + timeline.history_steps
        at = at.reshape(-1, day)
        at = at[at[:, -1] >= 0]
        if not len(at):
            return np.full((len(self._values), self._week * day), np.nan)
        age = np.arange(len(at), 0, -1)
        weights = 0.5 ** (age / settings.half_life_days) * (
            self._weekday(today - age) == np.arange(self._week)[:, None]
        )
        has_gaps = any(np.isnan(days).any() for days in self._days(at))
        reach = round(settings.smooth_h / timeline.step_h)
        usual = np.concatenate([_usual_days(days, weights, reach, has_gaps) for days in self._days(at)])
        return usual.reshape(len(usual), -1)

    def _days(self, at: Ints) -> Iterator[Floats]:
        """[series, day, time of day] from the columns `at`, for a few series at a time. A negative column is NaN."""
        first, is_unbroken = max(at[0, 0], 0), at[0, 0] >= 0 and (np.diff(at.ravel()) == 1).all()
        cuts = range(_SERIES_AT_ONCE, len(self._values) - _SERIES_AT_ONCE + 1, _SERIES_AT_ONCE)
        for some in np.split(self._values, cuts):
            recent = window(some, first, at[-1, -1] + 1)
            if is_unbroken:
                yield recent.reshape(-1, *at.shape)
            else:
                yield np.where(at >= 0, recent[:, np.maximum(at - first, 0)], np.nan)


@lru_cache(maxsize=64)
def _holidays(first_year: int, last_year: int, timezone: str) -> Ints:
    return np.concatenate([public_holidays(year, timezone) for year in range(first_year, last_year + 1)])


def _first_guess(last_day: Floats) -> Floats:
    """For a time of day that no whole day has shown yet: the last day's value, or else the mean of what was seen."""
    seen = ~np.isnan(last_day)
    mean = np.nansum(last_day, axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    return np.where(seen, last_day, mean)


def _usual_days(days: Floats, weights: Floats, reach: int, has_gaps: bool) -> Floats:
    """[series, weekday, time of day] from [series, day, time of day] and the days' weights by weekday.

    A type of day's difference from the mean day, a weekday's from its type, and the detail within a day are each kept
    as far as they stand out from the scatter between days (James and Stein's rule). So a strict timetable is learnt
    exactly and a noisy home smoothly.
    """
    if has_gaps:
        seen, days = (~np.isnan(days)).astype(float), np.nan_to_num(days)
        count, count_squares = weights @ seen, weights**2 @ seen
    else:
        count, count_squares = weights.sum(axis=1)[None, :, None], (weights**2).sum(axis=1)[None, :, None]
    total = weights @ days
    if len(weights) == 1:
        usual = np.where(count > 0, total / np.maximum(count, 1e-12), np.nan)
        return (
            np.where(count.all(axis=2, keepdims=True), circular_moving_average(usual, reach), usual) if reach else usual
        )
    by_weekday = _Means(total, count, count_squares)
    by_type = by_weekday.pooled((np.arange(3)[:, None] == _DAY_TYPE).astype(float))
    overall = by_type.pooled(np.ones((1, 3)))
    squares = np.einsum("sdt,sdt->sd", days, days) @ weights.sum(axis=0)
    # With one day of each weekday, only the types show a scatter.
    repeated = (by_weekday.freedom > days.shape[2] / 2)[:, None, None]
    variance = np.where(repeated, by_weekday.variance(squares), by_type.variance(squares))

    def detail(part: _Means, whole: _Means, of: Ints) -> Floats:
        difference = np.where(part.count > 0, part.mean - whole.mean[:, of], 0)
        return _shrunk(difference, variance * np.maximum(part.noise - whole.noise[:, of], 0))

    usual = overall.mean + detail(by_type, overall, np.zeros(3, np.int64))
    if reach:
        smooth = np.where(overall.count.all(axis=2, keepdims=True), circular_moving_average(usual, reach), usual)
        usual = smooth + _shrunk(usual - smooth, variance * overall.noise / 2)
    return np.where(overall.count > 0, usual[:, _DAY_TYPE] + detail(by_weekday, by_type, _DAY_TYPE), np.nan)


class _Means:
    """Weighted means [series, class of days, time of day], with what is needed to judge their sampling noise.

    They are built from the sums of weighted values, of weights and of squared weights.
    """

    def __init__(self, total: Floats, count: Floats, count_squares: Floats) -> None:
        self._total, self.count, self._count_squares = total, count, count_squares
        some = np.maximum(count, 1e-12)
        self.mean = total / some
        self.noise = (count_squares / some**2).mean(axis=2, keepdims=True)  # a mean's variance over one day's
        self.freedom = (count - count_squares / some).sum(axis=1).mean(axis=1) * total.shape[2]

    def pooled(self, members: Floats) -> "_Means":
        return _Means(members @ self._total, members @ self.count, members @ self._count_squares)

    def variance(self, squares: Floats) -> Floats:
        """The variance of a day about its class's mean."""
        left = np.maximum(squares - np.einsum("sct,sct->s", self.mean, self._total), 0)
        return (left / np.maximum(self.freedom, 1e-9))[:, None, None]


def _shrunk(detail: Floats, noise: Floats) -> Floats:
    """James-Stein shrinkage: detail x max(1 - the noise's variance / mean(detail^2), 0)."""
    return detail * np.maximum(1 - noise / np.maximum((detail**2).mean(axis=-1, keepdims=True), 1e-18), 0)
