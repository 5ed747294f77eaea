"""Issues forecasts of load and generation every six hours, and corrects the newest by the latest measurements.

An issue comes from `ProfileForecaster`. With e the mean of measured less forecast power over the last half hour, and
fade[t] = persistence x exp(-lead_h / decay_h), a plan gets

    load, wind:   forecast[t] + e x fade[t]
    PV:           forecast[t] x (1 + clip(e / (the half hour's forecast + 0.1 x the issue's peak), -1, 1) x fade[t])
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats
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
# The persistence of the latest error, and the time constant in hours with which it decays.
_ERROR_DECAY = {"load": (0.7, 1.2), "pv": (1.0, 4.0), "wind": (1.0, 10.0)}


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
        self._is_wind = ~generators.is_pv
        self._loads = ProfileForecaster(timeline, inputs.models[LOAD].power_kw, "load")
        self._pv = ProfileForecaster(timeline, generators.available_kw, "pv")
        self._wind = ProfileForecaster(timeline, generators.available_kw[self._is_wind], "wind")

    def issue(self, step: int) -> np.ndarray:
        """The newest issue at `step`."""
        timeline = self._timeline
        step -= step % issue_steps(timeline)
        span = step, step - _recent_steps(timeline), step + _ahead_steps(timeline)
        output_kw = self._pv.forecast(*span)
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

    expected_kw = with_recent_kw[:, :recent].mean(axis=1)
    series = loads.power_kw, generators.available_kw
    measured_kw = np.concatenate([past(timeline, one, step, recent).mean(axis=1) for one in series])
    error_kw = np.where(np.isnan(measured_kw), 0, measured_kw - expected_kw)[:, None]
    lead_h = (np.arange(steps) + (recent + 1) / 2) * timeline.step_h

    power_kw = with_recent_kw[:, recent:]
    of_loads, of_generators = slice(len(loads.device)), slice(len(loads.device), None)
    _correct_loads(power_kw[of_loads], error_kw[of_loads], measured_kw[of_loads], lead_h)
    scale_kw = expected_kw[of_generators, None] + 0.1 * issue[of_generators].max(axis=1, keepdims=True) + 1e-9
    _correct_generators(power_kw[of_generators], error_kw[of_generators], scale_kw, generators.is_pv, lead_h)

    for predictions in inputs.predictions:
        if predictions.final:
            predictions.overlay(power_kw, step, step)
    return power_kw


def _extended(issue: np.ndarray, timeline: Timeline, step: int, columns: int) -> Floats:
    """The issue from half an hour before `step`, with its last day repeated as far as needed."""
    day, length = timeline.steps_per_day, issue.shape[1]
    lead = step % issue_steps(timeline) + np.arange(columns)
    return issue.take(np.where(lead < length, lead, length - day + (lead - length) % day), axis=1).astype(float)


def _fade(kind: str, lead_h: Floats) -> Floats:
    persistence, decay_h = _ERROR_DECAY[kind]
    return persistence * np.exp(-lead_h / decay_h)


def _correct_loads(load_kw: Floats, error_kw: Floats, measured_kw: Floats, lead_h: Floats) -> None:
    """In place. A load that has never fed in is not expected to."""
    lowest_kw = np.minimum(load_kw, np.fmin(measured_kw[:, None], 0))
    np.maximum(load_kw + error_kw * _fade("load", lead_h), lowest_kw, out=load_kw)


def _correct_generators(output_kw: Floats, error_kw: Floats, scale_kw: Floats, is_pv: Bools, lead_h: Floats) -> None:
    """In place. Clouds scale the sun's curve, whereas a change in the wind just lasts."""
    output_kw *= 1 + np.clip(error_kw / scale_kw, -1, 1) * is_pv[:, None] * _fade("pv", lead_h)
    if not is_pv.all():
        output_kw[~is_pv] = np.maximum(output_kw[~is_pv] + error_kw[~is_pv] * _fade("wind", lead_h), 0)


def _ahead_steps(timeline: Timeline) -> int:
    return round(_ISSUE_H / timeline.step_h)


def _recent_steps(timeline: Timeline) -> int:
    return max(round(_RECENT_H / timeline.step_h), 1)
