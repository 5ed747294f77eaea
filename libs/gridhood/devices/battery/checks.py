"""Checks of the batteries' recorded energy against their recorded power."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.battery.inverter import conversion_kw
from gridhood.devices.battery.model import Batteries
from gridhood.devices.recorded import DEVICE_POWER, Checker, Claim, RecordedSteps

STORED_ENERGY = Claim("stored_energy", "Each battery's energy follows its flows and stays inside its band", order=10)


class BatteryChecker(Checker):
    """Tests the energy balance of each step, the band and the power limits.

    E[t+1] = rested(E[t]) + (charge_efficiency * charge[t] - discharge[t] / discharge_efficiency) * step_h

    A battery that starts outside its band may stay there, but not move further out.
    """

    def __init__(self, batteries: Batteries, device_group: Ints) -> None:
        super().__init__(STORED_ENERGY, DEVICE_POWER)
        self._batteries, self._device_group = batteries, device_group
        self._energy_kwh = batteries.initial_kwh

    def add(self, steps: RecordedSteps) -> None:
        batteries, after_kwh = self._batteries, steps.channel_values
        before_kwh = np.vstack([self._energy_kwh, after_kwh[:-1]])
        power_kw = steps.device_kw[:, batteries.device]
        if (batteries.from_grid_share < 1).any():
            power_kw = power_kw - conversion_kw(batteries, self._device_group, steps.device_kw.T).T
        gained_kwh = self._into_cells_kw(power_kw, steps.counterflow_kw) * steps.timeline.step_h
        self.note(STORED_ENERGY, np.abs(after_kwh - batteries.rested_kwh(before_kwh) - gained_kwh))
        self.note(STORED_ENERGY, np.minimum(before_kwh, batteries.low_kwh) - after_kwh)
        self.note(STORED_ENERGY, after_kwh - np.maximum(before_kwh, batteries.high_kwh))
        self.note(DEVICE_POWER, np.maximum(power_kw - batteries.max_charge_kw, -power_kw - batteries.max_discharge_kw))
        self._energy_kwh = after_kwh[-1]

    def pass_over(self, steps: RecordedSteps) -> None:
        self._energy_kwh = np.minimum(steps.channel_values[-1], self._batteries.capacity_kwh)

    def _into_cells_kw(self, power_kw: Floats, cycled_kw: Floats) -> Floats:
        """`cycled_kw` went both in and out within a step, so only its losses show."""
        charging, discharging = self._batteries.charge_efficiency, self._batteries.discharge_efficiency
        flow_kw = np.where(power_kw > 0, power_kw * charging, power_kw / discharging)
        if cycled_kw.size:
            flow_kw += cycled_kw * (charging * self._batteries.from_grid_share - 1 / discharging)
        return flow_kw
