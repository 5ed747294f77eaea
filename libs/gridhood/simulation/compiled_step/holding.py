"""Runs the guard on the set-points of a whole step, or of one moment in it."""

from gridhood.core.compiled import borrowing_part, call_back
from gridhood.devices.battery.in_step import follow_meters
from gridhood.devices.charger.intervals import set_moment_ranges
from gridhood.devices.charger.ranking import rank_cars
from gridhood.network.flows import HELD, WANTED, Steered, add_up
from gridhood.network.guard import SLACK_KW, keep_limits, passes_a_limit
from gridhood.simulation.compiled_step.tables import Site

WHOLE_STEP = -1.0  # in place of a moment's time


@borrowing_part
def follow(site: Site, may_follow: bool) -> None:
    """Bring the groups' flows up to date, with the batteries cancelling what their meters would show if they may."""
    add_up(site.groups, site.rows)
    if may_follow and len(site.batteries):
        follow_meters(site.batteries, site.battery_rows, site.groups)


@borrowing_part
def most_changed_kw(rows: Steered) -> float:
    most_kw = 0.0
    for row in rows:
        most_kw = max(most_kw, abs(row.power_kw - row.before_kw))
    return most_kw


@borrowing_part
def hold(site: Site) -> None:
    """Leave the set-points as they are, or let the guard move them. The groups' flows must be up to date."""
    now = site.now
    has_wanted = now.has_caps and now.time == WHOLE_STEP
    if not passes_a_limit(site.groups, WANTED if has_wanted else HELD):
        return
    for row in site.battery_rows:
        row.before_kw = row.power_kw
    _run_guard(site, has_wanted)
    if now.is_exact or not len(site.batteries):
        return
    # A battery that was covering for cars which have now been turned down must not export instead.
    for row in site.battery_rows:
        row.stays, row.before_kw = row.power_kw != row.before_kw, row.power_kw
    follow(site, True)
    for row in site.battery_rows:
        row.stays = False
    if most_changed_kw(site.battery_rows) > SLACK_KW:
        _run_guard(site, has_wanted)


@borrowing_part
def _run_guard(site: Site, has_wanted: bool) -> None:
    now = site.now
    if now.time == WHOLE_STEP:
        rank_cars(site.cars, site.fleet, site.car_rows)
        call_back(site.hooks.ranges)
    else:
        set_moment_ranges(site.cars, site.car_rows, now.time)
    has_phases = now.has_phases and not now.ignores_limits
    keep_limits(site.groups, site.rows, site.moves, has_wanted, has_phases, site.hooks.levels)
