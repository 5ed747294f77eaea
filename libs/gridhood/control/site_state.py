"""How far a run has come: all that a plan must know of the past."""

from dataclasses import dataclass, field

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.appliance.model import SKIPPED, WAITING
from gridhood.devices.charger.session_costs import SessionCosts
from gridhood.devices.charger.stepper import CarState
from gridhood.devices.load.shifting import ShiftState
from gridhood.scenario.inputs import Inputs


@stored_as("site_state")
@dataclass
class SiteState:
    step: int
    battery_kwh: Floats
    cars: CarState
    thermal_ahead_kwh: Floats
    shifts: ShiftState
    run_start: Ints
    meter_memory: list[list[Floats]]  # by tariff and charge, for the outermost meters
    tabs: SessionCosts = field(default_factory=SessionCosts)

    @classmethod
    def at(cls, inputs: Inputs, step: int = 0) -> "SiteState":
        """A fresh start. A car that came before `step` is taken to have charged at full power since."""
        s, shifts = inputs.chargers.sessions, len(inputs.shifts.load)
        admitted = int(s.arrival.searchsorted(step)) if step else 0
        here = np.flatnonzero(s.actual_departure[:admitted] > step)
        hours = (step - np.maximum(s.arrival[here], 0)) * inputs.timeline.step_h
        gained_kwh = np.minimum(hours * s.max_kw[here], np.maximum(s.need_kwh[here], 0))
        return cls(
            step,
            inputs.batteries.initial_kwh.copy(),
            CarState(admitted, here, gained_kwh, gained_kwh.copy(), 1.0 * (gained_kwh > 0)),
            np.zeros(len(inputs.thermals.device)),
            ShiftState(np.zeros(shifts), np.zeros(shifts)),
            np.where((inputs.runs.last < step) & (inputs.runs.first < step), SKIPPED, WAITING),
            [[charge.blank_memory(len(one.outer)) for charge in one.tariff.charges] for one in inputs.meters],
        )

    def copy(self) -> "SiteState":
        return SiteState(
            self.step,
            self.battery_kwh.copy(),
            self.cars.copy(),
            self.thermal_ahead_kwh.copy(),
            ShiftState(self.shifts.owed_kwh.copy(), self.shifts.used.copy()),
            self.run_start.copy(),
            [[memory.copy() for memory in charges] for charges in self.meter_memory],
            self.tabs,
        )
