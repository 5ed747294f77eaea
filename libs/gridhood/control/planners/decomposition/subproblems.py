"""The subproblems: each battery's dispatch against its own meter, at the master's prices and within its quotas."""

from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.decomposition.car_demand import CarDemand
from gridhood.control.planners.decomposition.homes import Homes
from gridhood.control.planners.decomposition.master import Master
from gridhood.control.planners.decomposition.quotas import Quota, first_quotas
from gridhood.core.arrays import Floats
from gridhood.devices.battery.dispatch import CheapestDispatch, Dispatch, PowerCosts
from gridhood.devices.generator.kind import GENERATOR

_TIE_PER_STEP = 1e-6  # large enough for single precision
_USABLE_SHARE = 0.5  # of a car's minimum power


@dataclass(frozen=True)
class Responses:
    """What the homes' batteries do at the master's prices, as [home, step]."""

    dispatch: Dispatch
    export_kw: Floats  # beside what the cars are to take
    unusable_kw: Floats  # left for a car, but so little that it would start mostly on the grid's power


def solve_subproblems(homes: Homes, master: Master) -> Responses:
    planning, batteries, home_kw = master.site.planning, homes.batteries, master.home_kw
    limit_per_kwh = np.maximum(master.limit_per_kwh, 0)  # the quota sees to an export limit
    late = _TIE_PER_STEP * np.arange(planning.horizon.steps)  # among equals, the grid is used as late as possible
    buy = homes.buy_per_kwh + limit_per_kwh - late
    sell = np.minimum(homes.sell_per_kwh + limit_per_kwh + late, buy)
    cars = CarDemand.of(homes, master, buy)
    # As its power rises, a battery takes what would be curtailed, exported, given to the cars, and then imported.
    prices = [np.minimum(sell, 0), sell, np.clip(cars.per_kwh - late, sell, buy), buy]
    car_kw = np.where(cars.per_kwh > sell, cars.power_kw, 0)  # or else the cars wait, and the export is what pays
    balanced_kw = -home_kw - car_kw  # the power at which the meter stands still
    own_surplus_kw = np.clip(-home_kw, 0, batteries.max_charge_kw[:, None])
    curtailable = planning.known[GENERATOR].curtailable.astype(float)
    curtails = (planning.tree.totals_of(planning.generators.group, curtailable)[homes.meter, None] > 0) & (sell < 0)

    def within(charging: Quota, exporting: Quota) -> CheapestDispatch:
        exporting_most_kw = balanced_kw - np.where(curtails, 0, exporting.granted_kw)
        costs = PowerCosts(
            low_kw=np.clip(exporting_most_kw, -batteries.max_discharge_kw[:, None], 0),
            high_kw=own_surplus_kw + charging.granted_kw,
            edges_kw=[exporting_most_kw, balanced_kw, -home_kw],
            prices_per_kwh=prices,
        )
        return CheapestDispatch(batteries, planning.horizon.step_h, costs, homes.energy_kwh, homes.end)

    charging, exporting = first_quotas(homes, master)
    dispatch = within(charging, exporting)
    more_charging = charging.shared_again(dispatch.power_kw - own_surplus_kw)
    more_exporting = exporting.shared_again(balanced_kw - dispatch.power_kw)
    if more_charging or more_exporting:  # a third round gains next to nothing
        dispatch = within(more_charging or charging, more_exporting or exporting)
    export_kw = np.maximum(balanced_kw - dispatch.power_kw, 0)
    left_kw = np.maximum(-home_kw - dispatch.power_kw, 0)
    return Responses(
        dispatch.with_marginal_values(), export_kw, np.where(left_kw < _USABLE_SHARE * cars.min_kw, left_kw, 0)
    )
