"""Forecasts of load and generation: issued every six hours from earlier data only, and corrected at each plan."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

import numpy as np
import pandas as pd

from gridhood.arrays import Floats
from gridhood.forecasting.daily import typical_day
from gridhood.site.inputs import Inputs
from gridhood.timeline import Timeline

ISSUES_PER_BATCH = 28
_DAYS_BACK = 7
_FADE_H = {"load": 0.75, "pv": 3.0, "wind": 8.0}


@dataclass(frozen=True)
class ForecastBatch:
    """A week of issues. Beyond an issue's end, its last day repeats."""

    number: int
    power_kw: np.ndarray  # [issue, loads and then generators, step from the issue on]


Forecasts = Callable[[int], ForecastBatch]


def issue_steps(timeline: Timeline) -> int:
    return timeline.steps_per_day // 4


def batch_of(timeline: Timeline, step: int) -> int:
    return step // issue_steps(timeline) // ISSUES_PER_BATCH


def batch_count(inputs: Inputs) -> int:
    return batch_of(inputs.timeline, inputs.timeline.steps - 1) + 1


def issue_batch(inputs: Inputs, number: int) -> ForecastBatch:
    timeline = inputs.timeline
    steps = range(0, timeline.steps, issue_steps(timeline))[number * ISSUES_PER_BATCH :][:ISSUES_PER_BATCH]
    day = timeline.steps_per_day
    issues = [typical_day(measured_kw(inputs, step, _DAYS_BACK * day), day).astype(np.float32) for step in steps]
    return ForecastBatch(number, np.array(issues))


def issued_on_demand(inputs: Inputs) -> Forecasts:
    return lru_cache(maxsize=1)(lambda number: issue_batch(inputs, number))


def measured_kw(inputs: Inputs, step: int, steps: int) -> Floats:
    """[loads and then generators, `steps` before `step`]. With no history, the first step counts as measured."""
    now = inputs.timeline.history_steps + step
    series = (inputs.loads.power_kw, inputs.generators.available_kw)
    past_kw = np.concatenate([one[:, now - steps : now] for one in series])
    if step == 0:
        first_kw = np.concatenate([one[:, now] for one in series])
        past_kw[:, -1] = np.where(np.isnan(past_kw).all(axis=1), first_kw, past_kw[:, -1])
    return past_kw


def forecast_kw(inputs: Inputs, batch: ForecastBatch, step: int, steps: int) -> tuple[Floats, Floats]:
    """Loads and generators from `step` on: the newest issue, drawn toward the latest measurements."""
    timeline, loads = inputs.timeline, len(inputs.loads.device)
    recent = max(round(0.5 / timeline.step_h), 1)
    both_kw = _issued_kw(timeline, batch, step, np.arange(-recent, steps))
    said_kw, power_kw = both_kw[:, :recent].mean(axis=1), both_kw[:, recent:]
    seen_kw = measured_kw(inputs, step, recent).mean(axis=1)
    error_kw = np.where(np.isnan(seen_kw), 0, seen_kw - said_kw)[:, None]
    lead_h = (np.arange(steps) + (recent + 1) / 2) * timeline.step_h
    fade = {kind: np.exp(-lead_h / hours) for kind, hours in _FADE_H.items()}
    load_kw, output_kw = power_kw[:loads], power_kw[loads:]
    # A load that has never fed in is not expected to.
    load_kw[:] = np.maximum(
        load_kw + error_kw[:loads] * fade["load"], np.minimum(load_kw, np.fmin(seen_kw[:loads, None], 0))
    )
    # Clouds scale the sun's curve, whereas a change in the wind just lasts.
    scale_kw = said_kw[loads:, None] + 0.05 * output_kw.max(axis=1, keepdims=True) + 1e-9
    cloud = 1 + np.clip(error_kw[loads:] / scale_kw, -1, 1) * fade["pv"]
    is_pv = inputs.generators.is_pv[:, None]
    return load_kw, np.maximum(np.where(is_pv, output_kw * cloud, output_kw + error_kw[loads:] * fade["wind"]), 0)


def forecast_table(inputs: Inputs, batch: ForecastBatch, step: int) -> tuple[datetime, pd.DataFrame]:
    """The newest issue at `step` and its time, with a column of kW for each path. Generation is negative."""
    timeline = inputs.timeline
    issued = step - step % issue_steps(timeline)
    power_kw = _issued_kw(timeline, batch, issued, np.arange(2 * timeline.steps_per_day))
    power_kw[len(inputs.loads.device) :] *= -1
    paths = [inputs.devices.paths[device] for device in [*inputs.loads.device, *inputs.generators.device]]
    return timeline.time(issued), pd.DataFrame(power_kw.T, timeline.index(issued, issued + power_kw.shape[1]), paths)


def _issued_kw(timeline: Timeline, batch: ForecastBatch, step: int, ahead: np.ndarray) -> Floats:
    issue, age = divmod(step, issue_steps(timeline))
    table, day = batch.power_kw[issue % ISSUES_PER_BATCH], timeline.steps_per_day
    lead, length = age + ahead, table.shape[1]
    lead = np.where(lead < 0, lead + day, np.where(lead < length, lead, length - day + (lead - length) % day))
    return table[:, lead].astype(float)
