"""Thermal loads, step by step: each keeps as far ahead of its thermostat as its schedule says, or level with it."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.stepping import Losses, Orders, Stepper
from gridhood.devices.thermal.constraints import ThermalSchedule
from gridhood.devices.thermal.model import Thermals, level_below, level_for
from gridhood.lp.values import NOISE
from gridhood.network.guard import Cut, FlexibilityRange


class ThermalStepper(Stepper):
    """Takes the thermal loads through the steps, and changes `ahead_kwh` in place.

    ahead' = max(ahead + (power - nominal) x step_h, floor). What the floor adds is heat that was not delivered.
    """

    def __init__(self, thermals: Thermals, ahead_kwh: Floats, schedule: ThermalSchedule | None, step_h: float) -> None:
        self.device, self.group = thermals.device, thermals.group
        self._thermals, self._ahead_kwh, self._schedule, self._step_h = thermals, ahead_kwh, schedule, step_h

    def setpoint(self, orders: Orders) -> Floats:
        thermals, schedule, step = self._thermals, self._schedule, orders.step
        # The power that would end this step level with the thermostat, and at the corridor's bottom and top.
        self._even_kw = even_kw = thermals.nominal_kw.at(step) - self._ahead_kwh / self._step_h
        self._bottom_kw = even_kw + thermals.floor_kwh.at(step) / self._step_h
        top_kw = even_kw + thermals.ceiling_kwh.at(step) / self._step_h
        most_kw = np.clip(top_kw, 0, thermals.most_kw(step, step + 1)[:, 0])
        if schedule is not None and orders.exact:
            return self.quantise(np.minimum(schedule.power_kw[:, orders.index], most_kw))
        wanted_kw = even_kw
        if schedule is not None:
            wanted_kw = even_kw + schedule.ahead_kwh[:, orders.index] / self._step_h
        elif orders.asked_kw is not None:
            wanted_kw = np.where(np.isnan(orders.asked_kw[self.device]), even_kw, orders.asked_kw[self.device])
        return level_for(thermals.levels_kw, wanted_kw, np.maximum(self._bottom_kw, 0), most_kw)

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        """Running ahead gives way first. A device that would leave its corridor is the last to give way."""
        takes_any_power = np.isnan(self._thermals.levels_kw[:, 0])
        keep_kw = np.where(takes_any_power, np.maximum(self._even_kw, 0), setpoint_kw * (self._even_kw > 0))
        need_rank = Cut.COMFORT + 1.0 * (self._bottom_kw > 0)
        return FlexibilityRange(0.0, setpoint_kw, keep_kw, spare_rank=Cut.AHEAD_OF_NEED, need_rank=need_rank)

    def quantise(self, power_kw: Floats) -> Floats:
        return level_below(self._thermals.levels_kw, power_kw)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        short_kw = np.maximum(self._bottom_kw - power_kw, 0)
        self._ahead_kwh[:] = (power_kw + short_kw - self._even_kw) * self._step_h
        losses.flex_unmet_kwh += float(short_kw[short_kw > NOISE].sum()) * self._step_h
