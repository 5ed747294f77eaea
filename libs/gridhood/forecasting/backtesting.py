"""Backtests a scenario: how good its day-ahead forecasts would have been."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from gridhood.core.errors import InputError
from gridhood.forecasting.review import DAY_AHEAD_H, MAX_LEAD_H, METHODS, Review, review
from gridhood.forecasting.subjects import choose, subjects_of
from gridhood.scenario.inputs import prepare
from gridhood.scenario.loading import Scenario, load_scenario

_MOST_DEVICES = 12


@dataclass(frozen=True)
class Backtest:
    """The result of a backtest: error figures, the forecasts beside the actual values, and warnings on the inputs."""

    scores: pd.DataFrame  # a row for each series
    series: pd.DataFrame  # a row for each series and step
    warnings: list[str]


def backtest(
    scenario: Scenario | str | PathLike[str], series: Sequence[str] | str | None = None, lead_h: float = DAY_AHEAD_H
) -> Backtest:
    """Forecast each day of the period `lead_h` before it begins, and compare with yesterday and last week.

    `series` names device paths, or the totals load, pv, wind, price, cars and arrivals. The default is the totals,
    and each device of a kind that has up to twelve.
    """
    if not 0 <= lead_h <= MAX_LEAD_H:
        raise InputError(f"{lead_h:g} hours is out of range", f"Use 0 to {MAX_LEAD_H}", key="lead_h")
    inputs = prepare(scenario if isinstance(scenario, Scenario) else load_scenario(scenario))
    if series:
        subjects = choose(inputs, [series] if isinstance(series, str) else series, "series")
    else:
        every = subjects_of(inputs)
        several = {one.kind for one in every if 1 < len(one.rows) <= _MOST_DEVICES}
        subjects = [one for one in every if "/" not in one.name or one.kind in several]
    if not subjects:
        raise InputError("the scenario has nothing to forecast", "Add a load, PV, wind, prices or charging sessions")
    reviews = review(inputs, subjects, 0, inputs.timeline.steps, lead_h)
    time = inputs.timeline.index()
    frames = [pd.DataFrame({"time": time, "series": one.subject.name, **one.curves}) for one in reviews]
    warnings = [*inputs.notes.made_up.values(), *inputs.notes.warnings]
    return Backtest(
        scores=pd.DataFrame([_score_row(one) for one in reviews]),
        series=pd.concat(frames, ignore_index=True),
        warnings=list(dict.fromkeys(warnings)),
    )


def _score_row(reviewed: Review) -> dict[str, Any]:
    scores = reviewed.scores()
    row: dict[str, Any] = {"series": reviewed.subject.name, "unit": reviewed.subject.unit, "steps": scores["steps"]}
    row |= {name: np.nan if scores[name] is None else scores[name] for name in ("mean", "band_share")}
    for figure in ("mae", "rmse", "bias"):
        row |= {f"{name}_{figure}": (scores["errors"][name] or {}).get(figure, np.nan) for name in METHODS}
    return row
