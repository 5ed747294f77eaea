"""What the cars do within one step. Times are shares of the step, and energy is given as its mean power."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.devices.charger.charging_model import ON_KW, whole_amps_kw


@dataclass(frozen=True)
class CarsInStep:
    """When each car is there within a step, and the powers that it can run at meanwhile."""

    begin: Floats
    end: Floats
    max_kw: Floats  # at any moment, like the next two
    min_kw: Floats
    amp_kw: Floats  # zero unless the current is set in whole amps
    hurry: bool  # nothing sets their pace, so they charge at full power until they have their energy

    def present(self, time: float) -> Bools:
        return (self.begin <= time) & (time < self.end)

    def even_kw(self, energy_kw: Floats, time: float) -> Floats:
        """The power that spreads this energy over what is left of each session in the step."""
        return energy_kw / np.maximum(self.end - np.maximum(self.begin, time), 1e-9)

    def pace_kw(self, energy_kw: Floats, time: float) -> Floats:
        """The power at which each car would draw, or feed back, this energy from `time` on."""
        even_kw = self.even_kw(energy_kw, time)
        full_kw = whole_amps_kw(self.max_kw, self.amp_kw)
        charge_kw = full_kw if self.hurry else np.minimum(self.rounded_up(even_kw), full_kw)
        return np.where(energy_kw > ON_KW / 10, charge_kw, np.minimum(even_kw, 0))

    def rounded_up(self, power_kw: Floats) -> Floats:
        """To a power that the charger can run at. Zero stays zero."""
        return np.maximum(whole_amps_kw(power_kw, self.amp_kw, up=True), self.min_kw) * (power_kw > ON_KW / 10)

    def quantise(self, power_kw: Floats) -> Floats:
        """To the nearest such power toward zero."""
        power_kw = whole_amps_kw(power_kw, self.amp_kw)
        return np.where(power_kw < self.min_kw - ON_KW, np.minimum(power_kw, 0), power_kw)
