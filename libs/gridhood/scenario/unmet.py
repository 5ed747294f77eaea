"""The default price of a kWh that was not delivered. It is set at the start, so a controller may know it."""

import numpy as np

from gridhood.forecasting.prices import publication
from gridhood.scenario.inputs import Inputs

TIMES_THE_USUAL_PRICE = 3


def default_unmet_per_kwh(inputs: Inputs) -> float:
    """Three times the usual price of a kWh: that of import, or on a site with no tariff that of its own supply."""
    meters = [one for one in inputs.meters if len(one.outer)]
    if not meters:
        own_supply = inputs.generators.cost_per_kwh.max(initial=0) + inputs.batteries.wear_per_kwh.max(initial=0)
        return TIMES_THE_USUAL_PRICE * float(own_supply)
    steps = inputs.timeline.steps
    spot_per_kwh = np.full(steps, _usual_spot_per_kwh(inputs))
    means = [one.tariff.rates(spot_per_kwh, 0, steps)[0].mean() for one in meters]
    return TIMES_THE_USUAL_PRICE * max(float(np.average(means, weights=[len(one.outer) for one in meters])), 0.0)


def _usual_spot_per_kwh(inputs: Inputs) -> float:
    """The mean of the day-ahead prices that are published when the period starts, its history included."""
    known = inputs.spot_per_kwh[: inputs.timeline.history_steps + publication(inputs.timeline, 0)[0]]
    known = known[~np.isnan(known)]
    return float(known.mean()) if len(known) else 0.0
