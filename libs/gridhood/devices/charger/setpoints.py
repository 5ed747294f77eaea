"""What each car asks for in a step: it follows its schedule or its orders, or else charges at once.

Whatever the controller says, a car that would otherwise not be full in time charges.
"""

import numpy as np

from gridhood.core.compiled import Record, borrowing, borrowing_part
from gridhood.devices.charger.charging_model import ON_KW, begin_step, rounded_down_kw, rounded_up_kw
from gridhood.devices.charger.guessing import believed_kwh
from gridhood.devices.charger.plugged import ASKED, EXACT, HABIT, SCHEDULED, Fleet, PluggedCars, ScheduleEntries
from gridhood.devices.taper import taper_limit_kw
from gridhood.lp.values import NOISE
from gridhood.network.flows import KW, Groups, Steered
from gridhood.network.guard import SLACK_KW


@borrowing
def set_cars(cars: PluggedCars, fleet: Fleet, rows: Steered, entries: ScheduleEntries) -> None:
    """Give each car its row, with its set-point. This comes first in a step."""
    fleet.has_minimum = False
    for car in cars:
        fleet.has_minimum |= car.min_kw > 0
    for number in range(len(cars)):
        car, row = cars[number], rows[number]
        begin_step(car, fleet)
        car.surplus_kw, car.takes_extra = 0.0, False
        row.power_kw = rounded_down_kw(car, _setpoint_kw(car, fleet, _read_schedule(car, fleet.step, entries)))
        row.device, row.group, row.low_kw = car.device, car.group, min(row.power_kw, 0.0)
        for phase in range(KW):
            row.per_kw[phase] = car.a_per_kw[phase]
        row.per_kw[KW] = 1.0


@borrowing_part
def _read_schedule(car: Record, step: int, entries: ScheduleEntries) -> float:
    """Set the car's aim, and give its planned power. One without entries keeps what it has."""
    car.aim_kwh = car.gained_kwh
    if car.entry_stop == 0:
        return 0.0
    entry = entries[max(min(car.entry_offset + step, car.entry_stop - 1), 0)]
    car.aim_kwh = entry.gained_kwh
    return entry.power_kw if car.entry_offset + step < car.entry_stop else 0.0


@borrowing_part
def _setpoint_kw(car: Record, fleet: Record, planned_kw: float) -> float:
    if fleet.pace == EXACT:
        return min(max(planned_kw, _lowest_kw(car, fleet, car.low_kwh)), car.high_kw)
    habit_kw = min(car.high_kw, car.need_kw)
    if not fleet.knows_needs and not np.isnan(car.guessed_kwh):
        # Such a car stops when it is full, but no rule may know when that is.
        car.wanted_kwh = believed_kwh(car.guessed_kwh, car.need_kwh, car.gained_kwh)
        car.need_kw = max(car.wanted_kwh - car.gained_kwh, 0.0) / fleet.step_h
    if fleet.pace == HABIT:
        return habit_kw
    if fleet.pace == ASKED:
        car.ordered_kw = _past_the_guess(car, fleet, habit_kw if np.isnan(car.asked_kw) else car.asked_kw)
        setpoint_kw = _within_rules(car, fleet, False)
        car.given_kw = max(car.ordered_kw, 0.0)
        car.takes_extra = rounded_down_kw(car, setpoint_kw) > car.given_kw
        return setpoint_kw
    car.ordered_kw = _catching_up_kw(car, fleet, planned_kw)
    if car.is_short or car.gained_kwh >= car.likely_kwh - 1e-3:
        car.takes_extra, car.given_kw = car.is_planned, min(max(car.ordered_kw, 0.0), car.high_kw)
        car.ordered_kw = max(car.ordered_kw, habit_kw)
    return _within_rules(car, fleet, not np.isnan(car.likely_kwh))


@borrowing_part
def _catching_up_kw(car: Record, fleet: Record, planned_kw: float) -> float:
    """The planned power, and what the guard took earlier. A resting charger starts only if no more is planned."""
    wanted_kwh = car.wanted_kwh if np.isnan(car.likely_kwh) else car.likely_kwh
    power_kw = 0.0
    if car.max_discharge_kw > 0 and planned_kw <= NOISE:
        power_kw = planned_kw
    elif planned_kw > NOISE or car.aim_kwh >= wanted_kwh - 1e-3:
        power_kw = max(car.aim_kwh - car.gained_kwh, 0.0) / fleet.step_h
    if fleet.has_minimum:
        power_kw = max(power_kw, car.step_min_kw) if power_kw > ON_KW else min(power_kw, 0.0)
    if car.at_once_kw > ON_KW:  # as the driver wants
        power_kw = max(power_kw, rounded_up_kw(car, max(car.at_once_kw, car.step_min_kw)))
    return power_kw


