"""Thermal loads on a live site: a command overrides the thermostat, and the state follows from the measured power."""

from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.devices.live import (
    LEVEL_STEP_KW,
    Connections,
    ControlMode,
    Emulator,
    Estimate,
    History,
    LeftAlone,
    LiveModel,
    Present,
    Ratings,
)
from gridhood.devices.stepping import StepContext, Stepper
from gridhood.devices.thermal.constraints import ThermalSchedule
from gridhood.devices.thermal.model import Thermals
from gridhood.devices.thermal.stepper import ThermalStepper

_LATE_SHARE = 0.05  # of a step: a raise that waits this long for the meter costs no comfort


class LiveThermals(LiveModel[Thermals, Floats, ThermalSchedule]):
    """One without a set-point is left to its thermostat, and counts as a load."""

    mode = ControlMode.OVERRIDE
    order = 40
    optional_keys = frozenset({"set_point"})

    def takes_on_off(self, spec: Any) -> bool:
        return len(set(spec.levels_kw or ()) - {0}) == 1

    def left_alone(
        self, model: Thermals, uncommanded: Ints, timeline: Timeline, at_full_power: bool
    ) -> LeftAlone[Thermals]:
        is_alone = np.isin(model.device, uncommanded)
        alone = model.take(is_alone)
        power_kw = alone.nominal_kw.between(0, timeline.steps)
        if at_full_power:
            power_kw = np.maximum(alone.max_kw[:, None], power_kw)
        return LeftAlone(model.take(~is_alone), alone.device, power_kw)

    def ratings(self, model: Thermals, site: Connections) -> Ratings:
        return Ratings(model.device, model.max_kw, step_kw=LEVEL_STEP_KW)

    def stepper(
        self, model: Thermals, schedule: ThermalSchedule | None, steps: StepContext, present: Present[Floats]
    ) -> Stepper:
        return ThermalStepper(model, present.state(), schedule, steps.timeline.step_h)

    def schedule_steps(self, schedule: ThermalSchedule) -> float:
        return schedule.power_kw.shape[1]

    def estimate(self, model: Thermals, history: History) -> Estimate[Floats]:
        """ahead' = clip(ahead + (measured - nominal) x step_h, floor, ceiling). What the floor adds was lacking.

        A step without a reading counts as level with the thermostat.
        """
        step_h, steps = history.timeline.step_h, len(history.power_kw)
        ahead_kwh, unmet_kwh = np.zeros(len(model.device)), np.zeros(steps)
        if not len(model.device):
            return Estimate(ahead_kwh)
        floor_kwh, ceiling_kwh = model.floor_kwh.between(0, steps).T, model.ceiling_kwh.between(0, steps).T
        more_kwh = np.nan_to_num(history.power_kw[:, model.device] - model.nominal_kw.between(0, steps).T) * step_h
        unnoticed_kwh = _LATE_SHARE * model.max_kw * step_h
        for step in range(steps):
            lack_kwh = floor_kwh[step] - ahead_kwh - more_kwh[step]
            unmet_kwh[step] = lack_kwh[lack_kwh > unnoticed_kwh].sum()
            ahead_kwh = np.clip(ahead_kwh + more_kwh[step], floor_kwh[step], ceiling_kwh[step])
        return Estimate(ahead_kwh, unmet_kwh=unmet_kwh)

    def emulator(self, model: Thermals, timeline: Timeline) -> Emulator:
        return _ThermalEmulator(model)


class _ThermalEmulator(Emulator):
    """Draws what it is told, and otherwise what its thermostat asks for."""

    def __init__(self, thermals: Thermals) -> None:
        self.device, self._nominal_kw = thermals.device, thermals.nominal_kw

    def power_kw(self, limit_kw: Floats, now_s: float, step: int) -> Floats:
        return np.where(np.isinf(limit_kw), self._nominal_kw.at(step), limit_kw)
