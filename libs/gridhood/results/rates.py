"""The prices that a site's charts show."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.scenario.inputs import Inputs


def outer_rates(inputs: Inputs) -> tuple[Floats, Floats] | None:
    """The import and export price in each step, averaged over the outermost meters."""
    meters = [one for one in inputs.meters if len(one.outer)]
    if not meters:
        return None
    rates = [one.tariff.rates(inputs.period(inputs.spot_per_kwh), 0, inputs.timeline.steps) for one in meters]
    buy, sell = np.average(rates, axis=0, weights=[len(one.outer) for one in meters])
    return buy, sell
