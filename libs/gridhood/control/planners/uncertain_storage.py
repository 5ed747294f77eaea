"""Runs batteries on the value of stored energy under uncertainty, in place of their dispatch on the mean forecast.

The site's program settles every other device. The batteries behind a meter are then valued as one store, against an
ensemble of that meter's net load (`devices.battery.valuation`). The values give each step's thresholds.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gridhood.control.approximation import THRESHOLDS
from gridhood.control.plan import Plan
from gridhood.control.planners.evaluation import Fleet
from gridhood.control.planners.optimal import Planned, Task
from gridhood.control.planners.stores import Stores, later_steps
from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.battery.constraints import BatterySchedule
from gridhood.devices.battery.hedging import fill_thresholds, step_costs
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.battery.thresholds import Thresholds
from gridhood.devices.battery.valuation import marginal_values
from gridhood.devices.planning import PlanningInputs
from gridhood.forecasting.ensemble import RecentDays

MOST_METERS = 128  # each adds about 0.4 ms to a plan
_BLOCK_H = 0.25  # shorter steps are valued together
_LATER_BLOCK_H = 1.0  # those of the day after the horizon
_CERTAIN_SHARE = 0.01  # of the usable energy: with less error than this in a day, the program's dispatch stands


def with_thresholds(task: Task, solved: Planned, fleet: Fleet) -> Plan | None:
    """The plan, with thresholds for the batteries that suit them and the dispatch that these are expected to give.

    Only the fleet's batteries are considered. None if thresholds suit no battery. The plan's gap is
    still that of the solved program.
    """
    planning, schedule = task.planning, solved.plan.schedules[BATTERY]
    if schedule is None or not may_have_thresholds(planning, solved) or _has_too_many_meters(planning):
        return None
    stores = Stores.of(planning, solved, fleet)
    if stores is None:
        return None
    tables, is_valued = _valued(task, stores)
    if not is_valued.any():
        return None
    applies = is_valued[stores.store_of] & (stores.store_of >= 0)
    schedule = _run_by_thresholds(planning, schedule, tables[:, stores.store_of] * applies[:, None], applies)
    return solved.plan.with_schedule(BATTERY, schedule).approximated(THRESHOLDS, solved.plan.gap)


def noting_too_many_meters(solved: Planned, planning: PlanningInputs) -> Planned:
    """With a warning if the site is too large for thresholds."""
    if not (_has_too_many_meters(planning) and may_have_thresholds(planning, solved)):
        return solved
    warning = (
        f"More than {MOST_METERS} meters have a battery, so the batteries keep to the plan on the mean forecast and "
        "are not run by thresholds. That can cost a few percent."
    )
    return replace(solved, plan=replace(solved.plan, warnings=[*solved.plan.warnings, warning]))


def may_have_thresholds(planning: PlanningInputs, solved: Planned) -> bool:
    horizon, timeline = planning.horizon, planning.horizon.timeline
    if horizon.exact or not solved.minimises_bills:
        return False
    is_too_short = horizon.steps < timeline.steps_per_day // 2 and horizon.stop < timeline.steps
    return not (planning.bills_have_rows or planning.tree.outages is not None or is_too_short)


def _has_too_many_meters(planning: PlanningInputs) -> bool:
    if len(planning.meter_groups) <= MOST_METERS:
        return False
    meter_of = planning.meter_above[planning.known[BATTERY].group]
    return len(np.unique(meter_of[meter_of >= 0])) > MOST_METERS


def _valued(task: Task, stores: Stores) -> tuple[Floats, Bools]:
    """[table, store, step] from `fill_thresholds`, and the stores that were valued.

    One is left out until a few days are known, and where its net load is as good as certain.
    """
    planning, horizon = task.planning, task.planning.horizon
    recent = RecentDays(task.inputs, horizon.first)
    blocks = _blocks(horizon.steps, later_steps(horizon), horizon.timeline.steps_per_day, horizon.step_h)
    tables, is_valued = np.zeros((6, *stores.faced.shape)), np.zeros(len(stores.meter), bool)
    for store, (meter, faced) in enumerate(zip(stores.meter.tolist(), stores.faced, strict=True)):
        loads, generators = (
            ((profiles.group >= meter) & (profiles.group < planning.tree.stop[meter])).nonzero()[0]
            for profiles in (planning.loads, planning.generators)
        )
        load_kw = planning.loads.power_kw[loads].sum(axis=0)
        output_kw = planning.generators.power_kw[generators].sum(axis=0)
        if (members := recent.ensemble(loads, generators, load_kw, output_kw)) is None:
            continue
        errors_kw = members.load_kw - members.output_kw - (load_kw - output_kw)
        if np.abs(errors_kw).sum() / errors_kw.size * 24 < _CERTAIN_SHARE * stores.rows["usable_kwh"][store]:
            continue
        costs = step_costs(
            stores.rows, store, faced, errors_kw, members.output_kw, blocks, horizon.step_h, horizon.dearest_per_kwh
        )
        values_per_kwh = marginal_values(*costs)
        fill_thresholds(stores.rows, store, faced, values_per_kwh, blocks[0, 1], horizon.step_h, tables[:, store])
        is_valued[store] = True
    return tables, is_valued


@lru_cache(maxsize=16)
def _blocks(steps: int, later: int, day: int, step_h: float) -> Ints:
    """The first step and the length of each run of steps that is valued together, in the horizon and after it."""
    size, later_size = (max(round(hours / step_h), 1) for hours in (_BLOCK_H, _LATER_BLOCK_H))
    starts = np.append(np.arange(0, steps, size), np.arange(steps, steps + later, later_size))
    return np.column_stack([np.where(starts < steps, starts, starts - day), np.diff(starts, append=steps + later)])


def _run_by_thresholds(
    planning: PlanningInputs, schedule: BatterySchedule, tables: Floats, applies: Bools
) -> BatterySchedule:
    """`tables` is [table, battery, step]."""
    batteries, step_h = planning.known[BATTERY], planning.horizon.step_h
    buy_below, keep, store_below, sell_above, most_bought, change = tables
    change_kwh = change * (batteries.high_kwh - batteries.low_kwh)[:, None]
    stored_per_kw, spent_per_kw = batteries.charge_efficiency * step_h, step_h / batteries.discharge_efficiency
    power_kw = change_kwh / np.where(change_kwh > 0, stored_per_kw[:, None], spent_per_kw[:, None])
    energy_kwh = planning.states[BATTERY][:, None] + change_kwh.cumsum(axis=1)
    return replace(
        schedule,
        power_kw=np.where(applies[:, None], power_kw, schedule.power_kw),
        energy_kwh=np.where(applies[:, None], energy_kwh, schedule.energy_kwh),
        thresholds=Thresholds(buy_below, keep, store_below, sell_above, most_bought, applies),
    )
