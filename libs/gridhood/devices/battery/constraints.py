"""The batteries' part of a program, and of the plan that is read from it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.battery.columns import BatteryColumns
from gridhood.devices.battery.dispatch import Dispatch
from gridhood.devices.battery.inverter import ConversionConstraints
from gridhood.devices.battery.model import Batteries
from gridhood.devices.battery.restrictions import NotWhileMeterRuns, add_restrictions
from gridhood.devices.battery.thresholds import Thresholds
from gridhood.devices.planning import Constraints
from gridhood.devices.storage import Flows, add_storage
from gridhood.lp.horizon import Horizon
from gridhood.lp.network import Excess, Network
from gridhood.lp.program import TIE_CYCLE, TIE_LATE_PER_STEP, Order, Program
from gridhood.lp.solving import Solution
from gridhood.lp.values import NOISE
from gridhood.network.tree import Tree

_ISLAND_VALUE_PER_KWH = 1e-3
_PRICE_TIE = 2e-4


@stored_as("battery.schedule")
@dataclass(frozen=True)
class BatterySchedule:
    """[battery, step]. Between `low_kw` and `high_kw` a battery follows the meter of the group that it watches."""

    power_kw: Floats
    energy_kwh: Floats
    low_kw: Floats
    high_kw: Floats
    watches: Ints
    thresholds: Thresholds | None = None  # where they apply, they take the place of `low_kw` and `high_kw`
    makes_up: bool = False  # where it is to buy, it also buys what it has fallen behind by
    relieved_kw: Floats | None = None  # of an exact plan: what it takes off both registers of its meter


class BatteryConstraints(Constraints[BatterySchedule]):
    def __init__(
        self,
        program: Program,
        network: Network,
        batteries: Batteries,
        energy_kwh: Floats,
        refill_per_kwh: Floats,
        meter_groups: Ints,
    ) -> None:
        self._meter_groups = meter_groups
        self._batteries = b = batteries
        self._network, horizon = network, network.horizon
        count, steps, step_h = len(b.device), horizon.steps, horizon.step_h
        owner, step = np.divmod(np.arange(count * steps), steps)
        max_charge_kw, max_discharge_kw = b.max_charge_kw[owner], b.max_discharge_kw[owner]
        self._charge = program.columns(len(owner), upper=max_charge_kw)
        # Among equals, demand is covered early, and `Horizon.early_per_kwh` puts off export.
        wear = (b.wear_per_kwh[owner] + TIE_CYCLE + TIE_LATE_PER_STEP * step * (not horizon.exact)) * step_h
        self._discharge = program.columns(len(owner), upper=max_discharge_kw, cost=wear)
        self._conversion = (
            ConversionConstraints(program, network, b, self._charge) if b.from_grid_share.min() < 1 else None
        )
        socket = network.sockets(b.device, b.group)[owner]
        network.draw(socket, step, self._charge, max_charge_kw)
        network.draw(socket, step, self._discharge, max_discharge_kw, -1.0)
        self.draws = network.draws[-2:]  # charging and discharging
        stored, spent = b.charge_efficiency[owner] * step_h, step_h / b.discharge_efficiency[owner]
        flows = Flows(
            owner, self._charge, self._discharge, max_charge_kw, max_discharge_kw, stored, spent, b.kept[owner]
        )
        cost = np.zeros((count, steps))
        left_per_kwh = value_left_per_kwh(b, horizon, network.tree)
        cost[:, -1] = -left_per_kwh
        self._energy, self._rows = add_storage(
            program, "battery", flows, energy_kwh, b.low_kwh, b.high_kwh, cost.ravel()
        )
        self.columns = BatteryColumns(self._charge, self._discharge, self._energy, self._rows)
        if not b.is_plain.all():
            add_restrictions(program, network, b, self.columns)
        for taper, power in zip(b.tapers or (), (self._charge, self._discharge), strict=False):
            taper.add_rows(program, owner, power, self._energy, energy_kwh, 1.0, step_h)
        if len(b.off_grid):
            own = np.flatnonzero(np.isin(owner, b.off_grid))
            network.watch(
                b.surplus_of[owner[own]], step[own], partial(_keep_off_grid, self._charge[own], max_charge_kw[own])
            )
        at_end, owes = self._energy[steps - 1 :: steps], refill_per_kwh > left_per_kwh
        if horizon.ends_period:
            add_final(program, at_end[~owes], b.final_kwh[~owes])
        if owes.any():
            short = program.columns(int(owes.sum()), cost=(refill_per_kwh - left_per_kwh)[owes])
            program.pointwise("battery.refill", (1, at_end[owes]), (1, short), lower=b.final_kwh[owes])

    def read(self, solution: Solution) -> BatterySchedule:
        x, row_duals, tree = solution.x, solution.row_duals, self._network.tree
        is_watched = tree.parent < 0
        is_watched[self._meter_groups] = True
        watches = tree.nearest(is_watched)[self._batteries.group]
        shape = (-1, self._network.horizon.steps)
        power_kw = (x[self._charge] - x[self._discharge]).reshape(shape)
        if self._conversion:
            self._conversion.add_to(power_kw, x)
        energy_kwh = x[self._energy].reshape(shape)
        if self._network.horizon.exact:
            return BatterySchedule(power_kw, energy_kwh, power_kw, power_kw, watches)
        value_per_kwh = -row_duals[self._rows].reshape(shape)
        course = Dispatch(power_kw, energy_kwh, value_per_kwh, value_per_kwh)
        return following(self._batteries, self._network, self._network.net_kw(x), watches, course)


def add_final(program: Program, energy: Ints, final_kwh: Floats) -> None:
    short = program.columns(len(energy), upper=final_kwh)
    program.pointwise("battery.final", (1, energy), (1, short), lower=final_kwh)
    program.need(Order.FINAL_SOC, short)


def _keep_off_grid(charge: Ints, max_kw: Floats, meter: Excess) -> None:
    meter.program.pointwise("battery.surplus", (1, charge), upper=meter.most_export_kw)
    # Without a cost, these columns could lie above the import and break the rule for nothing.
    imports = meter.columns("battery.import", 0.0, cost=TIE_LATE_PER_STEP)
    meter.program.rules.append(NotWhileMeterRuns("battery.off_grid", charge, imports, max_kw, meter.most_kw))


def value_left_per_kwh(batteries: Batteries, horizon: Horizon, tree: Tree) -> Floats:
    """What stored energy is worth at the horizon's end: less than it saves in the cheaper hours.

    That is too little to buy energy only to keep it, which tomorrow's sun may make needless. Where the prices leave
    room, it is more than exporting earns, so that a surplus is stored and the rest is not dumped.
    """
    on_island = tree.islanded[tree.ancestor[0][batteries.group]] * _ISLAND_VALUE_PER_KWH
    if horizon.ends_period:
        return on_island
    last_day = np.sort(horizon.buy_per_kwh[:, -horizon.timeline.steps_per_day :], axis=1)
    cheap_per_kwh = last_day[horizon.tariff[batteries.group], last_day.shape[1] // 4]
    saves_per_kwh = batteries.discharge_efficiency * (cheap_per_kwh - batteries.wear_per_kwh)
    sell_per_kwh = horizon.sell_per_kwh[:, -horizon.timeline.steps_per_day :].mean(axis=1)
    forgone_per_kwh = sell_per_kwh[horizon.tariff[batteries.group]] / batteries.charge_efficiency
    return np.maximum(np.clip(1.05 * forgone_per_kwh, 0.75 * saves_per_kwh, 0.95 * saves_per_kwh), on_island)


def following(b: Batteries, network: Network, net_kw: Floats, watches: Ints, course: Dispatch) -> BatterySchedule:
    """Let a battery cover any deficit and store any surplus, except where the plan has a better use for it."""
    horizon, meter_kw = network.horizon, net_kw[watches]
    power_kw, energy_kwh = course.power_kw, course.energy_kwh
    buy, sell = horizon.buy_per_kwh[horizon.tariff[b.group]], horizon.sell_per_kwh[horizon.tariff[b.group]]
    saved_per_kwh = (buy - b.wear_per_kwh[:, None]) * b.discharge_efficiency[:, None]
    priced = (horizon.tariff[b.group] < len(horizon.buy_per_kwh) - 1)[:, None]
    # Behind an inverter or a limit that can pass no more, the meter says nothing of the battery's energy.
    is_shut_in = network.tree.nearest((net_kw < -NOISE) & (net_kw < 10 * NOISE - network.export_limit_kw))[b.group] >= 0
    # Where the plan imports although the battery could give more, it has a better use for the energy.
    is_spared = (meter_kw > NOISE + b.min_kw[:, None]) & (power_kw > NOISE - b.max_discharge_kw[:, None]) & ~is_shut_in
    is_dear = course.cost_per_kwh > saved_per_kwh + _PRICE_TIE
    holds = (is_dear | is_spared) & (energy_kwh > b.low_kwh[:, None] + NOISE) & priced
    # A surplus that could as well be exported later is stored: a car that nobody foresaw may want it.
    resold_per_kwh = (sell - b.wear_per_kwh[:, None]) * b.discharge_efficiency[:, None]
    worth_per_kwh = np.minimum(resold_per_kwh, sell / b.charge_efficiency[:, None])
    waits = (course.gain_per_kwh < worth_per_kwh - _PRICE_TIE) & (energy_kwh < b.high_kwh[:, None] - NOISE)
    buys, sells = (power_kw > NOISE) & (meter_kw > NOISE), (power_kw < -NOISE) & (meter_kw < -NOISE)
    buys &= ~is_shut_in  # it takes what would be curtailed
    low_kw = np.where(buys, power_kw, np.where(holds, np.minimum(power_kw, 0), -np.inf))
    high_kw = np.where(sells, power_kw, np.where(waits, np.maximum(power_kw, 0), np.inf))
    if (full := net_kw > network.import_limit_kw - 10 * NOISE).any():
        # Energy that a limit needs later does not replace planned import now. No price says so where it only just fits.
        needed = (network.tree.nearest(full)[b.group] >= 0) & (power_kw < -NOISE)
        needed_later = needed[:, ::-1].cumsum(axis=1)[:, ::-1] > needed
        low_kw = np.maximum(low_kw, np.where(needed_later & (meter_kw > NOISE), np.minimum(power_kw, 0), -np.inf))
    return BatterySchedule(power_kw, energy_kwh, low_kw, high_kw, watches, makes_up=True)
