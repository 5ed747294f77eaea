"""x"""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Ints
from gridhood.devices.appliance.constraints import ApplianceSchedule
from gridhood.devices.appliance.model import SKIPPED, WAITING, Cycles
from gridhood.devices.stepping import Losses, Orders


def start_cycles(
    runs: Cycles, started: Ints, plan: ApplianceSchedule | None, orders: Orders, fits: Callable[[int], bool]
) -> tuple[list[int], bool]:
    """Start what is due and fits. Gives the runs that have just missed their last start, and whether a plan slipped."""
    step = orders.step
    open_runs = np.flatnonzero((started == WAITING) & (runs.first <= step))
    if not len(open_runs):
        return [], False
    planned = {} if plan is None else dict(zip(plan.run.tolist(), plan.start.tolist(), strict=True))
    missed, slipped = [], False
    for run in open_runs[np.argsort(runs.last[open_runs], kind="stable")].tolist():
        last_chance = step >= runs.last[run]
        if run in planned:
            due = 0 <= planned[run] <= step
        else:
            due = orders.asked_kw is None or not orders.asked_kw[runs.device[run]] <= 0
        if (due or (last_chance and not orders.exact)) and step <= runs.last[run] and (orders.exact or fits(run)):
            started[run] = step
        elif last_chance:
            started[run] = SKIPPED
            missed.append(run)
        else:
            slipped |= due and run in planned
    return missed, slipped


def book_missed(runs: Cycles, missed: list[int], step_h: float, losses: Losses) -> None:
    losses.flex_unmet_kwh += float(sum(runs.profile_kw(run).sum() for run in missed)) * step_h
