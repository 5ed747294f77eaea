"""Stationary batteries."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gridhood.arrays import Bools, Floats, Ints
from gridhood.control.guard import Cut, Lift, Offer
from gridhood.devices.stepping import Losses, Orders
from gridhood.devices.storage import Flows, add_storage
from gridhood.devices.taper import Taper
from gridhood.planning.horizon import Horizon
from gridhood.planning.network import Excess, Network
from gridhood.planning.one_of import OneOf
from gridhood.planning.program import NOISE, TIE_CYCLE, TIE_LATE_PER_STEP, Order, Program
from gridhood.planning.repair import Repair
from gridhood.scenario.devices import BatterySpec
from gridhood.site.layout import Placed, groups_of, numbers
from gridhood.site.tree import Tree

_ISLAND_VALUE_PER_KWH = 1e-3
_PRICE_TIE = 2e-4


@dataclass(frozen=True)
class Batteries:
    device: Ints
    group: Ints
    capacity_kwh: Floats
    max_charge_kw: Floats
    max_discharge_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    low_kwh: Floats
    high_kwh: Floats
    initial_kwh: Floats
    final_kwh: Floats
    wear_per_kwh: Floats
    kept: Floats  # the share of the energy above `low_kwh` that a step of rest leaves
    taper_top: Floats  # the share of the capacity over which charging tapers
    taper_bottom: Floats
    taper_end_share: Floats
    surplus_of: Ints  # the group that must not import while it charges, or -1

    @classmethod
    def of(cls, placed: list[Placed[BatterySpec]], step_h: float) -> "Batteries":
        rows = [
            (s.capacity_kwh, s.max_charge_kw, s.max_discharge_kw, s.charge_efficiency, s.discharge_efficiency,
             s.min_soc, s.max_soc, s.initial_soc, s.initial_soc if s.final_soc is None else s.final_soc,
             s.wear_cost_per_kwh, (1 - s.standing_loss_per_day) ** (step_h / 24),
             *((1 - s.taper.above_soc, s.taper.below_soc, s.taper.end_share) if s.taper else (0, 0, 1)))
            for s in (one.spec for one in placed)
        ]  # fmt: skip
        table = np.array(rows, float).reshape(-1, 14).T.copy()
        table[5:9] *= table[0]
        surplus_of = np.array([-1 if one.spec.charge_from_grid else one.meter for one in placed], np.int64)
        columns: list[Any] = [numbers(placed), groups_of(placed), *table, surplus_of]
        return cls(*columns)

    @cached_property
    def tapers(self) -> tuple[Taper, Taper] | None:
        """For charging and for discharging."""
        if not (self.taper_top + self.taper_bottom).any():
            return None
        full_kwh, in_kw, out_kw, share = (
            self.capacity_kwh,
            self.max_charge_kw,
            self.max_discharge_kw,
            self.taper_end_share,
        )
        return (
            Taper.between(full_kwh * (1 - self.taper_top), full_kwh, in_kw, in_kw * share, self.charge_efficiency),
            Taper.between(
                full_kwh * self.taper_bottom, 0 * full_kwh, out_kw, out_kw * share, 1 / self.discharge_efficiency
            ),
        )

    @cached_property
    def off_grid(self) -> Ints:
        """Those that may not charge from the grid."""
        return np.flatnonzero((self.surplus_of >= 0) & (self.max_charge_kw > 0))

    def rested_kwh(self, energy_kwh: Floats) -> Floats:
        """After one step's standing loss."""
        return energy_kwh - (1 - self.kept) * np.maximum(energy_kwh - self.low_kwh, 0)


@dataclass(frozen=True)
class BatteryPlan:
    """[battery, step]. Between `low_kw` and `high_kw` a battery follows the meter of the group that it watches."""

    power_kw: Floats
    energy_kwh: Floats
    low_kw: Floats
    high_kw: Floats
    watches: Ints


