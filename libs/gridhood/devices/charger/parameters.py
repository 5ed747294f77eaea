"""What a charger and the car at it can do together, beyond a plain range of power."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridhood.core.stored import stored_as
from gridhood.devices.charger.keys import CarKeys
from gridhood.network.phases import kw_per_a, wiring_of

MIN_A = 6.0  # the least that IEC 61851 lets a charger signal
_RATING_SLACK_A = 0.25  # 11 kW is how 16 A on three phases is sold, though that is 11.04 kW
_WHOLE_NEED_KWH = 1e9


@stored_as("charger.charger")
@dataclass(frozen=True)
class Charger:
    """One charger's ratings and wiring."""

    device: int
    group: int
    max_kw: float
    min_kw: float
    max_discharge_kw: float
    efficiency: float
    limit_kw: float  # the lowest limit above it
    phases: list[int] = field(default_factory=lambda: [0, 1, 2])
    is_it: bool = False
    min_a: float | None = None
    whole_amps: bool = False
    on_off: bool = False
    car: CarKeys | None = None


class CarParameters(NamedTuple):
    """The columns of `Sessions.parameters`: numbers for one session, or arrays for many. A plain one has zeros."""

    wiring: Any = 0
    amp_kw: Any = 0  # the power of one amp, where the current is set in whole amps
    max_starts: Any = 0  # how often charging may begin; 0 for no cap
    taper_top: Any = 0  # the share of the capacity over which charging tapers
    taper_bottom: Any = 0
    taper_end_share: Any = 0
    wear_per_kwh: Any = 0
    at_once_kwh: Any = 0
    greenest: Any = 0


class Fit(NamedTuple):
    """The range of power and the parameters of one car at one charger."""

    max_kw: float
    min_kw: float
    max_discharge_kw: float
    rate_kw: float  # what the car can count on
    parameters: CarParameters


def fit(charger: Charger, own: CarKeys | None = None, at_once_kwh: float = 0.0) -> Fit:
    """What a car can do at this charger. `own` are a listed session's keys, which go before the charger's `car`."""
    car = car_keys(charger, own)
    wiring = _wiring(charger, car)
    amp_kw = kw_per_a(wiring, charger.is_it)
    share = amp_kw / kw_per_a(wiring_of(charger.phases, charger.is_it), charger.is_it)  # of the charger's power
    min_kw, max_kw = _range_kw(charger, car, share, amp_kw)
    parameters = CarParameters(
        wiring=wiring,
        amp_kw=amp_kw if charger.whole_amps else 0.0,
        max_starts=0 if car.max_interruptions is None else car.max_interruptions + 1,
        taper_top=1 - car.taper.above_soc if car.taper else 0,
        taper_bottom=car.taper.below_soc if car.taper else 0,
        taper_end_share=car.taper.end_share if car.taper else 0,
        wear_per_kwh=car.wear_cost_per_kwh,
        at_once_kwh=_WHOLE_NEED_KWH if car.prefer == "earliest" else max(car.at_once_kwh, at_once_kwh),
        greenest=car.prefer == "greenest",
    )
    return Fit(
        max_kw=max_kw,
        min_kw=min_kw,
        max_discharge_kw=min(charger.max_discharge_kw * share, car.max_kw or math.inf),
        rate_kw=min(max_kw, charger.limit_kw * share) or max_kw,
        parameters=parameters,
    )


def _wiring(charger: Charger, car: CarKeys) -> int:
    phases = charger.phases[: car.phase_count]
    if charger.is_it and len(phases) < len(charger.phases):
        phases = charger.phases[:2]  # a car with fewer phases sits between the first two
    return wiring_of(phases, charger.is_it)


def _range_kw(charger: Charger, car: CarKeys, share: float, amp_kw: float) -> tuple[float, float]:
    """The least and the most that the car charges at, on its `share` of the charger's phases."""
    max_kw = min(charger.max_kw * share, car.max_kw or math.inf)
    min_kw = charger.min_kw * share if charger.min_a is None else charger.min_a * amp_kw
    needs_minimum = car.max_interruptions is not None or (charger.whole_amps and charger.min_a is None)
    if needs_minimum and not min_kw:
        min_kw = MIN_A * amp_kw
    if charger.whole_amps:
        max_kw = max(math.floor(max_kw / amp_kw + _RATING_SLACK_A), 1) * amp_kw
        min_kw = max(math.ceil(min_kw / amp_kw - _RATING_SLACK_A), 1) * amp_kw
    return max_kw if charger.on_off else min(min_kw, max_kw), max_kw


def car_keys(charger: Charger, own: CarKeys | None) -> CarKeys:
    if own is None or charger.car is None:
        return own or charger.car or _PLAIN
    return charger.car.model_copy(update={name: getattr(own, name) for name in own.model_fields_set & _NAMES})


_PLAIN = CarKeys.model_construct()
_NAMES = set(CarKeys.model_fields)
