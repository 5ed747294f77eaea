"""Batteries on a live site: each runs at its set-point, and reports its state of charge."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.devices.battery.constraints import BatterySchedule
from gridhood.devices.battery.model import Batteries
from gridhood.devices.battery.stepper import BatteryStepper
from gridhood.devices.live import Connections, ControlMode, Emulator, Estimate, History, LiveModel, Present, Ratings
from gridhood.devices.stepping import StepContext, Stepper
from gridhood.lp.values import NOISE


class LiveBatteries(LiveModel[Batteries, Floats, BatterySchedule]):
    """The stored energy is the reported state of charge times the capacity."""

    mode = ControlMode.SETPOINT
    order = 30
    required_keys = frozenset({"soc", "set_point"})
    needs_group_meter = True

    def ratings(self, model: Batteries, site: Connections) -> Ratings:
        return Ratings(model.device, model.max_charge_kw)

    def stepper(
        self, model: Batteries, schedule: BatterySchedule | None, steps: StepContext, present: Present[Floats]
    ) -> Stepper:
        return BatteryStepper(model, present.start_soc * model.capacity_kwh, schedule, steps)

    def lasting_kw(self, model: Batteries, soc: Floats, hours: float) -> Floats:
        """out = (stored - low) x discharge_efficiency / hours, and in = (high - stored) / charge_efficiency / hours."""
        stored_kwh = soc * model.capacity_kwh
        out_kw = np.fmax(stored_kwh - model.low_kwh, 0) * model.discharge_efficiency / hours
        in_kw = np.fmax(model.high_kwh - stored_kwh, 0) / model.charge_efficiency / hours
        return np.array([-np.minimum(out_kw, model.max_discharge_kw), np.minimum(in_kw, model.max_charge_kw)])

    def schedule_steps(self, schedule: BatterySchedule) -> float:
        return schedule.power_kw.shape[1]

    def estimate(self, model: Batteries, history: History) -> Estimate[Floats]:
        stored_kwh = _stored_kwh(model, history)
        return Estimate(stored_kwh[-1].copy(), channel_values=stored_kwh[1:])

    def with_past(self, model: Batteries, history: History, device_kw: Floats) -> Batteries:
        return replace(model, initial_kwh=_stored_kwh(model, history)[0])

    def emulator(self, model: Batteries, timeline: Timeline) -> Emulator:
        return _BatteryEmulator(model)


def _stored_kwh(batteries: Batteries, history: History) -> Floats:
    """[edge of a step, battery]. A gap has the last value before it, or else the first after it."""
    stored_kwh = history.soc[:, batteries.device] * batteries.capacity_kwh
    for battery, column in enumerate(stored_kwh.T):
        known = np.flatnonzero(~np.isnan(column))
        if len(known):
            before = known.searchsorted(np.arange(len(column)), "right") - 1
            column[:] = column[known[np.maximum(before, 0)]]
        else:
            column[:] = batteries.initial_kwh[battery]
    return stored_kwh


class _BatteryEmulator(Emulator):
    """d stored / dt = charge x charge_efficiency - discharge / discharge_efficiency, until it is full or empty."""

    initial_limit_kw = 0.0

    def __init__(self, batteries: Batteries) -> None:
        self.device, self._batteries = batteries.device, batteries
        self._stored_kwh = batteries.initial_kwh.copy()

    def power_kw(self, limit_kw: Floats, now_s: float, step: int) -> Floats:
        batteries = self._batteries
        low_kw = -batteries.max_discharge_kw * (self._stored_kwh > batteries.low_kwh)
        high_kw = batteries.max_charge_kw * (self._stored_kwh < batteries.high_kwh)
        can_run = np.abs(limit_kw) >= batteries.min_kw - NOISE
        return np.clip(limit_kw * can_run, low_kw, high_kw)

    def advance(self, power_kw: Floats, hours: float) -> None:
        self._stored_kwh += self._storing_kw(power_kw) * hours

    def next_change_s(self, power_kw: Floats, now_s: float) -> float:
        """Just after the first is full or empty."""
        storing_kw = self._storing_kw(power_kw)
        room_kwh = np.where(storing_kw > 0, self._batteries.high_kwh, self._batteries.low_kwh) - self._stored_kwh
        hours = room_kwh[storing_kw != 0] / storing_kw[storing_kw != 0]
        return now_s + 3600 * hours.min(initial=np.inf) + 1e-3

    @property
    def soc(self) -> Floats:
        return np.clip(self._stored_kwh / self._batteries.capacity_kwh, 0, 1)

    def _storing_kw(self, power_kw: Floats) -> Floats:
        batteries = self._batteries
        return np.where(power_kw > 0, power_kw * batteries.charge_efficiency, power_kw / batteries.discharge_efficiency)
