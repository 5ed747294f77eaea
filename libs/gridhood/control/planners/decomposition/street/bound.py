"""A lower bound of a street's whole program, by Lagrangian relaxation at the iteration's prices.

Any prices give a true bound, so it does not rest on the iteration having converged. They are first cut to where the
dual is finite: no less than export earns, and above the import price only by what a peak or a limit accounts for. Each
battery and each car then answers the price in its home exactly.
"""

import numpy as np

from gridhood.control.planners.decomposition.street.model import NO_LIMIT_KW, Nodes, Street
from gridhood.control.planners.decomposition.street.relaxation import Relaxed
from gridhood.core.arrays import Floats
from gridhood.devices.battery.dispatch import CheapestDispatch, EndValue, PowerCosts

_NEAR_KW = 0.01


def lower_bound(street: Street, relaxed: Relaxed, end: EndValue) -> float:
    homes, shared, peaks, step_h = street.homes, street.shared, street.peaks, street.step_h
    shared_per_kwh = np.clip(relaxed.shared_per_kwh, shared.sell_per_kwh, shared.buy_per_kwh)
    shared_limits = np.maximum(relaxed.shared_per_kwh - shared.buy_per_kwh, 0) * (shared.limit_kw < NO_LIMIT_KW)
    above_per_kwh = street.summed_above(shared_per_kwh + shared_limits)

    own_per_kwh = relaxed.price_per_kwh - above_per_kwh
    beyond_per_kwh = np.maximum(own_per_kwh - homes.buy_per_kwh, 0)
    of_peaks, asked_per_kw = beyond_per_kwh * (relaxed.net_kw > peaks.by_step(relaxed.peak_kw) - _NEAR_KW), []
    for window in range(peaks.per_kw.shape[1]):
        asked_per_kw.append((of_peaks * (peaks.window == window)).sum(axis=1) * step_h)
    paid_per_kw = np.minimum(np.transpose(asked_per_kw), peaks.per_kw)
    of_peaks *= peaks.by_step(paid_per_kw / np.maximum(np.transpose(asked_per_kw), 1e-12))
    own_limits = (beyond_per_kwh - of_peaks) * (relaxed.net_kw > homes.limit_kw - _NEAR_KW)
    own_per_kwh = np.clip(own_per_kwh, homes.sell_per_kwh, homes.buy_per_kwh) + of_peaks

    per_hour = _of_nodes(homes, own_per_kwh, own_limits) + _of_nodes(shared, shared_per_kwh, shared_limits)
    price_per_kwh = own_per_kwh + own_limits + above_per_kwh
    of_devices = _of_batteries(street, price_per_kwh, end) + _of_cars(street, price_per_kwh + relaxed.waiting_per_kwh)
    of_devices += float((relaxed.headroom_per_kwh * street.cars.headroom.early_kwh).sum())
    return per_hour * step_h + float(((peaks.per_kw - paid_per_kw) * peaks.least_kw).sum()) + of_devices


def _of_nodes(nodes: Nodes, price_per_kwh: Floats, limit_per_kwh: Floats) -> float:
    """Per hour: their given power at these prices, less what the limits' room is worth."""
    return float((price_per_kwh * nodes.base_kw - limit_per_kwh * (nodes.limit_kw - nodes.base_kw)).sum())


def _of_batteries(street: Street, price_per_kwh: Floats, end: EndValue) -> float:
    batteries, own_per_kwh = street.fleet.batteries, price_per_kwh[street.of_battery]
    costs = PowerCosts(
        low_kw=np.broadcast_to(-batteries.max_discharge_kw[:, None], own_per_kwh.shape),
        high_kw=np.broadcast_to(batteries.max_charge_kw[:, None], own_per_kwh.shape),
        edges_kw=[],
        prices_per_kwh=[own_per_kwh],
    )
    start_kwh = np.clip(street.fleet.start_kwh, batteries.low_kwh, batteries.high_kwh)
    return CheapestDispatch(batteries, street.step_h, costs, start_kwh, end).least_cost()


def _of_cars(street: Street, price_per_kwh: Floats) -> float:
    """Each takes its cheapest steps, and more than its need where that pays."""
    cars = street.cars
    own = np.flatnonzero(cars.need_kwh > 0)
    per_kwh = np.minimum(price_per_kwh[own], cars.short_per_kwh[own, None])
    order = per_kwh.argsort(axis=1)
    most_kwh = np.take_along_axis(cars.max_kw[own], order, axis=1) * street.step_h
    per_kwh = np.take_along_axis(per_kwh, order, axis=1)
    wanted_kwh = np.where(per_kwh < 0, cars.room_kwh[own, None], cars.need_kwh[own, None])
    taken_kwh = np.clip(wanted_kwh - most_kwh.cumsum(axis=1) + most_kwh, 0, most_kwh)
    return float((taken_kwh * per_kwh).sum())
