"""Forecasts of load and generation: issued every six hours from earlier data only, and corrected at each plan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.history import past
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.parts import Profiles
from gridhood.forecasting.daily_profile import Pattern
from gridhood.forecasting.pv_from_prices import lay_sun_over
from gridhood.scenario.inputs import Inputs

ISSUES_PER_BATCH = 28
_ISSUE_H = 36
_RECENT_H = 0.5
# How much of the latest error carries over, and the hours in which that fades to a third.
_CARRIES = {"load": (0.7, 1.2), "pv": (1.0, 4.0), "wind": (1.0, 10.0)}


@stored_as("forecast_batch")
@dataclass(frozen=True)
class ForecastBatch:
    """A week of issues. Each begins half an hour before its time. Beyond its end, its last day repeats."""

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
    """Makes issues, fastest when they are asked for in order."""

    def __init__(self, inputs: Inputs) -> None:
        self._timeline = timeline = inputs.timeline
        output_kw, self._is_wind = inputs.models[GENERATOR].available_kw, ~inputs.models[GENERATOR].is_pv
        self._loads, self._pv = (
            Pattern(timeline, inputs.models[LOAD].power_kw, "load"),
            Pattern(timeline, output_kw, "pv"),
        )
        self._wind = Pattern(timeline, output_kw[self._is_wind], "wind")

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
    """The newest issue with the predictions from outside laid over it, drawn toward the latest measurements."""
    timeline, loads, is_pv = inputs.timeline, len(inputs.models[LOAD].device), inputs.models[GENERATOR].is_pv
    recent, day, length = _recent_steps(timeline), timeline.steps_per_day, issue.shape[1]
    lead = step % issue_steps(timeline) + np.arange(recent + steps)
    both_kw = issue.take(np.where(lead < length, lead, length - day + (lead - length) % day), axis=1).astype(float)
    lay_sun_over(both_kw[loads:], inputs, step, step - recent)
    for predictions in inputs.predictions:
        if not predictions.final:
            predictions.overlay(both_kw, step, step - recent)
    said_kw, power_kw = both_kw[:, :recent].mean(axis=1), both_kw[:, recent:]
    series = inputs.models[LOAD].power_kw, inputs.models[GENERATOR].available_kw
    seen_kw = np.concatenate([past(timeline, one, step, recent).mean(axis=1) for one in series])
    error_kw = np.where(np.isnan(seen_kw), 0, seen_kw - said_kw)[:, None]
    lead_h = (np.arange(steps) + (recent + 1) / 2) * timeline.step_h
    fade = {kind: share * np.exp(-lead_h / hours) for kind, (share, hours) in _CARRIES.items()}

    load_kw, output_kw = power_kw[:loads], power_kw[loads:]
    # A load that has never fed in is not expected to.
    lowest_kw = np.minimum(load_kw, np.fmin(seen_kw[:loads, None], 0))
    np.maximum(load_kw + error_kw[:loads] * fade["load"], lowest_kw, out=load_kw)
    # Clouds scale the sun's curve, whereas a change in the wind just lasts.
    scale_kw = said_kw[loads:, None] + 0.1 * issue[loads:].max(axis=1, keepdims=True) + 1e-9
    output_kw *= 1 + np.clip(error_kw[loads:] / scale_kw, -1, 1) * is_pv[:, None] * fade["pv"]
    if not is_pv.all():
        output_kw[~is_pv] = np.maximum(output_kw[~is_pv] + error_kw[loads:][~is_pv] * fade["wind"], 0)
    for predictions in inputs.predictions:
        if predictions.final:
            predictions.overlay(power_kw, step, step)
    return power_kw


def _ahead_steps(timeline: Timeline) -> int:
    return round(_ISSUE_H / timeline.step_h)


def _recent_steps(timeline: Timeline) -> int:
    return max(round(_RECENT_H / timeline.step_h), 1)
