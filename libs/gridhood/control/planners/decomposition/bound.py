"""A lower bound of the whole program, by Lagrangian relaxation at the master's duals.

Every row is priced out but the homes' meters and their batteries' energy. What lies outside the homes is then at its
minimum in the master's solution, and each home is a problem of its own:

    minimise   sum over t of (buy x import - sell x export - sum over its columns of worth x power) x step_h
               + the battery's wear - the value of its energy at the end

`buy` and `sell` include the prices of the shared limits. The worth of a column's power, such as a car's, is what the
priced rows make it. Given the battery's power, each step is settled at once, which leaves a convex cost of that power.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.decomposition.homes import Homes
from gridhood.control.planners.decomposition.master import Master
from gridhood.core.arrays import Floats
from gridhood.devices.battery.dispatch import CheapestDispatch, EndValue, PowerCosts
from gridhood.lp.values import NOISE


def lower_bound(homes: Homes, master: Master, end: EndValue) -> float | None:
    """With the needs' weights, as `Master.cost`. None where export earns more than import costs: that is not convex."""
    network, horizon, batteries = master.site.network, master.site.planning.horizon, homes.batteries
    if (horizon.sell_per_kwh[horizon.tariff[homes.meter]] > homes.buy_per_kwh).any():
        return None
    group_per_kwh, net_kw = network.prices_per_kwh(master.row_duals), master.net_kw[homes.meter]
    meter_per_kwh = group_per_kwh[homes.meter]
    # A home's own limit is priced out too.
    buy, sell = homes.buy_per_kwh + master.limit_per_kwh, homes.sell_per_kwh + master.limit_per_kwh
    buy = np.where(net_kw > network.import_limit_kw[homes.meter] - NOISE, np.maximum(buy, meter_per_kwh), buy)
    sell = np.where(-net_kw > network.export_limit_kw[homes.meter] - NOISE, np.minimum(sell, meter_per_kwh), sell)

    demand = _Demand.of(homes, master, meter_per_kwh, buy, sell)
    phases_per_kwh = network.phase_prices_per_kwh(master.row_duals, batteries.device, batteries.group)
    least_kw = net_kw + demand.change_kw
    of_meter = PowerCosts(
        low_kw=np.broadcast_to(-batteries.max_discharge_kw[:, None], net_kw.shape),
        high_kw=homes.most_charge_kw(network.least_kw()[homes.meter]),
        edges_kw=[-least_kw - demand.elastic_kw, -least_kw],
        prices_per_kwh=[price + phases_per_kwh for price in (sell, demand.elastic_per_kwh, buy)],
    )
    of_batteries = CheapestDispatch(batteries, horizon.step_h, of_meter, homes.energy_kwh, end).least_cost()

    def bill(power_kw: Floats) -> Floats:
        return np.where(power_kw > 0, buy, sell) * power_kw

    # From the master's solution to each home's best with its battery at rest.
    taken_kw = np.clip(-least_kw, 0, demand.elastic_kw)
    per_hour = (
        bill(least_kw + taken_kw) - bill(net_kw) - demand.elastic_per_kwh * taken_kw
    ).sum() - demand.worth_per_hour
    # A battery might relieve a limit inside its home.
    most_kw = np.maximum(batteries.max_charge_kw, batteries.max_discharge_kw)
    per_hour -= np.abs(group_per_kwh[batteries.group] - meter_per_kwh).sum(axis=1) @ most_kw
    return _without_aggregates(homes, master) + float(per_hour) * horizon.step_h + of_batteries


def _without_aggregates(homes: Homes, master: Master) -> float:
    """The master's Lagrangian, less the part of the aggregate batteries."""
    network, columns, first = master.site.network, master.aggregate_columns, homes.first
    price_per_kwh = network.device_prices_per_kwh(master.row_duals, homes.batteries.device[first], homes.shared[first])
    of_limits = (price_per_kwh * master.pool_kw).sum() * network.horizon.step_h
    by_column = master.cost * master.x
    return float(by_column.sum() + network.fixed_cost - by_column[columns].sum() - of_limits)


@dataclass(frozen=True)
class _Demand:
    """How the homes' other columns answer prices, as [home, step].

    One whose power is worth the import price draws all that it can, and any other the least. Those between the import
    and the export price are elastic: they take what the home has left. They all count at the highest worth among them,
    which can only lower the bound.
    """

    change_kw: Floats  # from the master's solution to there
    worth_per_hour: float  # of that change, in all
    elastic_kw: Floats
    elastic_per_kwh: Floats

    @classmethod
    def of(cls, homes: Homes, master: Master, meter_per_kwh: Floats, buy: Floats, sell: Floats) -> "_Demand":
        program, network = master.site.program, master.site.network
        steps, step_h = network.horizon.steps, network.horizon.step_h
        # A column that draws in several steps, as an appliance's start does, is split into one for each.
        parts = np.zeros(program.column_count)
        for draw in network.draws:
            parts += np.bincount(
                draw.column[np.broadcast_to(draw.kw_per_unit, draw.column.shape) != 0], None, len(parts)
            )
        reduced_cost = program.reduced_cost(master.cost, master.row_duals) / np.maximum(parts, 1)

        change_kw, elastic_kw = np.zeros((2, buy.size))
        elastic_per_kwh, worth_per_hour = sell.flatten(), 0.0
        for draw in network.draws:
            group, step = np.divmod(draw.cell, steps)
            own = (homes.home_of[group] >= 0) & (draw.kw_per_unit != 0)
            cell, column = homes.home_of[group[own]] * steps + step[own], draw.column[own]
            kw_per_unit, upper = (np.broadcast_to(values, own.shape)[own] for values in (draw.kw_per_unit, draw.upper))
            worth_per_kwh = meter_per_kwh.ravel()[cell] - reduced_cost[column] / (kw_per_unit * step_h)
            draws_all = worth_per_kwh >= buy.ravel()[cell]
            is_elastic = ~draws_all & (worth_per_kwh > sell.ravel()[cell])
            reach_kw = kw_per_unit * upper
            moved_kw = (
                np.where(draws_all, np.maximum(reach_kw, 0), np.minimum(reach_kw, 0)) - kw_per_unit * master.x[column]
            )
            worth_per_hour += float((worth_per_kwh * moved_kw).sum())
            change_kw += np.bincount(cell, moved_kw, buy.size)
            elastic_kw += np.bincount(cell[is_elastic], np.abs(reach_kw[is_elastic]), buy.size)
            np.maximum.at(elastic_per_kwh, cell[is_elastic], worth_per_kwh[is_elastic])
        shape = buy.shape
        return cls(change_kw.reshape(shape), worth_per_hour, elastic_kw.reshape(shape), elastic_per_kwh.reshape(shape))
