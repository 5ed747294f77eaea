"""Issues forecasts of load and generation every six hours, and corrects the newest by the latest measurements.

An issue comes from `ProfileForecaster`. With e the mean of measured less forecast power over the last half hour, and
fade[t] = persistence x exp(-lead_h / decay_h), a plan gets

    load, wind:   forecast[t] + e x fade[t]
    PV:           forecast[t] x (1 + clip(e / (the half hour's forecast + 0.1 x the issue's peak), -1, 1) x fade[t])
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.compiled import ArrayOf, FloatTable, IntVector, WrittenTable, compiled
from gridhood.core.history import past
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.parts import Profiles
from gridhood.forecasting.daily_profile import ProfileForecaster
from gridhood.forecasting.pv_from_prices import overlay_pv_from_prices
from gridhood.scenario.inputs import Inputs

ISSUES_PER_BATCH = 28
_ISSUE_H = 36
_RECENT_H = 0.5
_LOAD, _PV, _WIND = range(3)
# For each of those: the persistence of the latest error, and the time constant in hours with which it decays.
_PERSISTENCE, _DECAY_H = np.array([(0.7, 1.2), (1.0, 4.0), (1.0, 10.0)]).T[:, :, None]
_PEAK_SHARE = np.float32(0.1)

Issue = Annotated[np.ndarray, ArrayOf(np.float32, 2)]  # [loads and then generators, step]


@stored_as("forecast_batch")
@dataclass(frozen=True)
class ForecastBatch:
    """A week of issued forecasts. Each begins half an hour before its time. Beyond its end, its last day repeats."""

    number: int
    power_kw: np.ndarray  # [issue, loads and then generators, step]


Forecasts = Callable[[int], ForecastBatch]


def issue_steps(timeline: Timeline) -> int:
    return timeline.steps_per_day // 4


def batch_of(timeline: Timeline, step: int) -> int:
    return step // issue_steps(timeline) // ISSUES_PER_BATCH


def batch_count(inputs: Inputs) -> int:
    return batch_of(inputs.timeline, inputs.timeline.steps - 1) + 1


class Issuer:
    """Issues a site's forecasts of load and generation. It is fastest when they are asked for in order."""

    def __init__(self, inputs: Inputs) -> None:
        self._timeline = timeline = inputs.timeline
        generators = inputs.models[GENERATOR]
        self._is_wind, self._has_wind = ~generators.is_pv, not generators.is_pv.all()
        self._loads = ProfileForecaster(timeline, inputs.models[LOAD].power_kw, "load")
        self._pv = ProfileForecaster(timeline, generators.available_kw, "pv")
        self._wind = ProfileForecaster(timeline, generators.available_kw[self._is_wind], "wind")

    def issue(self, step: int) -> np.ndarray:
        """The newest issue at `step`."""
        timeline = self._timeline
        step -= step % issue_steps(timeline)
        span = step, step - _recent_steps(timeline), step + _ahead_steps(timeline)
        output_kw = self._pv.forecast(*span)
        if self._has_wind:
            output_kw[self._is_wind] = self._wind.forecast(*span)
        return np.concatenate([self._loads.forecast(*span), output_kw], dtype=np.float32)


def issue_batch(inputs: Inputs, number: int) -> ForecastBatch:
    timeline, issuer = inputs.timeline, Issuer(inputs)
    steps = range(0, timeline.steps, issue_steps(timeline))[number * ISSUES_PER_BATCH :][:ISSUES_PER_BATCH]
    shape = (
        len(inputs.models[LOAD].device) + len(inputs.models[GENERATOR].device),
        _recent_steps(timeline) + _ahead_steps(timeline),
    )
    power_kw = np.empty((len(steps), *shape), np.float32)
    for row, step in enumerate(steps):
        power_kw[row] = issuer.issue(step)
    return ForecastBatch(number, power_kw)


def issued_on_demand(inputs: Inputs) -> Forecasts:
    """A source of forecasts that issues each batch when it is first asked for, and keeps only the newest."""
    newest: dict[int, ForecastBatch] = {}

    def batch(number: int) -> ForecastBatch:
        if (found := newest.get(number)) is None:
            newest.clear()  # first, so that two are never held at once
            found = newest[number] = issue_batch(inputs, number)
        return found

    return batch


def profiles_ahead(inputs: Inputs, forecasts: Forecasts | None, first: int, stop: int) -> tuple[Profiles, Profiles]:
    """Demand, and the output that the weather allows: as forecast at step `first`, or without forecasts the truth."""
    loads, generators = inputs.models[LOAD], inputs.models[GENERATOR]
    if forecasts is None:
        load_kw, output_kw = (inputs.between(one, first, stop) for one in (loads.power_kw, generators.available_kw))
    else:
        load_kw, output_kw = forecast_kw(inputs, forecasts(batch_of(inputs.timeline, first)), first, stop - first)
    return Profiles(loads.device, loads.group, load_kw), Profiles(generators.device, generators.group, output_kw)


