"""Builds an ensemble of scenarios for the coming day, by applying the forecast errors of the last three weeks.

Member d takes its errors from day d. What was expected on that day is the mean at the same time of day (for loads, of
working days or of weekends), or an outside prediction where there was one:

    load[d, t]   = forecast[t] + actual[d, t] - expected[d, t]
    output[d, t] = forecast[t] x actual[d, t] / expected[d, t]
"""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.clocks import DAY_S
from gridhood.core.memory_mapping import window
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.inputs import Inputs

DAYS_BACK = 21
_FEWEST_DAYS = 3
_IS_WEEKEND = np.isin(np.arange(7), (2, 3))  # day 0 of the epoch is a Thursday


@dataclass(frozen=True)
class Ensemble:
    """Equally likely scenarios, [member, step]. Each is the forecast with the errors of one earlier day."""

    load_kw: Floats
    output_kw: Floats


class RecentDays:
    """What the loads and generators did in the three weeks before a step. It is read once for many ensembles."""

    def __init__(self, inputs: Inputs, step: int) -> None:
        timeline = inputs.timeline
        now, day = timeline.history_steps + step, timeline.steps_per_day
        self._inputs, self._days = inputs, min(now // day, DAYS_BACK)
        self._starts = step - np.arange(self._days, 0, -1) * day
        series = inputs.models[LOAD].power_kw, inputs.models[GENERATOR].available_kw
        self._load_kw, self._output_kw = (window(one, now - self._days * day, now) for one in series)

    def ensemble(self, loads: Ints, generators: Ints, load_kw: Floats, output_kw: Floats) -> Ensemble | None:
        """For the sum of these loads and generators, whose summed forecasts are given by step.

        None until a few whole days are known.
        """
        day, count = self._inputs.timeline.steps_per_day, len(loads)
        seen_kw = np.concatenate([self._load_kw[loads], self._output_kw[generators]])
        seen_kw = seen_kw.reshape(len(seen_kw), self._days, day)
        days = np.flatnonzero(~np.isnan(seen_kw).any(axis=(0, 2)))
        if len(days) < _FEWEST_DAYS:
            return None
        seen_kw, starts = seen_kw[:, days], self._starts[days]
        expected_kw = np.repeat(seen_kw.mean(axis=1, keepdims=True), len(days), axis=1)
        expected_kw[:count] = _by_type_of_day(self._inputs, seen_kw[:count], starts)
        self._overlay_predictions(expected_kw, np.append(loads, len(self._load_kw) + generators), starts)
        time_of_day = np.arange(len(load_kw)) % day

        def summed_kw(rows: slice) -> list[Floats]:
            return [one[rows].sum(axis=0)[:, time_of_day] for one in (seen_kw, expected_kw)]

        # A load's errors add to its forecast, whereas the weather scales generation. Neither goes beyond both the
        # forecast and all that was seen at that time of day.
        seen, expected = summed_kw(slice(count))
        loads_kw = np.clip(
            load_kw + seen - expected, np.minimum(seen.min(0), load_kw), np.maximum(seen.max(0), load_kw)
        )
        seen, expected = summed_kw(slice(count, None))
        scale = np.divide(seen, expected, out=np.ones_like(seen), where=expected > 0)
        return Ensemble(loads_kw, np.minimum(output_kw * scale, np.maximum(seen.max(0), output_kw)))

    def _overlay_predictions(self, expected_kw: Floats, series: Ints, starts: Ints) -> None:
        """`series` numbers the rows of `expected_kw` among the loads and then the generators, in rising order."""
        for predictions in self._inputs.predictions:
            if (is_wanted := np.isin(predictions.target, series)).any():
                target = series.searchsorted(predictions.target[is_wanted])
                wanted = replace(predictions, target=target, row=predictions.row[is_wanted])
                for number, start in enumerate(starts.tolist()):
                    wanted.overlay(expected_kw[:, number], start, start)


def _by_type_of_day(inputs: Inputs, seen_kw: Floats, starts: np.ndarray) -> Floats:
    """The mean at the same time of day, of working days or of weekends. Tables are [load, day, time of day]."""
    timeline = inputs.timeline
    steps = starts[:, None] + np.arange(timeline.steps_per_day)
    offset = timeline.time(int(starts[-1])).utcoffset()
    wall_s = timeline.start_s + steps * timeline.step_s + (offset.total_seconds() if offset else 0)
    is_weekend = _IS_WEEKEND[(wall_s // DAY_S % 7).astype(np.int64)]
    weekend_kw, working_kw = (
        (seen_kw * which).sum(axis=1, keepdims=True) / np.maximum(which.sum(axis=0), 1)
        for which in (is_weekend, ~is_weekend)
    )
    return np.where(is_weekend, weekend_kw, working_kw)
