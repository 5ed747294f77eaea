"""The master problem: the site with one aggregate battery for each pool of homes. Its duals price the shared limits."""

from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.decomposition.homes import Homes
from gridhood.control.planners.device_columns import cars_in
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Floats
from gridhood.devices.battery.constraints import add_final
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.storage import Flows, add_storage
from gridhood.lp.highs import SolverFor
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CYCLE, Program
from gridhood.lp.solving import with_fastest_solver
from gridhood.lp.stages import weighted_cost


@dataclass(frozen=True)
class Master:
    """The solved master problem. An aggregate may serve the loads of any of its homes, and no either-or rule holds."""

    site: SiteProgram
    cost: Floats  # by column, with the needs' weights
    x: Floats
    row_duals: Floats
    aggregate_columns: slice
    net_kw: Floats  # [group, step]; the aggregates are outside the homes
    home_kw: Floats  # [home, step], without the cars' charging, and curtailed only where importing pays
    limit_per_kwh: Floats  # [home, step]: what the limits above it add to the price
    pool_kw: Floats  # [pool, step]: what its aggregate draws


def solve_master(planning: PlanningInputs, homes: Homes) -> Master | None:
    """`planning` lacks the homes' batteries. None if a need is short, which calls for the whole program."""
    aggregates = _Aggregates(homes)
    site = SiteProgram(planning, more=aggregates.add_to)
    return with_fastest_solver(site.program, lambda solver_for: _solved(site, homes, aggregates, solver_for))


def _solved(site: SiteProgram, homes: Homes, aggregates: "_Aggregates", solver_for: SolverFor) -> Master | None:
    cost, _ = weighted_cost(site.program, site.planning.horizon.dearest_per_kwh)
    solver = solver_for(site.program, cost)
    x = solver.run()
    if x is None or site.program.is_short(x):
        return None
    row_duals = solver.row_duals()
    return Master(
        site=site,
        cost=cost,
        x=x,
        row_duals=row_duals,
        aggregate_columns=aggregates.columns,
        net_kw=site.network.net_kw(x),
        home_kw=_home_kw(site, homes, x),
        limit_per_kwh=site.network.prices_per_kwh(row_duals)[homes.shared],
        pool_kw=aggregates.power_kw(x),
    )


def _home_kw(site: SiteProgram, homes: Homes, x: Floats) -> Floats:
    without_cars = x.copy()
    without_cars[cars_in(site.constraints).entries.charge] = 0
    uncurtailed = without_cars.copy()
    for draw in site.draws[GENERATOR.name]:
        uncurtailed[draw.column] = 0
    home_kw, paid_to_import = site.network.net_kw(uncurtailed)[homes.meter], homes.buy_per_kwh < 0
    if paid_to_import.any():
        return np.where(paid_to_import, site.network.net_kw(without_cars)[homes.meter], home_kw)
    return home_kw


class _Aggregates:
    """A battery for each pool, which draws at the pool's shared group and pays its homes' prices.

    cost = buy x (charge - discharge) + wear x discharge + (buy - sell) x exported
    exported >= discharge - charge - the homes' fixed loads, each as far as its battery reaches      pool.meter
    """

    def __init__(self, homes: Homes) -> None:
        self._homes = homes

    def add_to(self, program: Program, network: Network) -> None:
        homes, batteries, horizon = self._homes, self._homes.batteries, network.horizon
        steps, step_h, pooled = horizon.steps, horizon.step_h, homes.pooled
        pool, step = np.divmod(np.arange(len(homes.first) * steps), steps)
        first_column = program.column_count

        def mean(values: Floats) -> Floats:
            return (pooled(values * batteries.capacity_kwh) / pooled(batteries.capacity_kwh))[pool]

        fixed_kw = network.net_kw(np.zeros(program.column_count))[homes.meter]
        in_kw, out_kw = pooled(homes.most_charge_kw(fixed_kw)).ravel(), pooled(batteries.max_discharge_kw)[pool]
        buy, sell = (prices[homes.first].ravel() * step_h for prices in (homes.buy_per_kwh, homes.sell_per_kwh))
        wear = (mean(batteries.wear_per_kwh) + TIE_CYCLE) * step_h
        self._charge = charge = program.columns(len(pool), upper=in_kw, cost=buy)
        self._discharge = discharge = program.columns(len(pool), upper=out_kw, cost=wear - buy)

        exported = program.columns(len(pool), cost=buy - sell)
        served_kw = np.clip(fixed_kw, -batteries.max_charge_kw[:, None], batteries.max_discharge_kw[:, None])
        program.pointwise("pool.meter", (1, exported), (1, charge), (-1, discharge), lower=-pooled(served_kw).ravel())

        socket = network.sockets(batteries.device, homes.shared)[homes.first][pool]
        network.draw(socket, step, charge, in_kw)
        network.draw(socket, step, discharge, out_kw, -1.0)
        flows = Flows(
            owner=pool,
            charge=charge,
            discharge=discharge,
            max_charge_kw=in_kw,
            max_discharge_kw=out_kw,
            stored_per_kw=mean(batteries.charge_efficiency) * step_h,
            spent_per_kw=step_h / mean(batteries.discharge_efficiency),
            kept=mean(batteries.kept),
        )
        end_cost = np.where(step == steps - 1, -mean(homes.end.above_per_kwh), 0)
        band_kwh = pooled(batteries.low_kwh), pooled(batteries.high_kwh)
        energy, _ = add_storage(program, "battery", flows, pooled(homes.energy_kwh), *band_kwh, end_cost)
        if horizon.ends_period:
            add_final(program, energy[steps - 1 :: steps], pooled(homes.end.target_kwh))
        self.columns = slice(first_column, program.column_count)

    def power_kw(self, x: Floats) -> Floats:
        return (x[self._charge] - x[self._discharge]).reshape(len(self._homes.first), -1)
