"""Gives devices' forecasts by path for the forecast service, with the signs that results use."""

from collections.abc import Sequence

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.forecasting.quantiles import QuantileForecaster
from gridhood.forecasting.subjects import Forecaster, Subject
from gridhood.scenario.inputs import Inputs


def forecast_tables(
    inputs: Inputs, devices: Sequence[Subject], step: int, quantiles: bool = False
) -> dict[str, dict[str, Floats]]:
    """Two days from `step`: power_kw, and with `quantiles` also p10_kw and p90_kw. Generation is negative."""
    forecaster = QuantileForecaster(Forecaster(inputs, devices), 2 * inputs.timeline.steps_per_day)
    sign = np.array([1.0 if one.kind == "load" else -1.0 for one in devices])[:, None]
    tables = {"power_kw": sign * forecaster.forecast(step)}
    if quantiles and devices:
        tables["p10_kw"], tables["p90_kw"] = np.sort(sign * forecaster.quantiles(step, (0.1, 0.9)), axis=0)
    return {name: {one.name: table[row] for row, one in enumerate(devices)} for name, table in tables.items()}
