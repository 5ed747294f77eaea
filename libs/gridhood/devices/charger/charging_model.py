"""How cars with traits behave within a step: taper, whole amps, the cap on interruptions, and charging at once."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.taper import Taper
from gridhood.lp.values import NOISE

ON_KW = 10 * NOISE  # a car above this is charging


def tapers(s: Sessions) -> tuple[Taper, Taper]:
    """For charging and for discharging, over the energy gained. Charging never tapers below the charger's minimum."""
    t, known = CarParameters(*s.parameters.T), ~np.isnan(s.stored_kwh)
    empty_kwh, size_kwh = (np.where(known, kwh / s.efficiency, 0) for kwh in (-s.stored_kwh, s.capacity_kwh))
    full_kwh, end_kw = empty_kwh + size_kwh, np.maximum(s.max_kw * t.taper_end_share, s.min_kw)
    out_kw = s.max_discharge_kw
    return (
        Taper.between(full_kwh - t.taper_top * size_kwh, full_kwh, s.max_kw, end_kw, 1.0),
        Taper.between(
            empty_kwh + t.taper_bottom * size_kwh, empty_kwh, out_kw, out_kw * t.taper_end_share, s.efficiency**-2
        ),
    )


def whole_amps_kw(power_kw: Floats, amp_kw: Floats, up: bool = False) -> Floats:
    """Rounded down, or up, where `amp_kw` is not zero."""
    amps = power_kw / np.where(amp_kw > 0, amp_kw, 1)
    whole = np.ceil(amps - 1e-5) if up else np.floor(amps + 1e-5)
    return np.where((amp_kw > 0) & (power_kw > 0), whole * amp_kw, power_kw)


class ChargingModel:
    """For the cars that are plugged in. `begin` comes first in a step."""

    def __init__(self, stays: Sessions, step_h: float) -> None:
        self._stays, self._step_h, self._traits = stays, step_h, CarParameters(*stays.parameters.T)
        self._tapers = tapers(stays) if (self._traits.taper_top + self._traits.taper_bottom).any() else None
        self._max_starts = np.where(self._traits.max_starts > 0, self._traits.max_starts, np.inf)
        self.rate_kw = stays.rate_kw
        if self._tapers:  # a car's last kWh are its slowest
            self.rate_kw = np.minimum(
                stays.rate_kw, np.maximum(self._tapers[0].limit_kw(stays.need_kwh, 1.0, step_h), 0.1)
            )

    def begin(self, gained_kwh: Floats, starts: Floats, present: Floats, need_kw: Floats) -> Floats:
        """The most that each car can charge. `starts` is negative while a car rests."""
        self._amp_kw, self._need_kw = self._traits.amp_kw * present, need_kw
        self.last_run: Bools = (starts >= self._max_starts) & (need_kw > ON_KW)
        at_once_kwh = self._traits.at_once_kwh
        self._at_once_kw = np.minimum((at_once_kwh - gained_kwh) / self._step_h, need_kw) * (at_once_kwh > 0)
        charge_kw = np.where(-starts >= self._max_starts, 0, np.inf)
        self.most_discharge_kw = np.full(len(starts), np.inf)
        if self._tapers:
            tapered_kw, self.most_discharge_kw = (
                taper.limit_kw(gained_kwh, present, self._step_h) for taper in self._tapers
            )
            charge_kw = np.minimum(charge_kw, tapered_kw)
        return charge_kw

    def as_the_driver_wants(self, setpoint_kw: Floats, min_kw: Floats | float) -> Floats:
        return np.where(
            self._at_once_kw > ON_KW,
            np.maximum(setpoint_kw, self.rounded_up(np.maximum(self._at_once_kw, min_kw))),
            setpoint_kw,
        )

    def rounded_up(self, power_kw: Floats) -> Floats:
        return whole_amps_kw(power_kw, self._amp_kw, up=True)

    def quantise(self, power_kw: Floats) -> Floats:
        """In the step in which a car reaches its target it stops by itself, so any mean will do."""
        finishes = (self._need_kw > NOISE) & (power_kw >= self._need_kw - ON_KW)
        return np.where(finishes, power_kw, whole_amps_kw(power_kw, self._amp_kw))

    def wear_cost(self, power_kw: Floats) -> float:
        return float((np.maximum(-power_kw, 0) * self._traits.wear_per_kwh).sum()) * self._step_h

    def starts_after(self, starts: Floats, power_kw: Floats) -> Floats:
        return np.where(power_kw > ON_KW, np.abs(starts) + (starts <= 0), -np.abs(starts))
