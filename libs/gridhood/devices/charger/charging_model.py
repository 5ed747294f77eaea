"""How a car charges within a step: its minimum, taper, whole amps and cap on interruptions, and what it gains."""

import numpy as np

from gridhood.core.compiled import Record, WrittenVector, borrowing, borrowing_part
from gridhood.devices.charger.plugged import Fleet, PluggedCars
from gridhood.devices.charger.sessions import Sessions, presence
from gridhood.devices.taper import Taper, taper_limit_kw
from gridhood.lp.values import NOISE
from gridhood.network.flows import Steered
from gridhood.network.levels import level_kw, whole_amps_kw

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


@borrowing_part
def begin_step(car: Record, fleet: Record) -> None:
    """Work out what a car can take and still needs, as mean powers over this step."""
    step_h, gained_kwh = fleet.step_h, car.gained_kwh
    car.present = presence(car.arrival, car.actual_departure, fleet.step)
    present, car.wanted_kwh = car.present, car.need_kwh
    car.need_kw = need_kw = max(car.need_kwh - gained_kwh, 0.0) / step_h
    most_starts = car.max_starts if car.max_starts > 0 else np.inf
    car.is_last_start = car.starts >= most_starts and need_kw > ON_KW
    car.taper_kw = 0.0 if -car.starts >= most_starts else taper_limit_kw(car.taper_in, gained_kwh, present, step_h)
    car.high_kw = min(min(car.max_kw * present, max(car.high_kwh - gained_kwh, 0.0) / step_h), car.taper_kw)
    # A car's last kWh are its slowest.
    car.sure_kw = min(car.rate_kw, max(taper_limit_kw(car.taper_in, car.need_kwh, 1.0, step_h), 0.1))
    car.at_once_kw = min((car.at_once_kwh - gained_kwh) / step_h, need_kw) if car.at_once_kwh > 0 else 0.0
    # In the step in which a car reaches its need it stops by itself, so any mean will do.
    car.step_min_kw = min(car.min_kw * present, need_kw if need_kw * step_h > NOISE / 2 else np.inf)
    car.any_from_kw = need_kw - ON_KW if need_kw > NOISE else np.inf


@borrowing_part
def rounded_up_kw(car: Record, power_kw: float) -> float:
    """To whole amps, as a mean over the step."""
    return whole_amps_kw(power_kw, car.amp_kw * car.present, True) if car.amp_kw > 0 else power_kw


@borrowing_part
def rounded_down_kw(car: Record, power_kw: float) -> float:
    """The nearest mean over the step, toward zero, that the car can run at."""
    return level_kw(power_kw, car.step_min_kw - ON_KW, 0.0, car.amp_kw * car.present, car.any_from_kw)


@borrowing
def charge(cars: PluggedCars, fleet: Fleet, rows: Steered) -> float:
    """Let the rows' power flow for the step, and give the cost of the cars' wear.

    gained' = gained + step_h x (charge - discharge / efficiency^2)
    """
    wear_cost = 0.0
    for number in range(len(cars)):
        car, power_kw = cars[number], rows[number].power_kw
        energy_kwh = power_kw * fleet.step_h
        car.delivered_kwh += energy_kwh
        car.gained_kwh += energy_kwh / (car.efficiency * car.efficiency) if energy_kwh < 0 else energy_kwh
        wear_cost += max(-energy_kwh, 0.0) * car.wear_per_kwh
        if fleet.counts_starts:
            begun = 1.0 if car.starts <= 0 else 0.0
            car.starts = abs(car.starts) + begun if power_kw > ON_KW else -abs(car.starts)
    return wear_cost


@borrowing
def record_stored(cars: PluggedCars, values: WrittenVector) -> None:
    """The energy in each car whose state of charge is known, at its charger."""
    for car in cars:
        if car.channel >= 0:
            values[car.channel] = car.stored_kwh + car.gained_kwh * car.efficiency
