"""Plans a street of plain homes: relax, round the cars, relax again, and settle. No linear program is solved."""

from dataclasses import replace

import numpy as np

from gridhood.control.plan import MeterCaps
from gridhood.control.planners.decomposition.decomposed import Decomposed
from gridhood.control.planners.decomposition.street.bound import lower_bound
from gridhood.control.planners.decomposition.street.model import Street
from gridhood.control.planners.decomposition.street.relaxation import Relaxation, Relaxed
from gridhood.control.planners.decomposition.street.rounding import rounded_bounds
from gridhood.control.planners.decomposition.street.settlement import TOLERANCE, Settled, settle
from gridhood.control.planners.device_columns import cars_in
from gridhood.control.planners.optimal import Planned, Task
from gridhood.devices.battery.constraints import BatterySchedule, following
from gridhood.devices.battery.kind import BATTERY
from gridhood.lp.solving import Solution

_FEWEST_ROUNDS, _MOST_ROUNDS = 100, 300
_WORK = 1_200_000  # rounds x homes x steps, between those
# The shares of the shared limits that are kept free for what the iteration has not balanced, try by try.
_MARGINS = (0.0004, 0.002, 0.008, 0.008, 0.016)
_QUOTAS_MARGIN = 0.75  # of that share, which the batteries' quotas leave free too
_CATCHING_UP_H = 2


def plan_as_street(task: Task) -> Planned | None:
    """None for any other site, or if no plan is found that keeps every limit and meets every need."""
    street = Street.of(task.planning)
    decomposed = _decomposed(street) if street else None
    return decomposed.completed(task) if decomposed else None


def _decomposed(street: Street) -> Decomposed | None:
    cars, limit_kw = street.cars, street.shared.limit_kw
    relaxation, rounds = Relaxation(street), min(max(_WORK // cars.max_kw.size, _FEWEST_ROUNDS), _MOST_ROUNDS)
    relaxed = latest = relaxation.run(rounds, limit_kw * (1 - _MARGINS[0]))
    low_kw, high_kw = np.zeros_like(cars.max_kw), cars.max_kw
    if is_rounded := bool(cars.min_kw.any()):
        low_kw, high_kw = rounded_bounds(street, relaxed)
        relaxation.bound_cars(low_kw, high_kw)
    for tried, margin in enumerate(_MARGINS):
        if is_rounded or tried:
            latest = relaxation.run(rounds // 2 * 2**tried, limit_kw * (1 - margin))
        settled = settle(street, latest, low_kw, high_kw, limit_kw * (1 - _QUOTAS_MARGIN * margin))
        if settled.keeps_limits_and_needs:
            return _as_plan(settled, relaxed)
    return None


def _as_plan(settled: Settled, relaxed: Relaxed) -> Decomposed:
    street, power_kw = settled.street, settled.dispatch.power_kw
    site, fleet, cars = street.site, street.fleet, street.cars
    x = np.zeros(site.program.column_count)
    x[cars.columns] = settled.car_kw[cars.cells]
    constraints, is_expected = cars_in(site.constraints), np.isfinite(cars.short_per_kwh)
    x[constraints.coming] = settled.car_kw[is_expected][cars.max_kw[is_expected] > 0]
    x[constraints.unfitted] = (cars.need_kwh - settled.car_kw.sum(axis=1) * street.step_h)[is_expected]
    site.network.add_fixed(fleet.batteries.device, fleet.batteries.group, power_kw)
    solved = Planned.of(site, Solution(x, np.zeros(site.program.row_count)))
    watches = site.network.meter_above[fleet.batteries.group]
    schedule = following(fleet.batteries, site.network, solved.net_kw, watches, settled.dispatch)
    if site.planning.horizon.ends_period and street.peaks.window.any():
        schedule = _catching_up(schedule, street.step_h)
    plan = replace(solved.plan.with_schedule(BATTERY, schedule), caps=_caps(settled))
    if street.is_end_a_need.any():
        fleet = fleet.facing(relaxed.price_per_kwh[street.of_battery])
    return Decomposed(
        solved=replace(solved, plan=plan),
        fleet=fleet,
        power_kw=power_kw,
        replaced_kw=power_kw,
        is_feasible=True,
        cost_above_bound=settled.cost_beside_batteries() - lower_bound(street, relaxed, fleet.end),
    )


def _catching_up(schedule: BatterySchedule, step_h: float) -> BatterySchedule:
    """Under a peak, a battery cannot refill at the last moment. So near the end it buys what a dull sky withholds."""
    is_near_end = np.arange(schedule.power_kw.shape[1])[::-1] * step_h < _CATCHING_UP_H
    buys = is_near_end & (schedule.power_kw > TOLERANCE)
    return replace(schedule, low_kw=np.where(buys, np.maximum(schedule.low_kw, TOLERANCE), schedule.low_kw))


def _caps(settled: Settled) -> MeterCaps | None:
    street, peaks = settled.street, settled.street.peaks
    if not peaks.window.any():
        return None
    import_kw = np.where(peaks.window > 0, peaks.by_step(peaks.levels_kw(settled.net_kw)), np.inf)[street.is_metered]
    return MeterCaps(street.homes.group[street.is_metered], import_kw, np.full(import_kw.shape, np.inf))
