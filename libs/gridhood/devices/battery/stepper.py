"""Batteries, step by step. This fills the tables that the rules of `in_step.py` work in."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.devices.battery.constraints import BatterySchedule
from gridhood.devices.battery.in_step import (
    BATTERY,
    ORDER,
    are_far_off,
    follow_meters,
    keep_off_grid,
    set_batteries,
    store,
)
from gridhood.devices.battery.inverter import book_conversion
from gridhood.devices.battery.model import Batteries
from gridhood.devices.stepping import Losses, MeterFollower, Orders, StepContext
from gridhood.lp.values import NOISE
from gridhood.network.flows import KW, STEERED, Groups, Steered, group_table
from gridhood.network.guard import Cut, FlexibilityRange, Lift
from gridhood.network.levels import running_kw

_FROM_MODEL = (
    "capacity_kwh", "max_charge_kw", "max_discharge_kw", "low_kwh", "high_kwh", "final_kwh", "kept", "from_grid_share",
    "surplus_of", "deficit_of",
)  # fmt: skip
_FROM_THRESHOLDS = ("buy_below", "keep", "store_below", "sell_above", "most_bought")
_FEED_RANK = Lift.DISCHARGING + 1e-6  # cars stop feeding in first


class BatteryStepper(MeterFollower):
    """Takes the batteries through the steps, and changes `energy_kwh` in place.

    A simulation runs the rules on `table` itself. The methods run them one by one, for live control and plans.
    """

    def __init__(
        self, batteries: Batteries, energy_kwh: Floats, schedule: BatterySchedule | None, steps: StepContext
    ) -> None:
        self.device, self.group, self.energy_kwh = batteries.device, batteries.group, energy_kwh
        self.looks_back = batteries.shares_an_inverter  # at the PV on it
        self.is_kept_off_grid = bool(len(batteries.off_grid) + len(batteries.no_export))
        self._batteries, self._schedule, self._steps = batteries, schedule, steps
        self._least_kw, step_h = batteries.min_kw - NOISE, steps.timeline.step_h
        self._rows = np.zeros(len(self.device), STEERED)
        self.table = table = np.zeros(len(self.device), BATTERY)
        for name in _FROM_MODEL:
            table[name] = getattr(batteries, name)
        if batteries.tapers:
            table["taper_in"], table["taper_out"] = (taper.as_rows() for taper in batteries.tapers)
        table["stored_per_kw"] = batteries.charge_efficiency * step_h
        table["spent_per_kw"] = step_h / batteries.discharge_efficiency
        table["step_h"], table["pv_kw"] = step_h, np.inf
        table["watches"] = batteries.serves if schedule is None else schedule.watches

    def take_orders(self, orders: Orders, count: int) -> np.ndarray:
        """[step, battery] for `count` steps from that of `orders` on. One row stands for all if they are the same."""
        schedule = self._schedule
        table = np.zeros((1 if schedule is None else count, len(self.device)), ORDER)
        if schedule is None:
            table["low_kw"], table["high_kw"], table["energy_kwh"] = -np.inf, np.inf, np.nan
            if orders.asked_kw is not None:
                is_asked = ~np.isnan(asked_kw := orders.asked_kw[self.device])
                for name in ("power_kw", "low_kw", "high_kw"):
                    table[name][0, is_asked] = asked_kw[is_asked]
            return table
        steps, by_battery = slice(orders.index, orders.index + count), table.T
        by_battery["power_kw"], by_battery["energy_kwh"] = schedule.power_kw[:, steps], schedule.energy_kwh[:, steps]
        if orders.exact:
            by_battery["low_kw"] = by_battery["high_kw"] = schedule.power_kw[:, steps]
            return table
        by_battery["low_kw"], by_battery["high_kw"] = schedule.low_kw[:, steps], schedule.high_kw[:, steps]
        self.table["makes_up"] = schedule.makes_up
        self.table["ends_period"] = (
            orders.step - orders.index + schedule.power_kw.shape[1] == self._steps.timeline.steps
        )
        if thresholds := schedule.thresholds:
            self.table["has_thresholds"] = thresholds.applies
            for name in _FROM_THRESHOLDS:
                by_battery[name] = getattr(thresholds, name)[:, steps]
        return table

    def put_minimum(self, rows: Steered) -> None:
        rows["least_kw"] = rows["least_feed_kw"] = self._least_kw

    def setpoint(self, orders: Orders) -> Floats:
        """It also sets the range in which `follow` may move each battery."""
        rows = self._rows
        rows["group"], rows["per_kw"][:, KW] = self.group, 1
        self.put_minimum(rows)
        if orders.earlier_kw is not None:
            self.table["pv_kw"] = -orders.earlier_kw[self.group]
        steps_after = self._steps.timeline.steps - orders.step - 1
        set_batteries(self.table, rows, self.energy_kwh, self.take_orders(orders, 1)[0], steps_after)
        return rows["power_kw"].copy()

    def follow(self, own_kw: Floats, power_kw: Floats, free: Bools | bool = True) -> Floats:
        self._rows["power_kw"], self._rows["stays"] = power_kw, np.logical_not(free)
        follow_meters(self.table, self._rows, self._groups_at(own_kw))
        return self._rows["power_kw"].copy()

    def keep_off_grid(self, own_kw: Floats, power_kw: Floats) -> Floats:
        self._rows["power_kw"] = power_kw
        keep_off_grid(self.table, self._rows, self._groups_at(own_kw))
        return self._rows["power_kw"].copy()

    def _groups_at(self, own_kw: Floats) -> Groups:
        groups = group_table(self._steps.tree)
        groups["flow"][:, KW] = self._steps.tree.totals(own_kw)
        return groups

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        return FlexibilityRange(
            low=self._rows["low_kw"],
            high=self._rows["high_kw"],
            keep=0.0,
            spare_rank=Cut.BATTERY_CHARGING,
            need_rank=Cut.BATTERY_ENERGY,
            feed_rank=_FEED_RANK,
            draw_rank=Lift.BATTERY_ROOM,
        )

    def quantise(self, power_kw: Floats) -> Floats:
        return running_kw(power_kw, self._least_kw, self._least_kw)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        self._rows["power_kw"] = power_kw
        store(self.table, self._rows, self.energy_kwh)

    def settle(self, device_kw: Floats) -> None:
        if self.looks_back:
            steps = self._steps
            book_conversion(self._batteries, steps.devices.group, device_kw, self.energy_kwh, steps.timeline.step_h)

    def record(self, values: Floats) -> None:
        values[:] = self.energy_kwh

    def has_strayed(self, index: int) -> bool:
        orders = Orders(self._steps.first, index, exact=True, asked_kw=None)
        return are_far_off(self.table, self.energy_kwh, self.take_orders(orders, 1)[0])
