"""Builds an ensemble of scenarios for the coming day, by applying the forecast errors of the last three weeks.

Member d takes its errors from day d. What was expected on that day is the mean at the same time of day (for loads, of
working days or of weekends), or an outside prediction where there was one:

    load[d, t]   = forecast[t] + actual[d, t] - expected[d, t]
    output[d, t] = forecast[t] x actual[d, t] / expected[d, t]
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.clocks import DAY_S
from gridhood.core.history import past
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.inputs import Inputs

DAYS_BACK = 21
_FEWEST_DAYS = 3
_WEEKEND = (2, 3)  # day 0 of the epoch is a Thursday


@dataclass(frozen=True)
class Ensemble:
    """Equally likely scenarios, [member, step]. Each is the forecast with the errors of one earlier day."""

    load_kw: Floats
    output_kw: Floats


def ensemble(inputs: Inputs, chosen: Bools, step: int, forecast_kw: Floats) -> Ensemble | None:
    """For the sum of the `chosen` series. These and `forecast_kw` have a row for each load and then each generator.

    None until a few whole days are known.
    """
    timeline, loads = inputs.timeline, len(inputs.models[LOAD].device)
    day = timeline.steps_per_day
    series = inputs.models[LOAD].power_kw, inputs.models[GENERATOR].available_kw
    seen_kw = np.concatenate([past(timeline, one, step, DAYS_BACK * day) for one in series]).reshape(-1, DAYS_BACK, day)
    days = np.flatnonzero(~np.isnan(seen_kw[chosen]).any(axis=(0, 2)))
    if len(days) < _FEWEST_DAYS:
        return None
    seen_kw, starts = seen_kw[:, days], step - (DAYS_BACK - days) * day
    expected_kw = np.repeat(seen_kw.mean(axis=1, keepdims=True), len(days), axis=1)
    expected_kw[:loads] = _by_type_of_day(inputs, seen_kw[:loads], starts)
    for predictions in inputs.predictions:
        for number, start in enumerate(starts.tolist()):
            predictions.overlay(expected_kw[:, number], start, start)

    time_of_day, is_load = np.arange(forecast_kw.shape[1]) % day, np.arange(len(chosen)) < loads

    def summed_kw(rows: Bools) -> tuple[Floats, Floats, Floats]:
        seen, expected = (one[rows].sum(axis=0)[:, time_of_day] for one in (seen_kw, expected_kw))
        return forecast_kw[rows].sum(axis=0), seen, expected

    # A load's errors add to its forecast, whereas the weather scales generation. Neither goes beyond both the
    # forecast and all that was seen at that time of day.
    forecast, seen, expected = summed_kw(chosen & is_load)
    load_kw = np.clip(forecast + seen - expected, np.minimum(seen.min(0), forecast), np.maximum(seen.max(0), forecast))
    forecast, seen, expected = summed_kw(chosen & ~is_load)
    scale = np.divide(seen, expected, out=np.ones_like(seen), where=expected > 0)
    return Ensemble(load_kw, np.minimum(forecast * scale, np.maximum(seen.max(0), forecast)))


def _by_type_of_day(inputs: Inputs, seen_kw: Floats, starts: np.ndarray) -> Floats:
    """The mean at the same time of day, of working days or of weekends. Tables are [load, day, time of day]."""
    timeline = inputs.timeline
    steps = starts[:, None] + np.arange(timeline.steps_per_day)
    offset = timeline.time(int(starts[-1])).utcoffset()
    wall_s = timeline.start_s + steps * timeline.step_s + (offset.total_seconds() if offset else 0)
    is_weekend = np.isin(wall_s // DAY_S % 7, _WEEKEND)
    weekend_kw, working_kw = (
        (seen_kw * which).sum(axis=1, keepdims=True) / np.maximum(which.sum(axis=0), 1)
        for which in (is_weekend, ~is_weekend)
    )
    return np.where(is_weekend, weekend_kw, working_kw)
