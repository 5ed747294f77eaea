"""Marginal prices: what one more kWh costs under tiers or net metering, whose window goes on past the horizon."""

from dataclasses import replace

import numpy as np

from gridhood.control.site_state import SiteState
from gridhood.devices.parts import Profiles
from gridhood.lp.horizon import Horizon
from gridhood.scenario.inputs import Inputs
from gridhood.tariffs.charge import MeterFlows


def with_margins(horizon: Horizon, inputs: Inputs, site_state: SiteState, loads: Profiles, output: Profiles) -> Horizon:
    """Meters on one tariff get rows of prices of their own, as far as their tiers or their net metering differ."""
    tree = inputs.tree
    for meters, memories in zip(inputs.meters, site_state.meter_memory, strict=True):
        if not (meters.tariff.has_marginal_prices and len(meters.outer)):
            continue
        net_kw = tree.totals_of(loads.group, loads.power_kw) - tree.totals_of(output.group, output.power_kw)
        group, rows = meters.outer, len(horizon.buy_per_kwh)
        expected = MeterFlows(horizon.first, np.maximum(net_kw[group], 0), np.maximum(-net_kw[group], 0))
        buy, sell = horizon.buy_per_kwh[horizon.tariff[group]], horizon.sell_per_kwh[horizon.tariff[group]]
        for charge, memory in zip(meters.tariff.charges, memories, strict=True):
            charge.add_marginal_prices(buy, sell, horizon, expected, memory)
        _, first, price_class = np.unique(np.hstack([buy, sell]), axis=0, return_index=True, return_inverse=True)
        # The new rows go before the last, which is for what lies under no meter.
        new_row = np.full(tree.size + 1, -1)
        new_row[group] = np.where(tree.islanded[group], -1, rows - 1 + price_class.ravel())
        new_row = new_row[tree.nearest_of(group)]
        horizon = replace(
            horizon,
            buy_per_kwh=np.insert(horizon.buy_per_kwh, rows - 1, buy[first], axis=0),
            sell_per_kwh=np.insert(horizon.sell_per_kwh, rows - 1, sell[first], axis=0),
            tariff=np.where(new_row >= 0, new_row, horizon.tariff + len(first) * (horizon.tariff == rows - 1)),
        )
    return horizon