class BatteryRows:
    def __init__(self, program: Program, network: Network, batteries: Batteries, energy_kwh: Floats) -> None:
        self._batteries = b = batteries
        self._horizon = horizon = network.horizon
        count, steps, step_h = len(b.device), horizon.steps, horizon.step_h
        owner, step = np.divmod(np.arange(count * steps), steps)
        max_charge_kw, max_discharge_kw = b.max_charge_kw[owner], b.max_discharge_kw[owner]
        self._charge = program.columns(len(owner), upper=max_charge_kw)
        wear = (b.wear_per_kwh[owner] + TIE_CYCLE) * step_h
        self._discharge = program.columns(len(owner), upper=max_discharge_kw, cost=wear)
        socket = network.sockets(b.device, b.group)[owner]
        network.draw(socket, step, self._charge, max_charge_kw)
        network.draw(socket, step, self._discharge, max_discharge_kw, -1.0)
        stored, spent = b.charge_efficiency[owner] * step_h, step_h / b.discharge_efficiency[owner]
        flows = Flows(
            owner, self._charge, self._discharge, max_charge_kw, max_discharge_kw, stored, spent, b.kept[owner]
        )
        cost = np.zeros((count, steps))
        cost[:, -1] = -value_left_per_kwh(b, horizon, network.tree)
        self._energy, self._rows = add_storage(
            program, "battery", flows, energy_kwh, b.low_kwh, b.high_kwh, cost.ravel()
        )
        for taper, power in zip(b.tapers or (), (self._charge, self._discharge), strict=False):
            taper.add_rows(program, owner, power, self._energy, energy_kwh, 1.0, step_h)
        if len(b.off_grid):
            own = np.flatnonzero(np.isin(owner, b.off_grid))
            network.watch(
                b.surplus_of[owner[own]], step[own], partial(_keep_off_grid, self._charge[own], max_charge_kw[own])
            )
        if horizon.ends_period:
            short = program.columns(count, upper=b.final_kwh)
            program.pointwise("battery.final", (1, self._energy[steps - 1 :: steps]), (1, short), lower=b.final_kwh)
            program.need(Order.FINAL_SOC, short)

    def read(self, x: Floats, row_duals: Floats, net_kw: Floats, watches: Ints) -> BatteryPlan:
        shape = (-1, self._horizon.steps)
        power_kw = (x[self._charge] - x[self._discharge]).reshape(shape)
        energy_kwh = x[self._energy].reshape(shape)
        if self._horizon.exact:
            return BatteryPlan(power_kw, energy_kwh, power_kw, power_kw, watches)
        value_per_kwh = -row_duals[self._rows].reshape(shape)
        ranges = following_range(self._batteries, self._horizon, power_kw, energy_kwh, value_per_kwh, net_kw[watches])
        return BatteryPlan(power_kw, energy_kwh, *ranges, watches)


class _NotWhileImporting(OneOf):
    def repair(self, x: Floats, repair: Repair) -> None:
        """Import cannot always be avoided, but charging can."""
        if repair.caution:
            repair.fix(self.first[x[self.second] > NOISE], 0)
        else:
            super().repair(x, replace(repair, thorough=False))


def _keep_off_grid(charge: Ints, max_kw: Floats, meter: Excess) -> None:
    meter.program.pointwise("battery.surplus", (1, charge), upper=meter.most_export_kw)
    # Without a cost, these columns could lie above the import and break the rule for nothing.
    imports = meter.columns("battery.import", 0.0, cost=TIE_LATE_PER_STEP)
    meter.program.rules.append(_NotWhileImporting("battery.off_grid", charge, imports, max_kw, meter.most_kw))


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


def following_range(
    b: Batteries, horizon: Horizon, power_kw: Floats, energy_kwh: Floats, value_per_kwh: Floats, meter_kw: Floats
) -> tuple[Floats, Floats]:
    """Let a battery cover any deficit and store any surplus, except where the plan has a better use for it."""
    buy, sell = horizon.buy_per_kwh[horizon.tariff[b.group]], horizon.sell_per_kwh[horizon.tariff[b.group]]
    saved_per_kwh = (buy - b.wear_per_kwh[:, None]) * b.discharge_efficiency[:, None]
    priced = (horizon.tariff[b.group] < len(horizon.buy_per_kwh) - 1)[:, None]
    holds = (value_per_kwh > saved_per_kwh + _PRICE_TIE) & (energy_kwh > b.low_kwh[:, None] + NOISE) & priced
    waits = (value_per_kwh * b.charge_efficiency[:, None] < sell - _PRICE_TIE) & (
        energy_kwh < b.high_kwh[:, None] - NOISE
    )
    buys, sells = (power_kw > NOISE) & (meter_kw > NOISE), (power_kw < -NOISE) & (meter_kw < -NOISE)
    low_kw = np.where(buys, power_kw, np.where(holds, np.minimum(power_kw, 0), -np.inf))
    high_kw = np.where(sells, power_kw, np.where(waits, np.maximum(power_kw, 0), np.inf))
    return low_kw, high_kw


def kept_for_limits(plan: BatteryPlan, at_limit: Bools, meter_kw: Floats) -> BatteryPlan:
    """Energy that a limit needs later does not replace planned import now. No price says so where it only just fits."""
    needed = at_limit & (plan.power_kw < -NOISE)
    needed_later = needed[:, ::-1].cumsum(axis=1)[:, ::-1] > needed
    kept_kw = np.where(needed_later & (meter_kw > NOISE), np.minimum(plan.power_kw, 0), -np.inf)
    return replace(plan, low_kw=np.maximum(plan.low_kw, kept_kw))


