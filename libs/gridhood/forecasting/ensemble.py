"""Builds an ensemble of scenarios for the coming day, by applying the forecast errors of the last three weeks.

Member d takes its errors from day d. What was expected on that day is the mean at the same time of day (for loads, of
working days or of weekends), or an outside prediction where there was one:

    load[d, t]   = forecast[t] + actual[d, t] - expected[d, t]
    output[d, t] = forecast[t] x actual[d, t] / expected[d, t]
"""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.clocks import DAY_S
from gridhood.core.compiled import FloatTable, FloatVector, IntVector, compiled
from gridhood.core.memory_mapping import window
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.scenario.inputs import Inputs

DAYS_BACK = 21
_FEWEST_DAYS = 3
_SATURDAY, _SUNDAY = 2, 3  # day 0 of the epoch is a Thursday


@dataclass(frozen=True)
class Ensemble:
    """Equally likely scenarios, [member, step]. Each is the forecast with the errors of one earlier day."""

    load_kw: Floats
    output_kw: Floats


class _Rows:
    """Some steps of a table of power, and the sums of its rows that have been asked for."""

    def __init__(self, table_kw: Floats) -> None:
        self.table_kw = table_kw
        self._totals_kw: dict[bytes, Floats] = {}

    def total_kw(self, rows: Ints) -> Floats:
        if len(rows) == 1:
            return self.table_kw[rows[0]]
        if (key := rows.tobytes()) not in self._totals_kw:
            self._totals_kw[key] = self.table_kw[rows].sum(axis=0)
        return self._totals_kw[key]


def _loads_and_output(inputs: Inputs, first: int, stop: int) -> list[_Rows]:
    """Only each thread's last answer is kept, since it may be a large copy. Controllers run side by side on threads."""
    key = _loads_and_output, threading.get_ident()
    if inputs.derived.get(key, [None])[0] != stop:
        inputs.derived.pop(key, None)  # first, so that two are never held at once
        tables_kw = inputs.models[LOAD].power_kw, inputs.models[GENERATOR].available_kw
        inputs.derived[key] = stop, [_Rows(window(one, first, stop)) for one in tables_kw]
    return inputs.derived[key][1]


