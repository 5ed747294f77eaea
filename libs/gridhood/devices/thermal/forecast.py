"""Forecasts of what heat pumps' thermostats will ask for. It follows the weather, which nobody knows in advance."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S
from gridhood.core.history import past
from gridhood.core.series_set import SeriesSet
from gridhood.core.timeline import Timeline
from gridhood.data.predictions import Predictions
from gridhood.data.weather import WeatherIssue
from gridhood.devices.thermal.model import HeatDemand, Thermals

_DAYS_BACK = 7
_REACH_S = 3 * DAY_S  # of a weather forecast
_FADES_H = 8  # the time in which the latest error fades to a third


def heat_predictions(
    issues: list[WeatherIssue], power_kw: Callable[[Floats], Floats], timeline: Timeline
) -> Predictions | None:
    """Weather forecasts as predictions of one heat pump's demand. `power_kw` gives that for outdoor temperatures."""
    found = []
    for issue in sorted(issues, key=lambda one: one.issued_s):
        weather = issue.weather
        known_from = -((timeline.start_s - issue.issued_s) // timeline.step_s)
        steps = _REACH_S // timeline.step_s
        if weather.temperature_c is not None and -steps < known_from < timeline.steps:
            first = known_from - 1  # the step before shows the issue's error
            ahead = Timeline(timeline.start_s + first * timeline.step_s, timeline.step_s, steps, timeline.timezone)
            edges_s = weather.start_s + weather.step_s * np.arange(len(weather.temperature_c) + 1)
            values = ahead.resample(edges_s, power_kw(weather.temperature_c))
            found.append((known_from, first, values[None]))
    return Predictions.of(np.array([0]), np.array([0]), found, final=False) if found else None


def forecast_thermals(thermals: Thermals, timeline: Timeline, step: int, stop: int) -> Thermals:
    """With the nominal power from `step` up to `stop` as it is expected at `step`. Other steps must not be read."""
    if not thermals.demands:
        return thermals
    table = np.zeros((len(thermals.nominal_kw.table), stop))
    table[:, step:] = thermals.nominal_kw.table[:, step:stop]
    max_kw, so_far = thermals.max_kw.copy(), thermals.highest_so_far_kw
    for demand in thermals.demands:
        row = demand.rows[0]
        expected_kw = _forecast_kw(demand, timeline, step, stop).clip(0)
        if so_far and np.isfinite(so_far.at(step)[row]):
            seen_kw = demand.power_kw[: timeline.history_steps + step]
            max_kw[demand.rows] = np.nanmax(seen_kw, initial=expected_kw.max())
        table[thermals.nominal_kw.row[row], step:] = np.minimum(expected_kw, max_kw[row])
    nominal_kw = SeriesSet(table, thermals.nominal_kw.row)
    return replace(thermals, nominal_kw=nominal_kw, max_kw=max_kw, highest_so_far_kw=None, demands=[])


def _forecast_kw(demand: HeatDemand, timeline: Timeline, step: int, stop: int) -> Floats:
    """The weather forecast, or else last week's daily shape at the last day's level; drawn toward the last step."""
    day = timeline.steps_per_day
    days_kw = past(timeline, demand.power_kw[None], step, _DAYS_BACK * day).reshape(_DAYS_BACK, day)
    is_seen = ~np.isnan(days_kw)
    if not is_seen[-1].any():  # the weather begins with the period
        return np.full(stop - step, demand.power_kw[timeline.history_steps + step])
    whole_kw = days_kw[is_seen.all(axis=1)]
    shape_kw = whole_kw.mean(axis=0) - whole_kw.mean() if len(whole_kw) else np.zeros(day)
    lead = np.arange(-1, stop - step)
    guess_kw = (np.nanmean(days_kw[-1]) + shape_kw[lead % day])[None]
    if demand.predictions:
        demand.predictions.overlay(guess_kw, step, step - 1)
    error_kw = np.nan_to_num(days_kw[-1, -1] - guess_kw[0, 0])
    return guess_kw[0, 1:] + error_kw * np.exp(-(lead[1:] + 1) * timeline.step_h / _FADES_H)
