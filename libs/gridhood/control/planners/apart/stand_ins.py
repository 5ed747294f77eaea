"""The site with one large battery for each pool of homes. Its solution says what the shared limits are worth."""

from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.apart.homes import Homes
from gridhood.control.planners.device_columns import cars_in
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Floats
from gridhood.devices.battery.constraints import add_final
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.storage import Flows, add_storage
from gridhood.lp.highs import Highs
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CYCLE, Program
from gridhood.lp.stages import weighted_cost


@dataclass(frozen=True)
class Sketch:
    """It is rough: a pool serves the fixed loads of any of its homes, and no either-or rule holds."""

    site: SiteProgram
    net_kw: Floats  # [group, step]; the stand-ins are outside the homes
    home_kw: Floats  # [home, step], without the cars' charging, and curtailed only where importing pays
    limit_per_kwh: Floats  # [home, step]: what the limits above it add to the price
    pool_kw: Floats  # [pool, step]: what its stand-in draws


def sketch(planning: PlanningInputs, homes: Homes) -> Sketch | None:
    """`planning` lacks the homes' batteries. None if a need is short, which calls for the whole program."""
    stand_ins = _StandIns(homes)
    site = SiteProgram(planning, more=stand_ins.add_to)
    highs = Highs(site.program, weighted_cost(site.program, planning.horizon.dearest_per_kwh)[0])
    x, network = highs.run(), site.network
    if x is None or site.program.is_short(x):
        return None
    given = x.copy()
    given[cars_in(site.constraints).entries.charge] = 0
    curtailed_kw = network.net_kw(given)[homes.meter]
    for draw in site.draws[GENERATOR.name]:
        given[draw.column] = 0
    home_kw = np.where(homes.buy_per_kwh < 0, curtailed_kw, network.net_kw(given)[homes.meter])
    limit_per_kwh = network.prices_per_kwh(highs.row_duals())[homes.shared]
    return Sketch(site, network.net_kw(x), home_kw, limit_per_kwh, stand_ins.power_kw(x))


class _StandIns:
    def __init__(self, homes: Homes) -> None:
        self._homes = homes

    def add_to(self, program: Program, network: Network) -> None:
        homes, b, horizon = self._homes, self._homes.batteries, network.horizon
        steps, step_h, pooled = horizon.steps, horizon.step_h, homes.pooled
        pool, step = np.divmod(np.arange(len(homes.first) * steps), steps)

        def mean(values: Floats) -> Floats:
            return (pooled(values * b.capacity_kwh) / pooled(b.capacity_kwh))[pool]

        fixed_kw = network.net_kw(np.zeros(program.column_count))[homes.meter]
        in_kw, out_kw = pooled(homes.most_charge_kw(fixed_kw)).ravel(), pooled(b.max_discharge_kw)[pool]
        buy, sell = (prices[homes.first].ravel() * step_h for prices in (homes.buy_per_kwh, homes.sell_per_kwh))
        self._charge = charge = program.columns(len(pool), upper=in_kw, cost=buy)
        wear = (mean(b.wear_per_kwh) + TIE_CYCLE) * step_h
        self._discharge = discharge = program.columns(len(pool), upper=out_kw, cost=wear - buy)

        # Discharging saves the import price only as far as the homes' fixed loads go.
        exported = program.columns(len(pool), cost=buy - sell)
        served_kw = pooled(np.clip(fixed_kw, -b.max_charge_kw[:, None], b.max_discharge_kw[:, None])).ravel()
        program.pointwise("pool.meter", (1, exported), (1, charge), (-1, discharge), lower=-served_kw)

        socket = network.sockets(b.device, homes.shared)[homes.first][pool]
        network.draw(socket, step, charge, in_kw)
        network.draw(socket, step, discharge, out_kw, -1.0)
        stored, spent = mean(b.charge_efficiency) * step_h, step_h / mean(b.discharge_efficiency)
        flows = Flows(pool, charge, discharge, in_kw, out_kw, stored, spent, mean(b.kept))
        band_kwh, cost = (pooled(b.low_kwh), pooled(b.high_kwh)), -mean(homes.left_per_kwh) * (step == steps - 1)
        energy, _ = add_storage(program, "battery", flows, pooled(homes.energy_kwh), *band_kwh, cost)
        if horizon.ends_period:
            add_final(program, energy[steps - 1 :: steps], pooled(homes.end_kwh))

    def power_kw(self, x: Floats) -> Floats:
        return (x[self._charge] - x[self._discharge]).reshape(len(self._homes.first), -1)
