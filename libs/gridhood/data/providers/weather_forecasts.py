"""Builds the weather forecasts that a run may know, each from the moment it was issued."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridhood.core.clocks import DAY_S
from gridhood.data.providers.records import Record
from gridhood.data.providers.weather_clients import EARLIER_DAYS, HOUR_S
from gridhood.data.weather import Weather, WeatherIssue

_ISSUED_AT_S = 10 * HOUR_S  # UTC: shortly before the day-ahead prices
_RUN_DELAY_H = 6  # from the start of a model's run until it is published
_LENGTH_H = 24 * max(EARLIER_DAYS) - _RUN_DELAY_H


def as_weather(record: Record) -> Weather:
    known: dict[str, Any] = {name: series for name, series in record.values.items() if not np.isnan(series).all()}
    return Weather(record.start_s, record.step_s, **known)


def from_earlier_runs(runs: Record) -> list[WeatherIssue]:
    """One issue a day. Each hour in it comes from the newest run that was published by then."""
    issues, names = [], {name.partition("@")[0]: None for name in runs.values}
    days_before = np.ceil((np.arange(1, _LENGTH_H + 1) + _RUN_DELAY_H) / 24)
    for issued_s in range(runs.start_s + (_ISSUED_AT_S - runs.start_s) % DAY_S, runs.end_s, DAY_S):
        part = runs.on(issued_s, issued_s + _LENGTH_H * HOUR_S)
        values = {name: np.full(_LENGTH_H, np.nan) for name in names}
        for label, series in part.values.items():
            name, _, days = label.partition("@")
            values[name] = np.where(days_before == int(days), series, values[name])
        if values and not np.isnan(values["ghi_w_m2"][:24]).any():
            issues.append(WeatherIssue(issued_s, as_weather(Record.of(issued_s, HOUR_S, values, 1, 0))))
    return issues


def from_collected(kept: Mapping[int, Record]) -> list[WeatherIssue]:
    """The last issue of each half day."""
    last = {(issued_s - _ISSUED_AT_S - 1) // (DAY_S // 2): issued_s for issued_s in sorted(kept)}
    return [WeatherIssue(issued_s, as_weather(kept[issued_s])) for issued_s in last.values()]
