"""Batteries, step by step: each follows its meter, within the range that its schedule leaves it."""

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
    """Takes the batteries through the steps, and changes `energy_kwh` in place.

    energy' = rested(energy) + step_h x (charge x charge_efficiency - discharge / discharge_efficiency)
    """

    def __init__(
        self, batteries: Batteries, energy_kwh: Floats, schedule: BatterySchedule | None, steps: StepContext
    ) -> None:
        self.device, self.group = batteries.device, batteries.group
        self.looks_back = bool((batteries.from_grid_share < 1).any())  # at the PV on their inverters
        self.is_kept_off_grid = bool(len(batteries.off_grid) + len(batteries.no_export))
        self._batteries, self._energy_kwh, self._schedule = batteries, energy_kwh, schedule
        self._tree, self._device_group = steps.tree, steps.devices.group
        self._period_steps, self._step_h = steps.timeline.steps, steps.timeline.step_h
        self._leaks = bool((batteries.kept < 1).any())
        self._has_minimum = bool(batteries.min_kw.any())
        self._stored_per_kw = batteries.charge_efficiency * self._step_h
        self._spent_per_kw = self._step_h / batteries.discharge_efficiency

        # Discharging in the first row and charging in the second, since each call costs more than its arithmetic.
        self._band_kwh = np.array([batteries.low_kwh, batteries.high_kwh])
        self._kwh_per_kw = np.array([self._spent_per_kw, self._stored_per_kw])
        rating_kw = np.array([-batteries.max_discharge_kw, np.zeros(len(energy_kwh)), batteries.max_charge_kw])
        self._least_kw, self._most_kw = rating_kw[:2], rating_kw[1:]

        self._watches = batteries.serves if schedule is None else schedule.watches
        depth = steps.tree.depth[self._watches]
        self._rounds = [depth == level for level in sorted(set(depth.tolist()), reverse=True)]

    def setpoint(self, orders: Orders) -> Floats:
        """It also sets the range in which `follow` may move each battery."""
        schedule = self._schedule
        energy_kwh = self._batteries.rested_kwh(self._energy_kwh) if self._leaks else self._energy_kwh
        self._low_kw, self._high_kw = low_kw, high_kw = self._reach_kw(energy_kwh, orders)
        if schedule is not None and orders.exact:
            self._from_kw = self._to_kw = np.minimum(np.maximum(schedule.power_kw[:, orders.index], low_kw), high_kw)
            return self.quantise(self._from_kw)
        if schedule is not None:
            from_kw, to_kw = self._scheduled_range_kw(schedule, energy_kwh, orders)
            return self._steer(schedule.power_kw[:, orders.index], from_kw, to_kw)
        if orders.asked_kw is not None:
            asked_kw = orders.asked_kw[self.device]
            is_free = np.isnan(asked_kw)
            from_kw, to_kw = np.where(is_free, low_kw, asked_kw), np.where(is_free, high_kw, asked_kw)
            return self._steer(np.where(is_free, 0, asked_kw), from_kw, to_kw)
        self._from_kw, self._to_kw = low_kw, high_kw
        return np.zeros(len(low_kw))

    def _reach_kw(self, energy_kwh: Floats, orders: Orders) -> tuple[Floats, Floats]:
        """The lowest and the highest power that the band, the ratings and the taper allow in this step."""
        batteries = self._batteries
        to_band_kw = (self._band_kwh - energy_kwh) / self._kwh_per_kw
        reach_kw = np.minimum(np.maximum(to_band_kw, self._least_kw), self._most_kw)
        low_kw, high_kw = reach_kw[0], reach_kw[1]
        if batteries.tapers:
            in_kw, out_kw = (taper.limit_kw(self._energy_kwh, 1.0, self._step_h) for taper in batteries.tapers)
            low_kw, high_kw = np.maximum(low_kw, -out_kw), np.minimum(high_kw, in_kw)
        if self.looks_back and orders.earlier_kw is not None:
            high_kw = with_conversion_kw(batteries, high_kw, -orders.earlier_kw[self.group])
        return low_kw, high_kw

    def _scheduled_range_kw(
        self, schedule: BatterySchedule, energy_kwh: Floats, orders: Orders
    ) -> tuple[Floats, Floats]:
        """The range in which a plan on forecasts lets each battery follow its meter."""
        index = orders.index
        from_kw, to_kw = schedule.low_kw[:, index], schedule.high_kw[:, index]
        if schedule.makes_up:
            lack_kw = (schedule.energy_kwh[:, index] - energy_kwh) / self._stored_per_kw
            from_kw = np.where(from_kw > NOISE, np.maximum(from_kw, lack_kw), from_kw)
        if thresholds := schedule.thresholds:
            least_kw, most_kw = thresholds.range_kw(self._batteries, energy_kwh, index, self._step_h)
            from_kw = np.where(thresholds.applies, least_kw, from_kw)
            to_kw = np.where(thresholds.applies, most_kw, to_kw)
        ends_period = orders.step - index + schedule.power_kw.shape[1] == self._period_steps
        if ends_period:
            planned_charge_kw = np.maximum(schedule.power_kw[:, index], 0)
            from_kw = np.maximum(from_kw, np.minimum(self._to_end_full(orders.step), planned_charge_kw))
        return from_kw, to_kw

    def _steer(self, setpoint_kw: Floats, from_kw: Floats, to_kw: Floats) -> Floats:
        """Narrow a range to what the batteries can reach, keep it for `follow`, and give the set-point within it."""
        self._from_kw = np.minimum(np.maximum(from_kw, self._low_kw), self._high_kw)
        self._to_kw = np.minimum(np.maximum(to_kw, self._from_kw), self._high_kw)
        return self.quantise(np.minimum(np.maximum(setpoint_kw, self._from_kw), self._to_kw))

    def follow(self, own_kw: Floats, power_kw: Floats, free: np.ndarray | bool = True) -> Floats:
        """Steer the watched groups toward zero, inner ones first. `own_kw` is each group's own net, with `power_kw`."""
        size = self._tree.size
        for number, turn in enumerate(self._rounds, 1):
            net_kw = self._tree.totals(own_kw)[self._watches]
            room_kw = np.where(net_kw > 0, self._from_kw, self._to_kw) - power_kw
            if free is not True or len(self._rounds) > 1:
                room_kw *= turn & free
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
        batteries = self._batteries
        net_kw, power_kw = self._tree.totals(own_kw), power_kw.copy()
        for rows, meter, sign, edge_kw in (
            (batteries.off_grid, batteries.surplus_of, 1, self._high_kw),
            (batteries.no_export, batteries.deficit_of, -1, self._low_kw),
        ):
            less_kw = _toward_zero_kw(meter[rows], sign * power_kw[rows], sign * net_kw)
            power_kw[rows] -= sign * less_kw
            power_kw = self.quantise(power_kw)
            held = rows[less_kw > NOISE]
            edge_kw[held] = power_kw[held]
        self._from_kw = np.clip(self._from_kw, self._low_kw, self._high_kw)
        self._to_kw = np.clip(self._to_kw, self._low_kw, self._high_kw)
        return power_kw

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        return FlexibilityRange(
            low=self._low_kw,
            high=self._high_kw,
            keep=0.0,
            spare_rank=Cut.BATTERY_CHARGING,
            need_rank=Cut.BATTERY_ENERGY,
            draw_rank=Lift.BATTERY_ROOM,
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
        return are_far_off(self._batteries, self._schedule, index, self._energy_kwh)

    def _to_end_full(self, step: int) -> Floats:
        """The least power now that still lets a battery reach its final state by the period's end."""
        batteries = self._batteries
        later_kwh = (self._period_steps - step - 1) * batteries.max_charge_kw * self._stored_per_kw
        lack_kwh = batteries.final_kwh - self._energy_kwh - later_kwh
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
