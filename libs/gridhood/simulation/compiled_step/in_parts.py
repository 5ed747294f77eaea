"""Plays a step in the intervals between the moments at which cars come, go or finish, or a minute at a time.

Devices other than cars ask for the same power throughout, and keep their ranges of the whole step.
"""

from gridhood.core.compiled import borrowing_part, call_back
from gridhood.devices.charger.by_minute import begin_minutes, end_minutes
from gridhood.devices.charger.charging_model import charge
from gridhood.devices.charger.intervals import keep_whole_ranges, next_change, pace_kw, place_in_step, set_moment
from gridhood.devices.charger.ranking import rank_cars
from gridhood.devices.charger.setpoints import set_cars
from gridhood.network.flows import PHYSICAL, add_up
from gridhood.network.guard import SLACK_KW, passes_a_limit
from gridhood.network.levels import quantise
from gridhood.simulation.compiled_step.holding import WHOLE_STEP, follow, hold
from gridhood.simulation.compiled_step.tables import Site


@borrowing_part
def play_if_uneven(site: Site) -> bool:
    """Only where some car's power changes within the step, and a limit is near. Says whether it was played.

    A plan that knows the future has made room for all that happens within the step.
    """
    if site.now.is_exact or not len(site.cars):
        return False
    is_uneven = place_in_step(site.cars, site.fleet)
    if not (is_uneven or site.now.may_finish_early):
        return False
    for row in site.rows:
        row.parts_kw = row.power_kw
    for number in range(len(site.cars)):
        row = site.car_rows[number]
        row.before_kw = pace_kw(site.cars[number], site.fleet, row.parts_kw, 0.0)
        is_uneven |= abs(row.before_kw - row.parts_kw) > SLACK_KW
    if not (is_uneven and _might_pass_a_limit(site)):
        return False
    call_back(site.hooks.ranges)
    _play(site, 1.0)
    return True


@borrowing_part
def _might_pass_a_limit(site: Site) -> bool:
    """With all cars at their lowest power of any moment, or at their highest. `before_kw` is their pace."""
    might_pass = False
    for extreme in range(2):
        for row in site.car_rows:
            row.power_kw = row.before_kw
            if abs(row.before_kw - row.parts_kw) > SLACK_KW:
                row.power_kw = max(row.before_kw, 0.0) if extreme else min(row.before_kw, 0.0)
        add_up(site.groups, site.rows)
        might_pass |= passes_a_limit(site.groups, PHYSICAL)
    for row in site.car_rows:
        row.power_kw = row.parts_kw
    add_up(site.groups, site.rows)
    return might_pass


@borrowing_part
def _play(site: Site, length: float) -> None:
    """Play the means in `power_kw` over a span of this `length` in steps, and leave there the means that flow.

    A device that has only some levels, such as a heater, keeps to one of them throughout.
    """
    rank_cars(site.cars, site.fleet, site.car_rows)
    keep_whole_ranges(site.cars, site.car_rows)
    for row in site.rows:
        row.parts_kw = row.power_kw
    first_interval = site.now.stop_interval
    while True:
        site.now.stop_interval = first_interval
        _play_once(site, length)
        if not _pin_to_levels(site):
            break
    for row in site.rows:
        row.power_kw, row.is_pinned = row.got_kw, False


@borrowing_part
def _play_once(site: Site, length: float) -> None:
    now = site.now
    for row in site.rows:
        row.got_kw = 0.0
    now.time = 0.0
    while now.time < 1:
        for row in site.rows:
            row.power_kw = row.parts_kw
        set_moment(site.cars, site.fleet, site.car_rows, now.time)
        follow(site, not now.is_capped)
        hold(site)
        until = next_change(site.cars, site.car_rows, now.time)
        for row in site.rows:
            row.got_kw += row.power_kw * (until - now.time)
        if not now.is_overloaded:
            add_up(site.groups, site.rows)
            now.is_overloaded = passes_a_limit(site.groups, PHYSICAL)
        now.share, now.time = (until - now.time) * length, until
        call_back(site.hooks.note_interval)
        now.stop_interval += 1
    now.time = WHOLE_STEP


@borrowing_part
def _pin_to_levels(site: Site) -> bool:
    """Pin each device but the cars whose `got_kw` is between two of its levels to the lower. Says whether one is."""
    for row in site.rows:
        row.power_kw = row.got_kw
    quantise(site.rows, site.hooks.levels)
    is_between = False
    for number in range(len(site.rows) - len(site.cars)):
        row = site.rows[number]
        if abs(row.power_kw - row.got_kw) > SLACK_KW:
            row.parts_kw, row.is_pinned, is_between = row.power_kw, True, True
    return is_between


@borrowing_part
def play_by_minute(site: Site) -> bool:
    """The cars get new set-points each minute, and then their state back. Says whether that stands.

    It does not if it would leave a device, such as a heater, between two of its levels.
    """
    now, first_interval, step_h = site.now, site.now.stop_interval, site.fleet.step_h
    for row in site.rows:
        row.unplayed_kw, row.power_kw, row.minutes_kw = row.power_kw, row.setpoint_kw, 0.0
    call_back(site.hooks.ranges)
    begin_minutes(site.cars, site.fleet, site.spare_cars, now.minutes)
    for minute in range(now.minutes):
        site.fleet.step = now.step * now.minutes + minute
        call_back(site.hooks.ask_rule)
        for row in site.rows:
            row.power_kw = row.setpoint_kw
        set_cars(site.cars, site.fleet, site.car_rows, site.entries)
        place_in_step(site.cars, site.fleet)
        _play(site, 1 / now.minutes)
        charge(site.cars, site.fleet, site.car_rows)
        for row in site.rows:
            row.minutes_kw += row.power_kw
    end_minutes(site.cars, site.fleet, site.spare_cars, now.minutes, step_h)
    for row in site.rows:
        row.got_kw = row.minutes_kw / now.minutes
    stands = not _pin_to_levels(site)
    for row in site.rows:
        row.power_kw, row.is_pinned = row.got_kw if stands else row.unplayed_kw, False
    if stands:
        now.first_interval = first_interval
    else:
        now.stop_interval = first_interval
    return stands
