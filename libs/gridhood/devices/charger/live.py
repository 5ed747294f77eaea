"""Chargers on a live site: the limits that each can be set to. Their sessions are tracked in `gridhood.live`."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.charger.constraints import CarSchedule
from gridhood.devices.charger.model import Chargers
from gridhood.devices.charger.parameters import MIN_A, Charger, fit
from gridhood.devices.charger.state import CarState
from gridhood.devices.connect_keys import ConnectSpec
from gridhood.devices.live import Connections, ControlMode, LiveModel, Ratings
from gridhood.network.phases import kw_per_a, wiring_of

_FINEST_A = 0.1  # OCPP gives a limit with one decimal


class LiveChargers(LiveModel[Chargers, CarState, CarSchedule]):
    """A limit is a current on each of the charger's phases, whichever of them the car uses."""

    mode = ControlMode.CHARGING_LIMIT
    order = 20
    required_keys = frozenset({"plugged", "set_point"})
    optional_keys = frozenset({"l1", "l2", "l3", "energy", "soc", "safe_kw", "car_capacity_kwh", "target_soc"})

    def as_steered(self, model: Chargers, site: Connections) -> Chargers:
        chargers = [_with_least_current(charger, site.links[charger.device]) for charger in model.chargers]
        return replace(model, chargers=chargers)

    def ratings(self, model: Chargers, site: Connections) -> Ratings:
        fits = [fit(charger) for charger in model.chargers]
        one_amp_kw = np.array([amp_kw(charger) for charger in model.chargers])
        step_kw = one_amp_kw * [1 if charger.whole_amps else _FINEST_A for charger in model.chargers]

        def rounded_up(power_kw: list[float]) -> Floats:
            """A charger that is sold as 11 kW takes 16 A, which is a little more."""
            return np.ceil(power_kw / step_kw - 1e-3) * step_kw

        return Ratings(
            np.array([charger.device for charger in model.chargers], np.int64),
            rated_kw=rounded_up([one.max_kw for one in fits]),
            min_kw=rounded_up([one.min_kw for one in fits]),
            step_kw=step_kw,
            amp_kw=one_amp_kw,
        )


def amp_kw(charger: Charger) -> float:
    """The power of one amp on each of a charger's phases."""
    return kw_per_a(wiring_of(charger.phases, charger.is_it), charger.is_it)


def share_of_limit(charger: Charger, car_wiring: int) -> float:
    """How much of a charger's limit a car takes: a third, if it uses one phase of three."""
    return kw_per_a(car_wiring, charger.is_it) / amp_kw(charger)


def _with_least_current(charger: Charger, link: ConnectSpec) -> Charger:
    """A charger that is set in amps cannot signal less than 6 A."""
    is_set_in_amps = not link.set_point or link.set_point.unit == "A"
    least_a = max(charger.min_a or 0, charger.min_kw / amp_kw(charger))
    return replace(charger, min_kw=0, min_a=MIN_A) if is_set_in_amps and least_a < MIN_A else charger
