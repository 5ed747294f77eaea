"""How cars with parameters behave within a step: taper, whole amps, the cap on interruptions, and charging at once."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.devices.charger.sessions import Sessions
from gridhood.devices.taper import Taper
from gridhood.lp.values import NOISE

ON_KW = 10 * NOISE  # a car above this is charging


def tapers(sessions: Sessions) -> tuple[Taper, Taper]:
    """For charging and for discharging, over the energy gained. Charging never tapers below the charger's minimum."""
    car, has_soc = sessions.car, ~np.isnan(sessions.stored_kwh)
    empty_kwh = np.where(has_soc, -sessions.stored_kwh / sessions.efficiency, 0)
    size_kwh = np.where(has_soc, sessions.capacity_kwh / sessions.efficiency, 0)
    full_kwh = empty_kwh + size_kwh
    charging = Taper.between(
        knee_kwh=full_kwh - car.taper_top * size_kwh,
        end_kwh=full_kwh,
        max_kw=sessions.max_kw,
        end_kw=np.maximum(sessions.max_kw * car.taper_end_share, sessions.min_kw),
        kwh_per_kwh=1.0,
    )
    discharging = Taper.between(
        knee_kwh=empty_kwh + car.taper_bottom * size_kwh,
        end_kwh=empty_kwh,
        max_kw=sessions.max_discharge_kw,
        end_kw=sessions.max_discharge_kw * car.taper_end_share,
        kwh_per_kwh=sessions.efficiency**-2,
    )
    return charging, discharging


def whole_amps_kw(power_kw: Floats, amp_kw: Floats, up: bool = False) -> Floats:
    """Rounded down, or up, where `amp_kw` is not zero."""
    amps = power_kw / np.where(amp_kw > 0, amp_kw, 1)
    whole = np.ceil(amps - 1e-5) if up else np.floor(amps + 1e-5)
    return np.where((amp_kw > 0) & (power_kw > 0), whole * amp_kw, power_kw)


class ChargingModel:
    """Applies those parameters to the cars that are plugged in. `begin` comes first in a step."""

    def __init__(self, sessions: Sessions, step_h: float) -> None:
        self._step_h, self._parameters = step_h, sessions.car
        self._tapers = tapers(sessions) if (self._parameters.taper_top + self._parameters.taper_bottom).any() else None
        self._max_starts = np.where(self._parameters.max_starts > 0, self._parameters.max_starts, np.inf)
        self.rate_kw = sessions.rate_kw
        if self._tapers:  # a car's last kWh are its slowest
            self.rate_kw = np.minimum(
                sessions.rate_kw, np.maximum(self._tapers[0].limit_kw(sessions.need_kwh, 1.0, step_h), 0.1)
            )

    def begin(self, gained_kwh: Floats, starts: Floats, present: Floats, need_kw: Floats) -> Floats:
        """The most that each car can charge. `starts` is negative while a car rests."""
        self._amp_kw, self._need_kw = self._parameters.amp_kw * present, need_kw
        self.is_last_start: Bools = (starts >= self._max_starts) & (need_kw > ON_KW)
        at_once_kwh = self._parameters.at_once_kwh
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
        """The set-points, raised for the cars that are to charge at once."""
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
        return float((np.maximum(-power_kw, 0) * self._parameters.wear_per_kwh).sum()) * self._step_h

    def starts_after(self, starts: Floats, power_kw: Floats) -> Floats:
        """Each car's count of starts after a step at this power. It is negative while the car rests."""
        return np.where(power_kw > ON_KW, np.abs(starts) + (starts <= 0), -np.abs(starts))
