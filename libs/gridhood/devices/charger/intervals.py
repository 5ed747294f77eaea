"""What the cars do in a step in which some come, go or finish, from one such moment to the next.

A limit holds at every moment, not only for a step's mean. A car that is there for five minutes cannot use the room of
the other ten, and the power of a car that is full passes at once to one that waits. Times are shares of the step, and
energy is given as its mean power: a row's `parts_kw` is what the car asks for in all, and `got_kw` what it has so far.
"""

import numpy as np

from gridhood.core.compiled import Record, borrowing_part
from gridhood.devices.charger.charging_model import ON_KW
from gridhood.devices.charger.plugged import HABIT, PluggedCars
from gridhood.network.flows import Steered
from gridhood.network.guard import SLACK_KW
from gridhood.network.levels import whole_amps_kw

_INSTANT = 1e-9  # of a step


@borrowing_part
def place_in_step(cars: PluggedCars, fleet: Record) -> bool:
    """Work out when each car is there, and its highest power. Says whether one is there for only a part of the step."""
    come_or_go = False
    for car in cars:
        car.begin, car.end = max(car.arrival - fleet.step, 0.0), min(car.actual_departure - fleet.step, 1.0)
        car.top_kw = min(car.max_kw, car.taper_kw / max(car.present, 1e-12))
        come_or_go |= car.begin > 0 or car.end < 1
    return come_or_go


@borrowing_part
def _even_kw(car: Record, energy_kw: float, time: float) -> float:
    """The power that spreads this energy over what is left of the session in the step."""
    return energy_kw / max(car.end - max(car.begin, time), 1e-9)


@borrowing_part
def _rounded_up_kw(car: Record, power_kw: float) -> float:
    """To a power that the charger can run at. Zero stays zero."""
    if power_kw <= ON_KW / 10:
        return 0.0
    return max(whole_amps_kw(power_kw, car.amp_kw, True), min(car.min_kw, car.top_kw))


@borrowing_part
def pace_kw(car: Record, fleet: Record, energy_kw: float, time: float) -> float:
    """The power at which a car would draw, or feed back, this energy from `time` on. By habit that is its most."""
    even_kw = _even_kw(car, energy_kw, time)
    if energy_kw <= ON_KW / 10:
        return min(even_kw, 0.0)
    full_kw = whole_amps_kw(car.top_kw, car.amp_kw, False)
    return full_kw if fleet.pace == HABIT else min(_rounded_up_kw(car, even_kw), full_kw)


@borrowing_part
def keep_whole_ranges(cars: PluggedCars, rows: Steered) -> None:
    """Note the ranges of the whole step, and let the rows have the levels of a moment."""
    for number in range(len(cars)):
        car, row = cars[number], rows[number]
        car.whole_high_kw, car.whole_keep_kw = row.high_kw, row.keep_kw
        row.least_kw, row.amp_kw, row.any_from_kw = min(car.min_kw, car.top_kw) - ON_KW, car.amp_kw, np.inf


@borrowing_part
def set_moment(cars: PluggedCars, fleet: Record, rows: Steered, time: float) -> None:
    """Give the rows the set-points of this moment."""
    for number in range(len(cars)):
        car, row = cars[number], rows[number]
        if not car.begin <= time < car.end:
            row.power_kw = 0.0
        elif row.parts_kw < 0:
            row.power_kw = pace_kw(car, fleet, row.parts_kw, 0.0)
        else:
            row.power_kw = pace_kw(car, fleet, max(row.parts_kw - row.got_kw, 0.0), time)


@borrowing_part
def set_moment_ranges(cars: PluggedCars, rows: Steered, time: float) -> None:
    """The ranks stay those of the step. A car's energies become the power that delivers what is left of them."""
    for number in range(len(cars)):
        car, row = cars[number], rows[number]
        high_kw = keep_kw = 0.0
        if car.begin <= time < car.end:
            high_kw = min(_even_kw(car, max(car.whole_high_kw - row.got_kw, 0.0), time), car.top_kw)
            keep_kw = _rounded_up_kw(car, _even_kw(car, max(car.whole_keep_kw - row.got_kw, 0.0), time))
        row.low_kw, row.high_kw = min(row.power_kw, 0.0), max(high_kw, row.power_kw)
        row.keep_kw = min(keep_kw, car.top_kw)


@borrowing_part
def next_change(cars: PluggedCars, rows: Steered, time: float) -> float:
    """When the next car comes, goes or finishes at the rows' power, or else the step's end."""
    until = 1.0
    for number in range(len(cars)):
        car, row = cars[number], rows[number]
        if car.begin > time:
            until = min(until, car.begin)
        if row.power_kw != 0 and car.end > time:
            until = min(until, car.end)
        if row.power_kw > SLACK_KW:
            finishes = time + max(row.parts_kw - row.got_kw, 0.0) / row.power_kw
            if time + _INSTANT < finishes < car.end - _INSTANT:
                until = min(until, finishes)
    return until