def forecast_kw(inputs: Inputs, batch: ForecastBatch, step: int, steps: int) -> tuple[Floats, Floats]:
    """Loads and generators from `step` on."""
    issue = batch.power_kw[step // issue_steps(inputs.timeline) % ISSUES_PER_BATCH]
    power_kw, loads = corrected_kw(inputs, issue, step, steps), len(inputs.models[LOAD].device)
    return power_kw[:loads], power_kw[loads:]


def corrected_kw(inputs: Inputs, issue: np.ndarray, step: int, steps: int) -> Floats:
    """The newest issue, overlaid with outside predictions and corrected by the latest measurements."""
    timeline, loads, generators = inputs.timeline, inputs.models[LOAD], inputs.models[GENERATOR]
    recent = _recent_steps(timeline)
    with_recent_kw = _extended(issue, timeline, step, recent + steps)
    overlay_pv_from_prices(with_recent_kw[len(loads.device) :], inputs, step, step - recent)
    for predictions in inputs.predictions:
        if not predictions.final:
            predictions.overlay(with_recent_kw, step, step - recent)

    measured_kw = [past(timeline, one, step, recent) for one in (loads.power_kw, generators.available_kw)]
    fade = _fade(recent, steps, timeline.step_h)
    _correct(with_recent_kw, np.concatenate(measured_kw), issue, inputs.worked_out(_sorts), fade)
    power_kw = with_recent_kw[:, recent:]
    for predictions in inputs.predictions:
        if predictions.final:
            predictions.overlay(power_kw, step, step)
    return power_kw


def _extended(issue: np.ndarray, timeline: Timeline, step: int, columns: int) -> Floats:
    """The issue from half an hour before `step`, with its last day repeated as far as needed."""
    day, length, first = timeline.steps_per_day, issue.shape[1], step % issue_steps(timeline)
    if first + columns <= length:
        return issue[:, first : first + columns].astype(float)
    lead = np.arange(first, first + columns)
    return issue.take(np.where(lead < length, lead, length - day + (lead - length) % day), axis=1).astype(float)


def _sorts(inputs: Inputs) -> Ints:
    """What each row of an issue is."""
    of_loads = np.full(len(inputs.models[LOAD].device), _LOAD)
    return np.append(of_loads, np.where(inputs.models[GENERATOR].is_pv, _PV, _WIND))


@lru_cache(maxsize=64)
def _fade(recent: int, steps: int, step_h: float) -> Floats:
    """[sort, step]. A lead counts from the middle of the `recent` steps."""
    return _PERSISTENCE * np.exp(-(np.arange(steps) + (recent + 1) / 2) * step_h / _DECAY_H)


@compiled
def _correct(power_kw: WrittenTable, measured_kw: FloatTable, issue: Issue, sort: IntVector, fade: FloatTable) -> None:
    """In place, by this module's equations. `power_kw` begins with the steps that `measured_kw` has.

    Clouds scale the sun's curve, whereas a change in the wind just lasts. A load that has never fed in is not expected
    to.
    """
    recent = measured_kw.shape[1]
    for row in range(len(power_kw)):
        expected_kw = seen_kw = peak_kw = 0.0
        for step in range(recent):
            expected_kw += power_kw[row, step] / recent
            seen_kw += measured_kw[row, step] / recent
        error_kw = 0.0 if np.isnan(seen_kw) else seen_kw - expected_kw
        if sort[row] == _PV:
            peak_kw = -np.inf
            for step in range(issue.shape[1]):
                peak_kw = max(peak_kw, np.float64(_PEAK_SHARE * issue[row, step]))
        error_share = min(max(error_kw / (expected_kw + peak_kw + 1e-9), -1.0), 1.0)
        for step in range(fade.shape[1]):
            own_kw, kept = power_kw[row, recent + step], fade[sort[row], step]
            if sort[row] == _PV:
                power_kw[row, recent + step] = own_kw * (1 + error_share * kept)
            else:
                lowest_kw = min(own_kw, seen_kw if seen_kw < 0 else 0.0) if sort[row] == _LOAD else 0.0
                power_kw[row, recent + step] = max(own_kw + error_kw * kept, lowest_kw)


def _ahead_steps(timeline: Timeline) -> int:
    return round(_ISSUE_H / timeline.step_h)


def _recent_steps(timeline: Timeline) -> int:
    return max(round(_RECENT_H / timeline.step_h), 1)