@borrowing_part
def _past_the_guess(car: Record, fleet: Record, asked_kw: float) -> float:
    """The last of a guessed need may be less than the charger can run at, and the car would never get beyond it."""
    if fleet.has_minimum and not np.isnan(car.guessed_kwh) and asked_kw > 0 and asked_kw >= car.need_kw - ON_KW:
        return rounded_up_kw(car, max(asked_kw, car.step_min_kw))
    return asked_kw


@borrowing_part
def _within_rules(car: Record, fleet: Record, is_weighed: bool) -> float:
    """A car at risk charges whatever the controller says, unless the plan has weighed that risk."""
    least_kw = 0.0 if is_weighed else must_kw(car, fleet, True)
    if least_kw <= ON_KW:
        recoverable_kwh = _steps_after(car, fleet, True) * car.max_kw * fleet.step_h if car.may_dip else 0.0
        least_kw = _lowest_kw(car, fleet, max(car.low_kwh, min(car.need_kwh, 0.0) - recoverable_kwh))
    return min(max(car.ordered_kw, least_kw), car.high_kw)


@borrowing_part
def due_step(car: Record, fleet: Record) -> float:
    return min(car.departure, float(fleet.period_steps))


@borrowing_part
def _steps_after(car: Record, fleet: Record, with_reserve: bool) -> float:
    """The steps after this one in which a car can still charge. Only a plan on forecasts keeps a reserve."""
    reserve = car.reserve_steps if with_reserve and fleet.pace == SCHEDULED else 0.0
    return max(due_step(car, fleet) - reserve - fleet.step - 1, 0.0)


@borrowing_part
def must_kw(car: Record, fleet: Record, with_reserve: bool) -> float:
    """What a car at risk needs in this step, if it charges flat out from the next one on."""
    power_kw = min(max(car.need_kw - car.sure_kw * _steps_after(car, fleet, with_reserve), 0.0), car.high_kw)
    if not fleet.has_minimum:
        return power_kw
    power_kw = rounded_up_kw(car, power_kw)
    if car.is_last_start:
        power_kw = max(power_kw, car.step_min_kw)
    return max(power_kw, car.step_min_kw) if power_kw > ON_KW else 0.0


@borrowing_part
def _lowest_kw(car: Record, fleet: Record, low_kwh: float) -> float:
    """The deepest discharge that leaves the car with `low_kwh`."""
    if car.max_discharge_kw == 0:
        return 0.0
    spare_kw = max(car.gained_kwh - low_kwh, 0.0) * (car.efficiency * car.efficiency) / fleet.step_h
    spare_kw = min(spare_kw, taper_limit_kw(car.taper_out, car.gained_kwh, car.present, fleet.step_h))
    return -min(spare_kw, car.max_discharge_kw * car.present)


@borrowing_part
def _room_kw(car: Record, setpoint_kw: float) -> float:
    """What a car could take of a surplus. A start may be one of few that it has."""
    if setpoint_kw < 0 or (setpoint_kw == 0 and car.max_starts > 0):
        return 0.0
    return max(min(car.high_kw, car.need_kw) - setpoint_kw, 0.0)


@borrowing_part
def find_room(cars: PluggedCars, rows: Steered, groups: Groups) -> bool:
    """Set each car's `room_kw`, and say whether one has any behind a meter that exports."""
    is_wanted = False
    for number in range(len(cars)):
        car = cars[number]
        car.room_kw = _room_kw(car, rows[number].power_kw)
        is_wanted |= car.room_kw > 0 and car.meter >= 0 and groups[car.meter].flow[KW] < -SLACK_KW
    return is_wanted


@borrowing
def take_surplus(cars: PluggedCars, rows: Steered) -> None:
    """Raise each set-point by the car's `more_kw`, as far as it has room."""
    for number in range(len(cars)):
        car, row = cars[number], rows[number]
        more_kw = min(car.more_kw, _room_kw(car, row.power_kw))
        raised_kw = max(rounded_down_kw(car, row.power_kw + more_kw), row.power_kw)
        car.surplus_kw += raised_kw - row.power_kw
        row.power_kw = raised_kw


@borrowing_part
def rescued_kw(cars: PluggedCars, fleet: Record, rows: Steered) -> float:
    """What the cars get beyond the controller's set-points, so that a need is met."""
    total_kw = 0.0
    if fleet.pace == SCHEDULED or fleet.pace == ASKED:
        for number in range(len(cars)):
            beyond_kw = rows[number].power_kw - (max(cars[number].ordered_kw, 0.0) + cars[number].surplus_kw)
            if beyond_kw > SLACK_KW:
                total_kw += beyond_kw
    return total_kw
