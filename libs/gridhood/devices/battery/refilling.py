"""What it will cost to put back the energy that a battery must hold at the period's end."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.battery.model import Batteries
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.program import TIE_CYCLE
from gridhood.lp.values import NOISE


def refill_per_kwh(planning: PlanningInputs, batteries: Batteries) -> Floats:
    """By battery: what a kWh below `final_soc` at the horizon's end costs to buy back, in the cheapest step of a day.

    It is zero where a surplus may refill the battery, as it may from generation that was not yet seen for a day.
    At the period's end, zero stands for a need. Under a peak charge, a plan on forecasts refills only at up to the
    dearest step's price: a last forecast that was too sunny must not make it set a new peak.
    """
    horizon, tree = planning.horizon, planning.tree
    timeline = horizon.timeline
    if horizon.ends_period:
        if horizon.exact or horizon.peak_per_kw <= 0:
            return np.zeros(len(batteries.device))
        dearest_per_kwh = horizon.buy_per_kwh.max(axis=1)[horizon.tariff[batteries.group]] / batteries.charge_efficiency
        return np.maximum(dearest_per_kwh + 10 * TIE_CYCLE, 0)
    output_kw = tree.totals_of(planning.generators.group, planning.generators.power_kw)
    may_have_surplus = (output_kw - tree.totals_of(planning.loads.group, planning.loads.power_kw)).max(axis=1) > NOISE
    if timeline.history_steps + horizon.first < timeline.steps_per_day:
        may_have_surplus |= tree.totals_of(planning.generators.group, np.ones(len(planning.generators.group))) > 0
    meter = planning.meter_above[batteries.group]
    cheapest_per_kwh = horizon.buy_per_kwh[:, -timeline.steps_per_day :].min(axis=1)[horizon.tariff[batteries.group]]
    # A little less, so that no battery buys today what it could as well buy later.
    per_kwh = cheapest_per_kwh / batteries.charge_efficiency - 10 * TIE_CYCLE
    return np.where((meter >= 0) & ~may_have_surplus[meter], np.maximum(per_kwh, 0), 0.0)