class RecentDays:
    """What the loads and generators did in the three weeks before a step. It is read once for many ensembles."""

    def __init__(self, inputs: Inputs, step: int) -> None:
        timeline = inputs.timeline
        now, day = timeline.history_steps + step, timeline.steps_per_day
        days = min(now // day, DAYS_BACK)
        self._inputs, self._starts = inputs, np.arange(step - days * day, step, day)
        # All plans of a day share one reading, of which each takes only the steps before its own.
        first = (now // day - days) * day
        self._loads, self._output = _loads_and_output(inputs, first, (now // day + 1) * day)
        self._seen = slice(now - days * day - first, now - first)

    def ensemble(self, loads: Ints, generators: Ints, load_kw: Floats, output_kw: Floats) -> Ensemble | None:
        """For the sum of these loads and generators, whose summed forecasts are given by step.

        None until a few whole days are known.
        """
        timeline, starts = self._inputs.timeline, self._starts
        seen_load_kw, seen_output_kw = self._summed(self._loads, loads), self._summed(self._output, generators)
        days: slice | Ints = slice(None)
        if math.isnan(seen_load_kw.sum() + seen_output_kw.sum()):
            days = np.flatnonzero(~np.isnan(seen_load_kw + seen_output_kw).any(axis=1))
            starts, seen_load_kw, seen_output_kw = starts[days], seen_load_kw[days], seen_output_kw[days]
        if len(starts) < _FEWEST_DAYS:
            return None
        offset = timeline.time(int(starts[-1])).utcoffset()
        wall_s = starts * timeline.step_s + (timeline.start_s + (round(offset.total_seconds()) if offset else 0))
        expected_load_kw = _usual_kw(seen_load_kw, wall_s, True)
        expected_output_kw = _usual_kw(seen_output_kw, wall_s, False)
        if self._inputs.predictions:
            expected_load_kw += self._predicted_less_usual_kw(loads, days, wall_s)
            expected_output_kw += self._predicted_less_usual_kw(len(self._loads.table_kw) + generators, days, wall_s)
        return Ensemble(
            _members_kw(load_kw, seen_load_kw, expected_load_kw, False),
            _members_kw(output_kw, seen_output_kw, expected_output_kw, True),
        )

    def _summed(self, table: _Rows, rows: Ints) -> Floats:
        """[day, time of day]."""
        return table.total_kw(rows)[self._seen].reshape(len(self._starts), self._inputs.timeline.steps_per_day)

    def _predicted_less_usual_kw(self, series: Ints, days: slice | Ints, wall_s: Ints) -> Floats | float:
        """What outside predictions change in the expectation of these series, [day, time of day].

        They are numbered among the loads and then the generators, and rise.
        """
        load_kw, output_kw = self._loads.table_kw[:, self._seen], self._output.table_kw[:, self._seen]
        every, loads = self._inputs.predictions, len(load_kw)
        series = series[np.isin(series, np.concatenate([predictions.target for predictions in every]))]
        if not len(series):
            return 0.0
        seen_kw = (load_kw[row] if row < loads else output_kw[row - loads] for row in series)
        is_load = bool(series[0] < loads)
        usual_kw = np.array([_usual_kw(one.reshape(len(self._starts), -1)[days], wall_s, is_load) for one in seen_kw])
        expected_kw = usual_kw.copy()
        for predictions in every:
            if (is_wanted := np.isin(predictions.target, series)).any():
                target = series.searchsorted(predictions.target[is_wanted])
                wanted = replace(predictions, target=target, row=predictions.row[is_wanted])
                for number, start in enumerate(self._starts[days].tolist()):
                    wanted.overlay(expected_kw[:, number], start, start)
        return (expected_kw - usual_kw).sum(axis=0)


@compiled
def _usual_kw(seen_kw: FloatTable, wall_s: IntVector, by_type_of_day: bool) -> Floats:
    """The mean at the same time of day: of all days, or of working days and of weekends.

    Tables are [day, time of day], and `wall_s` is when each row begins on the local clock.
    """
    days, steps = seen_kw.shape
    usual_kw, total_kw, count = np.empty((days, steps)), np.zeros((2, steps)), np.zeros((2, steps))
    for is_summing in (True, False):
        for day in range(days):
            date, midnight = wall_s[day] // DAY_S, (DAY_S - wall_s[day] % DAY_S) * steps / DAY_S
            before = int(by_type_of_day and _SATURDAY <= date % 7 <= _SUNDAY)
            after = int(by_type_of_day and _SATURDAY <= (date + 1) % 7 <= _SUNDAY)
            for step in range(steps):
                own = before if step < midnight else after
                if is_summing:
                    total_kw[own, step] += seen_kw[day, step]
                    count[own, step] += 1
                else:
                    usual_kw[day, step] = total_kw[own, step] / count[own, step]
    return usual_kw


@compiled
def _members_kw(forecast_kw: FloatVector, seen_kw: FloatTable, expected_kw: FloatTable, scales: bool) -> Floats:
    """A load's errors add to its forecast, whereas the weather `scales` generation.

    Neither goes beyond both the forecast and all that was seen at that time of day.
    """
    days, day_steps = seen_kw.shape
    members_kw = np.empty((days, len(forecast_kw)))
    for step in range(len(forecast_kw)):
        time, own_kw = step % day_steps, forecast_kw[step]
        least_kw = most_kw = own_kw
        for day in range(days):
            least_kw, most_kw = min(least_kw, seen_kw[day, time]), max(most_kw, seen_kw[day, time])
        for day in range(days):
            seen, expected = seen_kw[day, time], expected_kw[day, time]
            if scales:
                members_kw[day, step] = min(own_kw * (seen / expected) if expected > 0 else own_kw, most_kw)
            else:
                members_kw[day, step] = min(max(own_kw + seen - expected, least_kw), most_kw)
    return members_kw
