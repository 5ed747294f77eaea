"""Turns where the iteration stands into a plan that keeps every balance and limit exactly.

Each car gets just its need. Each battery then finds its exact dispatch beside that, within its home's peak and its
quota: what the home drew in the iteration, and an equal share of what the shared limits have left.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.decomposition.street.model import Street
from gridhood.control.planners.decomposition.street.relaxation import Relaxed
from gridhood.core.arrays import Floats
from gridhood.devices.battery.dispatch import CheapestDispatch, Dispatch, PowerCosts

TOLERANCE = 1e-4  # in kW or kWh, as in a run's checks
_TIE_PER_STEP = 1e-6
_PEAK_MARGIN_KW = 0.005
_QUOTA_WEIGHT = 10  # times the dearest price


@dataclass(frozen=True)
class Settled:
    """What the cars and the batteries do."""

    street: Street
    car_kw: Floats  # [home, step], like the next
    net_kw: Floats
    dispatch: Dispatch

    @property
    def keeps_limits_and_needs(self) -> bool:
        street, homes = self.street, self.street.homes
        short_kwh = (street.end.target_kwh - self.dispatch.energy_kwh[:, -1])[street.is_end_a_need]
        shared_kw, export_kw = street.shared_kw(self.net_kw - homes.base_kw), street.site.network.export_limit_kw
        excesses = self.net_kw - homes.limit_kw, shared_kw - street.shared.limit_kw, short_kwh
        excesses_out = -self.net_kw - export_kw[homes.group], -shared_kw - export_kw[street.shared.group]
        return all(one.max(initial=0) <= TOLERANCE for one in (*excesses, *excesses_out))

    def cost_beside_batteries(self) -> float:
        """The bills and what the cars' waiting costs. Expected cars pay for what they do not get."""
        street, cars, peaks = self.street, self.street.cars, self.street.peaks
        per_hour = street.homes.bill_per_hour(self.net_kw) + float((cars.waiting_per_kwh * self.car_kw).sum())
        per_hour += street.shared.bill_per_hour(street.shared_kw(self.net_kw - street.homes.base_kw))
        short_kwh, is_priced = cars.need_kwh - self.car_kw.sum(axis=1) * street.step_h, np.isfinite(cars.short_per_kwh)
        of_expected = (short_kwh[is_priced] * cars.short_per_kwh[is_priced]).sum()
        of_peaks = (peaks.per_kw * peaks.levels_kw(self.net_kw)).sum()
        return per_hour * street.step_h + float(of_expected + of_peaks) + cars.headroom.cost(self.car_kw)


def settle(street: Street, relaxed: Relaxed, low_kw: Floats, high_kw: Floats, limit_kw: Floats) -> Settled:
    """With these bounds of the cars, and these limits of the shared nodes."""
    homes, batteries, own = street.homes, street.fleet.batteries, street.of_battery
    car_kw = _exactly_the_need(street, relaxed, low_kw, high_kw)
    flow_kw = car_kw.copy()
    flow_kw[own] = (relaxed.net_kw - homes.base_kw)[own]
    start_kwh = np.clip(street.fleet.start_kwh, batteries.low_kwh, batteries.high_kwh)
    costs = _power_costs(street, relaxed, car_kw, flow_kw, limit_kw)
    dispatch = CheapestDispatch(batteries, street.step_h, costs, start_kwh, street.end).with_marginal_values()
    net_kw = homes.base_kw + car_kw
    net_kw[own] += dispatch.power_kw
    return Settled(street, car_kw, net_kw, dispatch)


def _exactly_the_need(street: Street, relaxed: Relaxed, low_kw: Floats, high_kw: Floats) -> Floats:
    """The difference goes to the steps that lie between their bounds, and only then to the others."""
    car_kw, need = np.clip(relaxed.car_kw, low_kw, high_kw), street.cars.need_kwh[:, None] / street.step_h
    need = np.where(relaxed.is_short[:, None], np.minimum(need, car_kw.sum(axis=1, keepdims=True)), need)
    for is_open in (np.minimum(car_kw - low_kw, high_kw - car_kw) > TOLERANCE, car_kw > 0, True):
        lacking = need - car_kw.sum(axis=1, keepdims=True)
        if np.abs(lacking).max() < 1e-9:
            break
        room_kw = np.where(lacking > 0, high_kw - car_kw, car_kw - low_kw) * is_open
        car_kw += room_kw * np.clip(lacking / np.maximum(room_kw.sum(axis=1, keepdims=True), 1e-12), -1, 1)
    return car_kw


def _power_costs(street: Street, relaxed: Relaxed, car_kw: Floats, flow_kw: Floats, limit_kw: Floats) -> PowerCosts:
    """A battery's price rises where its meter begins to import, at its home's peak, and at its quota."""
    homes, shared, peaks, own = street.homes, street.shared, street.peaks, street.of_battery
    horizon, batteries = street.site.planning.horizon, street.fleet.batteries
    others_kw, relaxed_kw, shared_kw = (homes.base_kw + car_kw)[own], (flow_kw - car_kw)[own], street.shared_kw(flow_kw)
    sharing = np.maximum(street.is_below[homes.above[own]].sum(axis=0), 1)[:, None]
    quota_kw = relaxed_kw + street.lowest_above((limit_kw - shared_kw) / sharing)[own]
    # Behind a shared meter, the batteries have equal shares of what would bring it to zero.
    is_meter = np.isin(shared.group, street.site.planning.meter_groups)[:, None]
    still_kw = relaxed_kw - street.summed_above(shared_kw / sharing * is_meter)[own]
    late = _TIE_PER_STEP * np.arange(horizon.steps)  # among equals, the grid is used as late as possible
    buy = (homes.buy_per_kwh + street.summed_above(shared.buy_per_kwh))[own] - late
    sell = np.minimum((homes.sell_per_kwh + street.summed_above(shared.sell_per_kwh))[own] + late, buy)
    rises = [
        (np.where(street.is_metered[own, None], -others_kw, still_kw), buy - sell),
        (
            peaks.by_step(relaxed.peak_kw)[own] + _PEAK_MARGIN_KW - others_kw,
            peaks.by_step(peaks.per_kw)[own] / street.step_h,
        ),
        (np.minimum(quota_kw, homes.limit_kw[own] - others_kw), _QUOTA_WEIGHT * horizon.dearest_per_kwh),
    ]
    (one_kw, _), (two_kw, _), (three_kw, _) = rises
    lower_kw, upper_kw = np.minimum(one_kw, two_kw), np.maximum(one_kw, two_kw)
    edges_kw = [np.minimum(lower_kw, three_kw), np.clip(three_kw, lower_kw, upper_kw), np.maximum(upper_kw, three_kw)]
    exporting_most_kw = -others_kw - street.site.network.export_limit_kw[homes.group[own]]
    return PowerCosts(
        low_kw=np.clip(exporting_most_kw, -batteries.max_discharge_kw[:, None], 0),
        high_kw=np.broadcast_to(batteries.max_charge_kw[:, None], others_kw.shape),
        edges_kw=edges_kw,
        prices_per_kwh=[
            sell,
            *(sell + sum(rise * (at_kw <= edge_kw) for at_kw, rise in rises) for edge_kw in edges_kw),
        ],
    )
