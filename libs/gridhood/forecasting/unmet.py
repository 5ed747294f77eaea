"""The price of a kWh that was not delivered (the value of lost load), which is fixed at a run's start."""

import numpy as np

from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.generator.kind import GENERATOR
from gridhood.forecasting.prices import publication
from gridhood.scenario.inputs import Inputs

TIMES_THE_USUAL_PRICE = 3


def unmet_per_kwh(inputs: Inputs) -> float:
    """What a kWh that is not delivered costs at least. It is known at the start, and 0 where energy is free."""
    if inputs.stated_unmet_per_kwh is not None:
        return inputs.stated_unmet_per_kwh
    return inputs.worked_out(_default_per_kwh)


def _default_per_kwh(inputs: Inputs) -> float:
    """Three times the usual price of a kWh: that of import, or on a site with no tariff that of its own supply.

    Where the site's dispatchable supply is dearer, its price counts, so that shedding does not pay.
    """
    backup_per_kwh = float(inputs.backup.cost_per_kwh.max(initial=0))
    meters = [one for one in inputs.meters if len(one.outer)]
    if not meters:
        generation_per_kwh = inputs.models[GENERATOR].cost_per_kwh.max(initial=backup_per_kwh)
        wear_per_kwh = inputs.models[BATTERY].wear_per_kwh.max(initial=0)
        return TIMES_THE_USUAL_PRICE * float(generation_per_kwh + wear_per_kwh)
    steps = inputs.timeline.steps
    spot_per_kwh = np.full(steps, _usual_spot_per_kwh(inputs))
    means = [one.tariff.rates(spot_per_kwh, 0, steps)[0].mean() for one in meters]
    return TIMES_THE_USUAL_PRICE * max(
        float(np.average(means, weights=[len(one.outer) for one in meters])), backup_per_kwh
    )


def _usual_spot_per_kwh(inputs: Inputs) -> float:
    """The mean of the day-ahead prices that are published when the period starts, its history included."""
    known = inputs.spot_per_kwh[: inputs.timeline.history_steps + publication(inputs.timeline, 0)[0]]
    known = known[~np.isnan(known)]
    return float(known.mean()) if len(known) else 0.0
