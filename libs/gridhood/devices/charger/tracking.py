"""Whether the cars are so far from a plan on forecasts that a new one is due."""

import numpy as np

from gridhood.core.compiled import Record, borrowing, borrowing_part, formula
from gridhood.devices.charger.guessing import believed_kwh
from gridhood.devices.charger.plugged import Fleet, PluggedCars
from gridhood.devices.deviation import LARGE_KWH, LARGE_SHARE


@borrowing
def compare_with_plan(cars: PluggedCars, fleet: Fleet, noticeable_kwh: float) -> None:
    """Set the fleet's `behind_kwh` and `surprised` at the end of a step, before any car is unplugged."""
    fleet.behind_kwh, fleet.surprised = 0.0, False
    for car in cars:
        if car.is_planned:
            fleet.behind_kwh += max(car.aim_kwh - car.gained_kwh, 0.0)
        leaves = car.actual_departure <= fleet.step + 1
        if np.isnan(car.likely_kwh):
            was_as_stated = min(car.departure, car.actual_departure) > fleet.step
            is_news = was_as_stated and leaves != (car.departure <= fleet.step + 1)
        else:  # such a plan holds until the car leaves, or has taken all that was likely
            is_news = leaves or car.gained_kwh >= car.likely_kwh - 1e-3
        fleet.surprised |= is_news and car.gained_kwh < car.need_kwh - noticeable_kwh


@formula
def are_far_behind(behind_kwh: float, lacking_kwh: float) -> bool:
    return (behind_kwh > LARGE_KWH) & (behind_kwh > LARGE_SHARE * lacking_kwh)


@borrowing_part
def have_cars_strayed(cars: PluggedCars, fleet: Record) -> bool:
    """After `compare_with_plan`, and with the cars that stay."""
    lacking_kwh = 0.0
    for car in cars:
        lacking_kwh += max(believed_kwh(car.guessed_kwh, car.need_kwh, car.gained_kwh) - car.gained_kwh, 0.0)
    return fleet.surprised or are_far_behind(fleet.behind_kwh, lacking_kwh)
