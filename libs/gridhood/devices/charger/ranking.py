"""How far the guard may move each car, and the order in which cars give way when it has to cut their power.

A car's power has two parts. What it can spare goes first, from the car with the most time to spare (its laxity). What
it needs now, to be full in time, goes last, from the car with the largest share served. Each step up in priority puts
both parts after all those of the priority below.
"""

import numpy as np

from gridhood.core.compiled import Record, borrowing, borrowing_part
from gridhood.devices.charger.charging_model import ON_KW
from gridhood.devices.charger.plugged import ASKED, SCHEDULED, Fleet, PluggedCars
from gridhood.devices.charger.setpoints import due_step, must_kw
from gridhood.lp.values import NOISE
from gridhood.network.flows import Steered
from gridhood.network.guard import Cut, Lift

_RESERVE_RANKS = 0.05  # the lowest ranks among cars at risk
_STAYING_RANKS = 0.04  # the next ones
_WITH_TIME, _AT_RISK, _COMFORT = float(Cut.CARS_WITH_TIME), float(Cut.CARS_AT_RISK), float(Cut.COMFORT)
_FEED_RANK, _DRAW_RANK = float(Lift.DISCHARGING), float(Lift.CARS)
# What comes just before a car's extra. Under a plan, a battery may be charging for a car that comes first.
_BEFORE_ASKED_EXTRA, _BEFORE_PLANNED_EXTRA = float(Cut.AHEAD_OF_NEED), float(Cut.CURTAILMENT)


@borrowing
def rank_cars(cars: PluggedCars, fleet: Fleet, rows: Steered) -> None:
    """Give the rows their ranges and levels for the whole step, around the set-points in `power_kw`."""
    _set_tiers(cars)
    some_outlast = False
    for car in cars:
        some_outlast |= car.departure > fleet.period_steps
    for number in range(len(cars)):
        car, row = cars[number], rows[number]
        spare_steps = max(due_step(car, fleet) - fleet.step - car.need_kw / car.sure_kw, 0.0)
        _rank_plainly(car, fleet, row, spare_steps, some_outlast)
        if fleet.pace == SCHEDULED:
            _yield_reserve(car, fleet, row, spare_steps)
        if car.takes_extra:
            _yield_extra(car, row, _BEFORE_ASKED_EXTRA if fleet.pace == ASKED else _BEFORE_PLANNED_EXTRA)
        if car.is_last_start:
            _keep_running(car, row)
        if car.gained_kwh < min(car.need_kwh, 0.0) - NOISE:
            # It has lent more energy than it may leave without, and gets that back before all else.
            row.keep_kw, row.need_rank = row.power_kw, 2 * _COMFORT
        may_rise = row.power_kw > 0 or car.min_kw == 0
        row.high_kw = max(row.power_kw, min(car.high_kw, car.need_kw)) if may_rise else 0.0
        row.low_kw, row.feed_rank, row.draw_rank = min(row.power_kw, 0.0), _FEED_RANK, _DRAW_RANK
        row.least_kw, row.amp_kw, row.any_from_kw = car.step_min_kw - ON_KW, car.amp_kw * car.present, car.any_from_kw


@borrowing_part
def _set_tiers(cars: PluggedCars) -> None:
    """Two ranks for each lower priority that some car has."""
    tier, done = 0.0, -np.inf
    while True:
        lowest = np.inf
        for car in cars:
            if car.priority > done:
                car.tier, lowest = tier, min(lowest, car.priority)
        if lowest == np.inf:
            return
        tier, done = tier + 2, lowest


@borrowing_part
def _rank_plainly(car: Record, fleet: Record, row: Record, spare_steps: float, some_outlast: bool) -> None:
    row.keep_kw = must_kw(car, fleet, True)
    row.spare_rank = (_AT_RISK + car.tier - 1 if car.tier > 0 else _WITH_TIME) + 0.5 / (1 + spare_steps)
    lacking = 0.9 - 0.9 * min(max(car.gained_kwh, 0.0) / max(car.wanted_kwh, NOISE), 1.0)
    if some_outlast:  # a car that outlasts the period gives way to one that leaves
        lacking = lacking * _STAYING_RANKS if car.departure > fleet.period_steps else lacking + _STAYING_RANKS
    row.need_rank = _AT_RISK + car.tier + lacking


@borrowing_part
def _yield_reserve(car: Record, fleet: Record, row: Record, spare_steps: float) -> None:
    """One car's reserve of time gives way before another's need, the one with the most time first."""
    needed_kw = must_kw(car, fleet, False)
    if row.keep_kw > needed_kw:
        row.spare_rank = _AT_RISK + car.tier + _RESERVE_RANKS / (2 + spare_steps)
    row.keep_kw = needed_kw
    row.need_rank += _RESERVE_RANKS


@borrowing_part
def _yield_extra(car: Record, row: Record, after_rank: float) -> None:
    """Spare capacity for a car that the controller left short must not displace what it gave to others."""
    row.keep_kw, row.spare_rank = car.given_kw, after_rank + 0.5 + row.need_rank / _COMFORT / 2


@borrowing_part
def _keep_running(car: Record, row: Record) -> None:
    """A car that would not start again keeps its minimum before any other, and is ranked as it was above that."""
    if row.keep_kw > car.step_min_kw:
        row.spare_rank = row.need_rank
    row.keep_kw, row.need_rank = car.step_min_kw, _COMFORT - 1
