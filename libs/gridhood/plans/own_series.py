"""Lets a single plan go by the scenario's own series of load and generation, where it has no past to go by."""

from dataclasses import replace

import numpy as np

from gridhood.core.history import past
from gridhood.core.words import some
from gridhood.data.predictions import Predictions
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.forecasting.daily_profile import DAYS_BACK
from gridhood.scenario.inputs import Inputs


def with_own_series(inputs: Inputs, step: int, warnings: list[str]) -> Inputs:
    """A series with less than a day of values before `step`, and with no predictions, becomes its own prediction.

    Its forecast would be flat over the hours that were never seen, which for PV means no sun at all.
    """
    timeline, day = inputs.timeline, inputs.timeline.steps_per_day
    loads, generators = inputs.models[LOAD], inputs.models[GENERATOR]
    tables_kw = loads.power_kw, generators.available_kw
    seen = np.concatenate([np.isfinite(past(timeline, one, step, DAYS_BACK * day)).sum(axis=1) for one in tables_kw])
    predicted = {row for predictions in inputs.predictions for row in predictions.target.tolist()}
    series_kw = [row_kw for table_kw in tables_kw for row_kw in inputs.period(table_kw)]
    rows = [row for row, own_kw in enumerate(series_kw) if seen[row] < day and row not in predicted and np.ptp(own_kw)]
    if not rows:
        return inputs
    paths = [inputs.devices.paths[device] for device in np.append(loads.device, generators.device)[rows]]
    warnings.append(
        f"Less than a day of {some(paths)} is known before the plan's start, which is too little for a forecast. "
        "The plan takes the scenario's own values as certain."
    )
    issue = step, step, np.array([series_kw[row][step:] for row in rows])
    own = Predictions.of(np.array(rows), np.arange(len(rows)), [issue], final=True)
    return replace(inputs, predictions=[*inputs.predictions, own])
