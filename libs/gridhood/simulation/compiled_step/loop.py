"""Takes a site through steps, each in the order that `devices/stepping.py` gives."""

from gridhood.core.compiled import borrowing, borrowing_part, call_back
from gridhood.devices.battery.in_step import are_far_off, see_pv, set_batteries, store
from gridhood.devices.charger.charging_model import charge, record_stored
from gridhood.devices.charger.plugged import SCHEDULED, plug_in, unplug
from gridhood.devices.charger.setpoints import rescued_kw, set_cars
from gridhood.devices.charger.tracking import compare_with_plan, have_cars_strayed
from gridhood.network.flows import COLUMNS, KW, Groups, add_up
from gridhood.simulation.compiled_step.guarding import find_mean, within_limits
from gridhood.simulation.compiled_step.limits import set_limits
from gridhood.simulation.compiled_step.tables import Course, Site

# In place of the step to stop at, these do a part of the running step for Python, from within its `set_points`.
LOAD, TRY_GUARD = -1, -2
_NOTICEABLE_KWH = 1e-3


@borrowing
def take_steps(whole: Site, course: Course, stop: int) -> None:
    """Up to `stop`, or to the end of a step that leaves the site too far from its plan. `whole` has room for all cars.

    `LOAD` only gives the groups their fixed flows and limits. `TRY_GUARD` also runs the guard on the set-points.
    """
    now = whole.now
    while stop < 0 or (now.step < stop and not now.has_strayed):
        plug_in(whole.cars, whole.fleet, now.step)
        index, count = now.step - now.first, whole.fleet.count
        site = Site(
            now=now,
            hooks=whole.hooks,
            groups=whole.groups,
            rows=whole.rows[: len(whole.rows) - len(whole.car_rows) + count],
            moves=whole.moves,
            batteries=whole.batteries,
            battery_rows=whole.battery_rows,
            cars=whole.cars[:count],
            car_rows=whole.car_rows[:count],
            fleet=whole.fleet,
            spare_cars=whole.spare_cars,
            entries=whole.entries,
        )
        if stop >= 0:
            _set_points(site, course, index)
        _load_devices(course, index)
        _set_alone(site.groups, course)
        set_limits(site.groups, course.connections, course.series, now)
        if stop != LOAD:
            _guard(site, course, index, stop == TRY_GUARD)
        if stop < 0:
            return
        _let_flow(site, course, index)
        _record(site, course, index)
        unplug(whole.cars, whole.fleet, course.ended)
        if now.stops_on_straying:
            orders = course.battery_orders[min(index, len(course.battery_orders) - 1)]
            now.has_strayed |= are_far_off(site.batteries, course.battery_kwh, orders)
            now.has_strayed |= have_cars_strayed(whole.cars[: whole.fleet.count], whole.fleet)
        now.step += 1


@borrowing_part
def _guard(site: Site, course: Course, index: int, is_trial: bool) -> None:
    call_back(site.hooks.see_network)
    site.now.guards_again = True
    while site.now.guards_again:
        if is_trial:
            add_up(site.groups, site.rows)
            find_mean(site)
        else:
            course.outcomes[index].clipped_kwh = within_limits(site) * site.fleet.step_h
        site.now.guards_again = False
        call_back(site.hooks.hold_network)


@borrowing_part
def _set_points(site: Site, course: Course, index: int) -> None:
    supply = course.supply[index]
    for number in range(len(supply)):
        row = site.rows[number]
        row.power_kw = supply[number].setpoint_kw
        row.low_kw = row.keep_kw = supply[number].full_kw
    set_cars(site.cars, site.fleet, site.car_rows, site.entries)
    if site.now.sees_pv:
        see_pv(site.batteries, site.battery_rows, site.groups, site.rows[: len(supply)])
    orders = course.battery_orders[min(index, len(course.battery_orders) - 1)]
    steps_after = site.fleet.period_steps - site.now.step - 1
    set_batteries(site.batteries, site.battery_rows, course.battery_kwh, orders, steps_after)
    call_back(site.hooks.set_points)


@borrowing_part
def _load_devices(course: Course, index: int) -> None:
    for number in range(len(course.devices)):
        course.devices[number].power_kw = course.device_kw[index, number]


@borrowing_part
def _set_alone(groups: Groups, course: Course) -> None:
    """Let the flows of `course.devices` be those beside the steered devices."""
    for group in groups:
        for column in range(COLUMNS):
            group.alone[column] = 0.0
    add_up(groups, course.devices)
    for group in groups:
        for column in range(COLUMNS):
            group.alone[column] = group.flow[column]


@borrowing_part
def _let_flow(site: Site, course: Course, index: int) -> None:
    outcome, fleet = course.outcomes[index], site.fleet
    for row in site.rows:
        course.device_kw[index, row.device] += row.power_kw
    for number in range(course.supply.shape[1]):
        outcome.curtailed_kw += site.rows[number].power_kw - course.supply[index, number].full_kw
    outcome.rescued_kwh = rescued_kw(site.cars, fleet, site.car_rows) * fleet.step_h
    store(site.batteries, site.battery_rows, course.battery_kwh)
    call_back(site.hooks.settle_island if site.now.has_island else site.hooks.settle)
    outcome.wear_cost += charge(site.cars, fleet, site.car_rows)
    if fleet.pace == SCHEDULED:
        compare_with_plan(site.cars, fleet, _NOTICEABLE_KWH)


@borrowing_part
def _record(site: Site, course: Course, index: int) -> None:
    now, values = site.now, course.channel_values[index]
    for number in range(len(site.batteries)):
        values[now.first_battery_channel + number] = course.battery_kwh[number]
    record_stored(site.cars, values[now.first_car_channel :])
    may_surge = now.stop_interval > 0 and (now.is_overloaded or now.corrects_power or now.has_island)
    if not (now.has_phases or may_surge):
        return
    # The steered power counts by its own rows, since a car may use fewer phases than its charger has.
    _load_devices(course, index)
    for row in site.rows:
        course.devices[row.device].power_kw -= row.power_kw
    _set_alone(site.groups, course)
    add_up(site.groups, site.rows)
    for number in range(len(site.groups)):
        column = course.connections[number].phase_column
        for phase in range(KW if column >= 0 else 0):
            course.phase_a[index, column + phase] = site.groups[number].flow[phase]
    if may_surge:
        call_back(site.hooks.note_surges)