class BatteryStepper:
    def __init__(
        self, batteries: Batteries, energy_kwh: Floats, plan: BatteryPlan | None, tree: Tree, step_h: float, steps: int
    ) -> None:
        self.device, self.group = batteries.device, batteries.group
        self._batteries, self._energy_kwh, self._plan, self._tree = batteries, energy_kwh, plan, tree
        self._steps, self._step_h, self._leaks = steps, step_h, bool((batteries.kept < 1).any())
        self._stored_per_kw = batteries.charge_efficiency * step_h
        self._spent_per_kw = step_h / batteries.discharge_efficiency
        self._watches = batteries.group if plan is None else plan.watches
        depth = tree.depth[self._watches]
        self._rounds = [depth == level for level in sorted(set(depth.tolist()), reverse=True)]

    def wish(self, orders: Orders) -> Floats:
        b, plan, energy_kwh = self._batteries, self._plan, self._energy_kwh
        if self._leaks:
            energy_kwh = b.rested_kwh(energy_kwh)
        high = np.minimum(np.maximum(b.high_kwh - energy_kwh, 0) / self._stored_per_kw, b.max_charge_kw)
        low = -np.minimum(np.maximum(energy_kwh - b.low_kwh, 0) / self._spent_per_kw, b.max_discharge_kw)
        if b.tapers:
            in_kw, out_kw = (taper.limit_kw(self._energy_kwh, 1.0, self._step_h) for taper in b.tapers)
            low, high = np.maximum(low, -out_kw), np.minimum(high, in_kw)
        self._low, self._high = low, high
        if plan is None and orders.asked_kw is None:
            self._range = low, high
            return np.zeros(len(low))
        if plan is not None:
            wish_kw, from_kw, to_kw = (table[:, orders.index] for table in (plan.power_kw, plan.low_kw, plan.high_kw))
            if not orders.exact and orders.step - orders.index + plan.power_kw.shape[1] == self._steps:
                from_kw = np.maximum(from_kw, np.minimum(self._to_end_full(orders.step), np.maximum(wish_kw, 0)))
        elif orders.asked_kw is not None:
            asked_kw = orders.asked_kw[self.device]
            wish_kw, from_kw, to_kw = (np.where(np.isnan(asked_kw), habit, asked_kw) for habit in (0, low, high))
        from_kw = np.minimum(np.maximum(from_kw, low), high)
        self._range = from_kw, np.minimum(np.maximum(to_kw, from_kw), high)
        return np.minimum(np.maximum(wish_kw, from_kw), self._range[1])

    def follow(self, own_kw: Floats, power_kw: Floats, free: np.ndarray | bool = True) -> Floats:
        """Steer the watched groups toward zero, inner ones first. `own_kw` is each group's own net, with `power_kw`."""
        (low, high), size = self._range, self._tree.size
        for number, turn in enumerate(self._rounds, 1):
            net_kw = self._tree.totals(own_kw)[self._watches]
            room_kw = (np.where(net_kw > 0, low, high) - power_kw) * (turn & free)
            together_kw = np.abs(np.bincount(self._watches, room_kw, size)[self._watches])
            change_kw = room_kw * np.minimum(np.abs(net_kw) / np.maximum(together_kw, 1e-12), 1)
            power_kw = power_kw + change_kw
            if number < len(self._rounds):
                own_kw = own_kw + np.bincount(self.group, change_kw, size)
        return power_kw

    def keep_off_grid(self, own_kw: Floats, power_kw: Floats) -> Floats:
        """Lower those that would charge from the grid, for the rest of the step. Arguments as for `follow`."""
        rows, power_kw = self._batteries.off_grid, power_kw.copy()
        meter, charge_kw = self._batteries.surplus_of[rows], np.maximum(power_kw[rows], 0)
        import_kw = np.maximum(self._tree.totals(own_kw)[meter], 0)
        less_kw = charge_kw * np.minimum(import_kw / np.maximum(np.bincount(meter, charge_kw)[meter], 1e-12), 1)
        power_kw[rows] -= less_kw
        lowered = rows[less_kw > NOISE]
        self._high[lowered] = power_kw[lowered]
        self._range = np.minimum(self._range[0], self._high), np.minimum(self._range[1], self._high)
        return power_kw

    def offer(self, wish_kw: Floats) -> Offer:
        return Offer(self._low, self._high, 0.0, Cut.BATTERY_CHARGING, Cut.BATTERY_ENERGY, draw_rank=Lift.BATTERY_ROOM)

    def snap(self, power_kw: Floats) -> Floats:
        return power_kw

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        if self._leaks:
            self._energy_kwh[:] = self._batteries.rested_kwh(self._energy_kwh)
        self._energy_kwh += power_kw * np.where(power_kw > 0, self._stored_per_kw, self._spent_per_kw)

    def _to_end_full(self, step: int) -> Floats:
        """The least power now that still lets a battery reach its final state by the period's end."""
        b = self._batteries
        lack_kwh = b.final_kwh - self._energy_kwh - (self._steps - step - 1) * b.max_charge_kw * self._stored_per_kw
        return lack_kwh / np.where(lack_kwh > 0, self._stored_per_kw, self._spent_per_kw)
