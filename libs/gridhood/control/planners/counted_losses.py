"""Decides in which steps a plan counts the losses of a network."""

import numpy as np

from gridhood.core.arrays import Bools, Ints
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.network import Network

_WITH_LOSSES = 1.3  # times the devices' power, and a kW for the iron


def counted_losses(planning: PlanningInputs, network: Network, watched: Ints | None) -> tuple[Bools, Bools]:
    """[supply, step]: where losses count, and where more of them can only add to the cost.

    They count towards the limits and objectives of the supply's group and of those above it. They count in a bill with
    hindsight, or where that has more than prices per kWh: on forecasts, what they add to a price is lost in the error.
    """
    tree, horizon = network.tree, planning.horizon
    assert tree.network
    supply = tree.network.supply_group
    matters = np.zeros((tree.size, horizon.steps), bool)
    if network.import_limit_kw.min() < np.inf:
        matters |= np.maximum(network.most_kw(), 0) * _WITH_LOSSES + 1 > network.import_limit_kw
    if network.export_limit_kw.min() < np.inf:
        matters |= network.least_kw() < -network.export_limit_kw
    if tree.soft_limits is not None:
        matters[tree.soft_limits.group] = True
    if watched is not None:
        matters[watched] = True
    if horizon.exact or planning.bills_have_rows:
        matters[planning.meter_groups] = True
    counts = tree.nearest(matters)[supply] >= 0 if matters.any() else matters[supply]
    tariff = horizon.tariff[supply]
    only_costs = np.minimum(horizon.buy_per_kwh[tariff], horizon.sell_per_kwh[tariff]) >= 0
    return counts, counts & only_costs & (horizon.exact and watched is None)
