"""The reactive power Q of devices, from their power P and the voltage U. Q is positive when it is absorbed.

    fixed         Q = tan(phi) x |P|
    cos phi(P)    the same while it feeds in, where cos phi is 1 up to half the rated power, and then falls in a
                  straight line to its lowest at the rated power
    Q(U)          Q = share(U) x tan(phi) x min(rated power, 5 x |P|), where the share runs from -1 to 1 along the curve

So an inverter on Q(U) has its whole range from a fifth of its rated power on, and none at rest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.compiled import choose, formula
from gridhood.core.series_set import SeriesSet
from gridhood.core.stored import stored_as

_FULL_RANGE_FROM = 0.2


@formula
def tan_phi(cos_phi: Any) -> Any:
    return np.sqrt(1 - cos_phi * cos_phi) / cos_phi


@formula
def _from_0_to_1(value: Any) -> Any:
    return np.minimum(np.maximum(value, 0.0), 1.0)


@formula
def fixed_kvar(power_kw: Any, drawing_kvar_per_kw: Any, feeding_kvar_per_kw: Any) -> Any:
    return power_kw * choose(power_kw > 0, drawing_kvar_per_kw, -feeding_kvar_per_kw)


@formula
def power_curve_kvar(power_kw: Any, rated_kw: Any, cos_phi: Any) -> Any:
    return tan_phi(1 - _from_0_to_1(-2 * power_kw / rated_kw - 1) * (1 - cos_phi)) * np.abs(power_kw)


@formula
def voltage_range_kvar(power_kw: Any, rated_kw: Any, cos_phi: Any) -> Any:
    return tan_phi(cos_phi) * np.minimum(rated_kw, np.abs(power_kw) / _FULL_RANGE_FROM)


@formula
def curve_share(voltage_pu: Any, lowest: Any, low: Any, high: Any, highest: Any) -> Any:
    return _from_0_to_1((voltage_pu - high) / (highest - high)) - _from_0_to_1((low - voltage_pu) / (low - lowest))


@stored_as("network.inverters")
@dataclass(frozen=True)
class Inverters:
    """The devices whose reactive power follows one kind of curve. Tables are [one of these devices, step]."""

    device: Ints
    rated_kw: Floats
    cos_phi: Floats  # the lowest
    curve_pu: Floats  # [device, 4], for Q(U)

    def kvar_by_power(self, power_kw: Floats) -> Floats:
        """cos phi(P)."""
        return power_curve_kvar(power_kw, self.rated_kw[:, None], self.cos_phi[:, None])

    def range_kvar(self, power_kw: Floats) -> Floats:
        """The most that Q(U) absorbs or supplies at this power."""
        return voltage_range_kvar(power_kw, self.rated_kw[:, None], self.cos_phi[:, None])

    def share(self, voltage_pu: Floats) -> Floats:
        """The part of that range which Q(U) absorbs at this voltage."""
        return curve_share(voltage_pu, *self.curve_pu.T[:, :, None])


@stored_as("network.reactive_power")
@dataclass(frozen=True)
class ReactivePower:
    """The rule of each device."""

    drawing_kvar_per_kw: Floats  # by device; 0 for one with a curve or a series
    feeding_kvar_per_kw: Floats  # likewise
    by_power: Inverters
    by_voltage: Inverters
    given_device: Ints  # those with a series
    given_kvar: SeriesSet  # by entry of `given_device`

    def kvar(self, power_kw: Floats) -> Floats:
        """[device, step]: what follows from the power alone, so without Q(U) and series."""
        kvar = fixed_kvar(power_kw, self.drawing_kvar_per_kw[:, None], self.feeding_kvar_per_kw[:, None])
        if len(device := self.by_power.device):
            kvar[device] = self.by_power.kvar_by_power(power_kw[device])
        return kvar

    def given(self, steps: Ints, known_steps: int | None) -> Floats:
        """[entry of `given_device`, step]. After the first `known_steps`, the last known value holds, or else 0."""
        if known_steps is not None:
            steps = np.minimum(steps, known_steps - 1)
        return self.given_kvar.table[:, steps][self.given_kvar.row] * (steps >= 0)
