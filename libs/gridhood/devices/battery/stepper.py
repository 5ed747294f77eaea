"""The batteries, step by step."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.battery.constraints import BatterySchedule
from gridhood.devices.battery.inverter import book_conversion, with_conversion_kw
from gridhood.devices.battery.model import Batteries
from gridhood.devices.deviation import LARGE_SHARE
from gridhood.devices.stepping import Losses, MeterFollower, Orders, StepContext
from gridhood.lp.values import NOISE
from gridhood.network.guard import Cut, FlexibilityRange, Lift


class BatteryStepper(MeterFollower):
    """energy' = rested(energy) + step_h x (charge x charge_efficiency - discharge / discharge_efficiency)."""

    def __init__(self, batteries: Batteries, energy_kwh: Floats, plan: BatterySchedule | None, at: StepContext) -> None:
        tree, step_h, steps = at.tree, at.timeline.step_h, at.timeline.steps
        self.looks_back = bool((batteries.from_grid_share < 1).any())  # at the PV on their inverters
        self.is_kept_off_grid = bool(len(batteries.off_grid) + len(batteries.no_export))
        self._device_group = at.devices.group
        self.device, self.group = batteries.device, batteries.group
        self._batteries, self._energy_kwh, self._plan, self._tree = batteries, energy_kwh, plan, tree
        self._steps, self._step_h, self._leaks = steps, step_h, bool((batteries.kept < 1).any())
        self._stored_per_kw = batteries.charge_efficiency * step_h
        self._spent_per_kw = step_h / batteries.discharge_efficiency
        # Discharging in the first row and charging in the second, since each call costs more than its arithmetic.
        self._band_kwh = np.array([batteries.low_kwh, batteries.high_kwh])
        self._kwh_per_kw = np.array([self._spent_per_kw, self._stored_per_kw])
        power_kw = np.array([-batteries.max_discharge_kw, np.zeros(len(energy_kwh)), batteries.max_charge_kw])
        self._least, self._most = power_kw[:2], power_kw[1:]
        self._watches = batteries.serves if plan is None else plan.watches
        self._has_minimum = bool(batteries.min_kw.any())
        depth = tree.depth[self._watches]
        self._rounds = [depth == level for level in sorted(set(depth.tolist()), reverse=True)]

    def setpoint(self, orders: Orders) -> Floats:
        return self.quantise(self._setpoint(orders))

    def _setpoint(self, orders: Orders) -> Floats:
        b, plan, energy_kwh = self._batteries, self._plan, self._energy_kwh
        if self._leaks:
            energy_kwh = b.rested_kwh(energy_kwh)
        reach_kw = np.minimum(np.maximum((self._band_kwh - energy_kwh) / self._kwh_per_kw, self._least), self._most)
        low, high = reach_kw[0], reach_kw[1]
        if b.tapers:
            in_kw, out_kw = (taper.limit_kw(self._energy_kwh, 1.0, self._step_h) for taper in b.tapers)
            low, high = np.maximum(low, -out_kw), np.minimum(high, in_kw)
        if self.looks_back and orders.earlier_kw is not None:
            high = with_conversion_kw(b, high, -orders.earlier_kw[self.group])
        self._low, self._high = low, high
        if plan is None and orders.asked_kw is None:
            self._range = low, high
            return np.zeros(len(low))
        if plan is not None and orders.exact:
            setpoint_kw = np.minimum(np.maximum(plan.power_kw[:, orders.index], low), high)
            self._range = setpoint_kw, setpoint_kw
            return setpoint_kw
        if plan is not None:
            setpoint_kw, from_kw, to_kw = (
                table[:, orders.index] for table in (plan.power_kw, plan.low_kw, plan.high_kw)
            )
            if plan.makes_up:
                lack_kw = (plan.energy_kwh[:, orders.index] - energy_kwh) / self._stored_per_kw
                from_kw = np.where(from_kw > NOISE, np.maximum(from_kw, lack_kw), from_kw)
            if rule := plan.thresholds:
                least_kw, most_kw = rule.range_kw(b, energy_kwh, orders.index, self._step_h)
                from_kw, to_kw = np.where(rule.applies, least_kw, from_kw), np.where(rule.applies, most_kw, to_kw)
            if orders.step - orders.index + plan.power_kw.shape[1] == self._steps:
                from_kw = np.maximum(from_kw, np.minimum(self._to_end_full(orders.step), np.maximum(setpoint_kw, 0)))
        elif orders.asked_kw is not None:
            asked_kw = orders.asked_kw[self.device]
            setpoint_kw, from_kw, to_kw = (np.where(np.isnan(asked_kw), habit, asked_kw) for habit in (0, low, high))
        from_kw = np.minimum(np.maximum(from_kw, low), high)
        self._range = from_kw, np.minimum(np.maximum(to_kw, from_kw), high)
        return np.minimum(np.maximum(setpoint_kw, from_kw), self._range[1])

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
        return self.quantise(power_kw)

    def keep_off_grid(self, own_kw: Floats, power_kw: Floats) -> Floats:
        """Hold back those that may not charge from the grid, or feed it, for the rest of the step.

        The arguments are as for `follow`.
        """
        b, net_kw, power_kw = self._batteries, self._tree.totals(own_kw), power_kw.copy()
        for rows, meter, way, edge_kw in (
            (b.off_grid, b.surplus_of, 1, self._high),
            (b.no_export, b.deficit_of, -1, self._low),
        ):
            less_kw = _toward_zero_kw(meter[rows], way * power_kw[rows], way * net_kw)
            power_kw[rows] -= way * less_kw
            power_kw, held = self.quantise(power_kw), rows[less_kw > NOISE]
            edge_kw[held] = power_kw[held]
        self._range = np.clip(self._range[0], self._low, self._high), np.clip(self._range[1], self._low, self._high)
        return power_kw

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        return FlexibilityRange(
            self._low, self._high, 0.0, Cut.BATTERY_CHARGING, Cut.BATTERY_ENERGY, draw_rank=Lift.BATTERY_ROOM
        )

    def quantise(self, power_kw: Floats) -> Floats:
        if not self._has_minimum:
            return power_kw
        return np.where(np.abs(power_kw) < self._batteries.min_kw - NOISE, 0.0, power_kw)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        if self._leaks:
            self._energy_kwh[:] = self._batteries.rested_kwh(self._energy_kwh)
        self._energy_kwh += power_kw * np.where(power_kw > 0.0, self._stored_per_kw, self._spent_per_kw)

    def settle(self, device_kw: Floats) -> None:
        if self.looks_back:
            book_conversion(self._batteries, self._device_group, device_kw, self._energy_kwh, self._step_h)

    def record(self, values: Floats) -> None:
        values[:] = self._energy_kwh

    def has_strayed(self, index: int) -> bool:
        return are_far_off(self._batteries, self._plan, index, self._energy_kwh)

    def _to_end_full(self, step: int) -> Floats:
        """The least power now that still lets a battery reach its final state by the period's end."""
        b = self._batteries
        lack_kwh = b.final_kwh - self._energy_kwh - (self._steps - step - 1) * b.max_charge_kw * self._stored_per_kw
        return lack_kwh / np.where(lack_kwh > 0, self._stored_per_kw, self._spent_per_kw)


def are_far_off(batteries: Batteries, schedule: BatterySchedule | None, index: int, stored_kwh: Floats) -> bool:
    """Whether a new plan is due, at the end of the schedule's step number `index`."""
    if schedule is None:
        return False
    return bool(np.abs(stored_kwh - schedule.energy_kwh[:, index]).sum() > LARGE_SHARE * batteries.capacity_kwh.sum())


def _toward_zero_kw(meter: Ints, battery_kw: Floats, meter_kw: Floats) -> Floats:
    """How much less each battery must flow, so that none adds to its meter's flow. Both count in one direction."""
    battery_kw = np.maximum(battery_kw, 0)
    return battery_kw * np.clip(meter_kw[meter] / np.maximum(np.bincount(meter, battery_kw)[meter], 1e-12), 0, 1)
