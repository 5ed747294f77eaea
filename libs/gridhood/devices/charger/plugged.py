"""The tables that the compiled rules for cars work in, and how cars come and go in them.

The cars that are plugged in are the first `fleet.count` rows, and those still to come begin at `fleet.next`. A rule
takes only the former, with their own rows of the steered devices in the same order.
"""

from typing import Annotated, TypeAlias

import numpy as np

from gridhood.core.compiled import Record, RecordOf, borrowing, record, work_table

# Who sets the cars' pace.
HABIT = 0  # nobody, so they charge at once
EXACT = 1  # a plan that knew the future
SCHEDULED = 2  # a plan on forecasts
ASKED = 3  # a rule, or a user's own controller

CAR = record(
    session=int,
    # As in `Sessions` and `CarParameters`:
    device=int,
    group=int,
    priority=float,
    arrival=float,
    departure=float,
    actual_departure=float,
    need_kwh=float,
    low_kwh=float,
    high_kwh=float,
    stored_kwh=float,
    max_kw=float,
    min_kw=float,
    max_discharge_kw=float,
    efficiency=float,
    rate_kw=float,
    guessed_kwh=float,
    amp_kw=float,
    max_starts=float,
    wear_per_kwh=float,
    at_once_kwh=float,
    taper_in=(float, 3),
    taper_out=(float, 3),
    a_per_kw=(float, 3),  # it may use fewer phases than its charger has
    channel=int,  # the column for the energy in it, or -1
    # As in `CarState`:
    gained_kwh=float,
    delivered_kwh=float,
    starts=float,
    # What the controller says:
    asked_kw=float,  # NaN leaves it to its habit
    entry_offset=int,  # from a step of the period to its entry in the schedule
    entry_stop=int,  # 0 if it has no entries
    likely_kwh=float,  # NaN unless the plan has weighed the risk that it leaves
    reserve_steps=float,
    meter=int,  # whose surplus it may take, or -1
    # In the running step, with powers as means over it:
    present=float,
    wanted_kwh=float,  # its need, as the controller believes it
    need_kw=float,  # what is left of that
    high_kw=float,
    taper_kw=float,
    sure_kw=float,  # the rate that it can count on up to its need
    step_min_kw=float,
    any_from_kw=float,
    at_once_kw=float,
    aim_kwh=float,  # what the schedule has it gain by the step's end
    ordered_kw=float,  # the controller's set-point, to which the rules may add
    given_kw=float,  # if it `takes_extra`: what the controller gave it
    room_kw=float,  # for a surplus
    more_kw=float,  # its share of one
    surplus_kw=float,  # what it has taken of that
    tier=float,  # what its priority adds to its ranks
    # In a step that is played in parts, whose times are shares of it:
    begin=float,
    end=float,
    top_kw=float,  # the most at any moment
    whole_high_kw=float,  # of its range for the whole step
    whole_keep_kw=float,
    may_dip=bool,
    is_planned=bool,
    is_short=bool,  # it takes what room there is, beyond its schedule
    is_last_start=bool,
    takes_extra=bool,
)

FLEET = record(
    count=int,
    next=int,
    ended=int,  # the number of sessions that have
    step=int,
    step_h=float,
    period_steps=int,
    pace=int,
    behind_kwh=float,  # how far the cars are behind the schedule
    surprised=bool,  # a car left early or is leaving late
    knows_needs=bool,  # the controller does, also where a driver states nothing
    counts_starts=bool,
    has_minimum=bool,  # some car that is plugged in has
)

ENDED = record(session=int, gained_kwh=float, delivered_kwh=float)
ENTRY = record(power_kw=float, gained_kwh=float)  # of a `CarSchedule`

PluggedCars: TypeAlias = Annotated[np.ndarray, work_table(CAR)]
Fleet: TypeAlias = Annotated[Record, RecordOf(FLEET)]
Ended: TypeAlias = Annotated[np.ndarray, work_table(ENDED)]
ScheduleEntries: TypeAlias = Annotated[np.ndarray, work_table(ENTRY)]


@borrowing
def plug_in(table: PluggedCars, fleet: Fleet, step: int) -> None:
    """Begin a step, with the cars that arrive during it."""
    fleet.step = step
    while fleet.next < len(table) and table[fleet.next].arrival < step + 1:
        if fleet.count < fleet.next:
            table[fleet.count] = table[fleet.next]
        fleet.count += 1
        fleet.next += 1


@borrowing
def unplug(table: PluggedCars, fleet: Fleet, ended: Ended) -> None:
    """End a step, without the cars that leave by then."""
    staying = 0
    for number in range(fleet.count):
        car = table[number]
        if car.actual_departure <= fleet.step + 1 or fleet.period_steps <= fleet.step + 1:
            last = ended[fleet.ended]
            last.session, last.gained_kwh, last.delivered_kwh = car.session, car.gained_kwh, car.delivered_kwh
            fleet.ended += 1
            continue
        if staying < number:
            table[staying] = car
        staying += 1
    fleet.count = staying
