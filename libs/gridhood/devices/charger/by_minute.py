"""The cars in a step in which the load manager cannot serve all that are in need, which is played a minute at a time.

Who gets the power then decides how much is delivered in all, and a load manager decides that anew all the time. So
the result does not depend on the length of the step.
"""

import numpy as np

from gridhood.core.compiled import Record, borrowing_part
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.plugged import PluggedCars
from gridhood.devices.charger.setpoints import due_step
from gridhood.network.flows import Steered
from gridhood.network.guard import SLACK_KW

_SPARE_STEPS = 2
_MOST_CARS = 30  # among more, what one car loses by the order of a whole step another gains


def minutes_in_step(timeline: Timeline) -> int:
    """1 where a step is not made of whole minutes."""
    return 1 if timeline.step_s % 60 else timeline.step_s // 60


@borrowing_part
def is_shortage(cars: PluggedCars, fleet: Record, rows: Steered) -> bool:
    """Whether one of the cars that the guard holds back has next to no time to spare."""
    if len(cars) > _MOST_CARS:
        return False
    for number in range(len(cars)):
        car, row = cars[number], rows[number]
        needed_steps = (car.need_kwh - car.gained_kwh) / car.rate_kw / fleet.step_h
        is_held_back = row.power_kw < row.setpoint_kw - SLACK_KW
        if is_held_back and due_step(car, fleet) - fleet.step - needed_steps < _SPARE_STEPS:
            return True
    return False


@borrowing_part
def begin_minutes(cars: PluggedCars, fleet: Record, spare: PluggedCars, minutes: int) -> None:
    """Make a minute the step of the cars and their fleet. `spare` keeps the cars as they were."""
    fleet.step_h, fleet.period_steps = 1 / 60, fleet.period_steps * minutes
    for number in range(len(cars)):
        car = spare[number] = cars[number]
        car.arrival, car.departure = _in_minutes(car.arrival, minutes), _in_minutes(car.departure, minutes)
        car.actual_departure = _in_minutes(car.actual_departure, minutes)


@borrowing_part
def end_minutes(cars: PluggedCars, fleet: Record, spare: PluggedCars, minutes: int, step_h: float) -> None:
    """Back to the start of the step."""
    fleet.step, fleet.step_h, fleet.period_steps = fleet.step // minutes, step_h, fleet.period_steps // minutes
    for number in range(len(cars)):
        cars[number] = spare[number]


@borrowing_part
def _in_minutes(steps: float, minutes: int) -> float:
    return np.rint(steps * minutes * 1e6) / 1e6
