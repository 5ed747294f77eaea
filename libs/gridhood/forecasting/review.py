"""Scores forecasts against what happened, beside two persistence forecasts: the same time yesterday and last week."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.forecasting.quantiles import QuantileForecaster
from gridhood.forecasting.subjects import Forecaster, Subject
from gridhood.scenario.inputs import Inputs

CURVES = ("actual", "forecast", "p10", "p90", "yesterday", "last_week")
METHODS = ("forecast", "yesterday", "last_week")
MAX_LEAD_H = 48
DAY_AHEAD_H = 12  # a day is forecast at noon on the day before, ahead of the auction


@dataclass(frozen=True)
class Review:
    """One series' actual values and forecasts over some steps. With error = forecast - actual, its scores are

    mae = mean(|error|),   rmse = sqrt(mean(error^2)),   bias = mean(error)
    band_share = the share of steps with p10 <= actual <= p90
    """

    subject: Subject
    curves: dict[str, Floats]  # one value a step; NaN where there is none

    def scores(self) -> dict[str, Any]:
        """The three are compared on the steps that all of them cover. For PV, nights are left out."""
        actual, low, high = (self.curves[name] for name in ("actual", "p10", "p90"))
        counts = ~np.isnan(actual + self.curves["forecast"])
        if self.subject.kind == "pv":
            counts &= np.maximum(actual, self.curves["forecast"]) > 0.01 * np.nanmax(actual, initial=0)
        methods = [name for name in METHODS if not np.isnan(self.curves[name][counts]).all()]
        compared = counts & ~np.isnan(sum(self.curves[name] for name in methods))
        errors: dict[str, dict[str, float] | None] = dict.fromkeys(METHODS)
        for name in methods if compared.any() else ():
            error = (self.curves[name] - actual)[compared]
            errors[name] = {
                "mae": float(np.abs(error).mean()),
                "rmse": float(np.sqrt((error**2).mean())),
                "bias": float(error.mean()),
            }
        noise = 1e-6 * np.abs(actual)  # issues are stored in single precision
        inside = ((low - noise <= actual) & (actual <= high + noise))[counts & ~np.isnan(low)]
        return {
            "steps": int(compared.sum()),
            "mean": float(actual[compared].mean()) if compared.any() else None,
            "errors": errors,
            "band_share": float(inside.mean()) if len(inside) else None,
        }


def review(
    inputs: Inputs, subjects: Sequence[Subject], first: int, stop: int, lead_h: float = DAY_AHEAD_H
) -> list[Review]:
    """Each 24 hours from a local midnight are forecast `lead_h` before they begin.

    The midnight is that of the period's first day, so summer time moves it by an hour.
    """
    timeline, start = inputs.timeline, inputs.timeline.time(0)
    forecaster = Forecaster(inputs, subjects)
    day = timeline.steps_per_day
    lead = math.ceil(lead_h / timeline.step_h)
    origin = first - (first + (start.hour * 3600 + start.minute * 60) // timeline.step_s) % day
    with_quantiles = QuantileForecaster(forecaster, lead + day)
    table = np.full((3, len(subjects), stop - origin + day), np.nan)
    for opens in range(origin, stop, day):
        made = opens - lead
        band = with_quantiles.quantiles(made, (0.1, 0.9), lead)
        informed = ~np.isnan(forecaster.happened(made - day, made + (made == 0))).all(axis=1)
        days = np.array([with_quantiles.forecast(made)[:, lead:], *band])
        table[:, informed, opens - origin : opens - origin + day] = days[:, informed]
    actual, yesterday, last_week = (forecaster.happened(first - days * day, stop - days * day) for days in (0, 1, 7))
    curves = np.array([actual, *table[:, :, first - origin : stop - origin], yesterday, last_week])
    return [Review(subject, dict(zip(CURVES, curves[:, row], strict=True))) for row, subject in enumerate(subjects)]
