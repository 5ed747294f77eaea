"""From the set-points of one step to the power that flows, within the limits. All of it works on `power_kw`."""

from gridhood.core.compiled import borrowing_part, call_back
from gridhood.devices.battery.in_step import keep_off_grid
from gridhood.devices.charger.by_minute import is_shortage
from gridhood.devices.charger.plugged import HABIT
from gridhood.devices.charger.setpoints import find_room, take_surplus
from gridhood.network.flows import CAPS, add_up, most_excess_kw
from gridhood.network.guard import SLACK_KW
from gridhood.simulation.compiled_step.holding import follow, hold, most_changed_kw
from gridhood.simulation.compiled_step.in_parts import play_by_minute, play_if_uneven
from gridhood.simulation.compiled_step.tables import Site

_OFF_GRID_ROUNDS = 20


@borrowing_part
def within_limits(site: Site) -> float:
    """Find the mean power that flows, and give how much the guard took off the set-points."""
    now = site.now
    clipped_kw = _guarded(site)
    if now.has_island and not now.is_exact:
        now.has_stranded = False
        call_back(site.hooks.strand)
        if now.has_stranded:  # no steered device may count on that generation
            clipped_kw += _guarded(site)
    # A battery that is kept from the grid may leave export behind, so the guard has another say.
    for _ in range(_OFF_GRID_ROUNDS if now.keeps_off_grid else 0):
        if not _is_held_off_grid(site):
            break
        _guarded(site)
    return clipped_kw


@borrowing_part
def _is_held_off_grid(site: Site) -> bool:
    add_up(site.groups, site.rows)
    for row in site.battery_rows:
        row.before_kw = row.power_kw
    keep_off_grid(site.batteries, site.battery_rows, site.groups)
    if most_changed_kw(site.battery_rows) > SLACK_KW:
        return True
    for row in site.battery_rows:
        row.power_kw = row.before_kw
    return False


@borrowing_part
def _guarded(site: Site) -> float:
    """Let devices follow their meters and take surplus, and then run the guard. Curtailment is not in the answer."""
    follow(site, not site.now.is_exact)
    if site.hooks.share_surplus and find_room(site.cars, site.car_rows, site.groups):
        call_back(site.hooks.share_surplus)
        take_surplus(site.cars, site.car_rows)
        add_up(site.groups, site.rows)
    find_mean(site)
    clipped_kw = 0.0
    for row in site.rows:
        if not row.generates:
            clipped_kw += max(abs(row.setpoint_kw) - abs(row.power_kw), 0.0)
    return clipped_kw


@borrowing_part
def find_mean(site: Site) -> None:
    """The power that flows, as its mean over the step. The groups' flows must be those of the set-points."""
    now = site.now
    now.first_interval = now.stop_interval = 0
    now.is_overloaded = False
    for row in site.rows:
        row.setpoint_kw = row.power_kw
    now.is_capped = now.has_caps and most_excess_kw(site.groups, CAPS) > SLACK_KW
    if now.is_capped:  # a cap is on the step's mean, as the bill is, so it comes before any parts
        hold(site)
        play_if_uneven(site)
        return
    if site.hooks.weigh_rule and len(site.cars):
        call_back(site.hooks.weigh_rule)
        if now.rule_holds_back and play_by_minute(site):
            call_back(site.hooks.adopt_rule)
            return
        add_up(site.groups, site.rows)
    if not play_if_uneven(site):
        hold(site)
    is_managed = site.fleet.pace == HABIT and not now.ignores_limits and now.minutes > 1
    if is_managed and is_shortage(site.cars, site.fleet, site.car_rows):
        play_by_minute(site)
