"""Appliances, step by step: a cycle starts when it is due and fits, and then runs as a fixed load."""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.appliance.admission import fits
from gridhood.devices.appliance.constraints import ApplianceSchedule
from gridhood.devices.appliance.model import SKIPPED, WAITING, Cycles
from gridhood.devices.stepping import Events, Losses, Orders, StepContext, Switch, Switching
from gridhood.network.guard import FlexibilityRange

SKIPPED_CYCLES = "appliance.skipped"  # the event's one column: the row of each cycle that missed its last start


def start_cycles(
    runs: Cycles, started: Ints, plan: ApplianceSchedule | None, orders: Orders, has_room: Callable[[int], bool]
) -> tuple[list[int], bool]:
    """Start what is due and fits. Gives the runs that have just missed their last start, and whether a plan slipped."""
    step = orders.step
    open_runs = np.flatnonzero((started == WAITING) & (runs.first <= step))
    if not len(open_runs):
        return [], False
    planned = {} if plan is None else dict(zip(plan.cycle.tolist(), plan.start.tolist(), strict=True))
    missed, slipped = [], False
    for run in open_runs[np.argsort(runs.last[open_runs], kind="stable")].tolist():
        last_chance = step >= runs.last[run]
        if run in planned:
            due = 0 <= planned[run] <= step
        else:
            due = orders.asked_kw is None or not orders.asked_kw[runs.device[run]] <= 0
        if (due or (last_chance and not orders.exact)) and step <= runs.last[run] and (orders.exact or has_room(run)):
            started[run] = step
        elif last_chance:
            started[run] = SKIPPED
            missed.append(run)
        else:
            slipped |= due and run in planned
    return missed, slipped


class ApplianceStepper(Switch):
    """The guard steers none of them, since a cycle cannot pause."""

    def __init__(self, cycles: Cycles, started: Ints, schedule: ApplianceSchedule | None, steps: StepContext) -> None:
        self.device = self.group = np.empty(0, np.int64)
        self._cycles, self._started, self._schedule, self._steps = cycles, started, schedule, steps
        self._skipped: list[int] = []
        self._has_slipped = False

    def setpoint(self, orders: Orders) -> Floats:
        return np.empty(0)

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        return FlexibilityRange(0.0, 0.0, 0.0, 0.0, 0.0)

    def switch(self, site: Switching, losses: Losses) -> None:
        cycles, steps, step = self._cycles, self._steps, site.orders.step
        group = steps.devices.group

        def has_room(cycle: int) -> bool:
            return steps.ignores_limits or fits(steps.tree, group, cycles, self._started, cycle, step, site.lowest_kw())

        missed, self._has_slipped = start_cycles(cycles, self._started, self._schedule, site.orders, has_room)
        losses.flex_unmet_kwh += float(sum(cycles.profile_kw(one).sum() for one in missed)) * steps.timeline.step_h
        self._skipped += missed
        site.add_fixed(cycles.power_kw(self._started, cycles.device, len(group), step, step + 1)[:, 0])

    def has_strayed(self, index: int) -> bool:
        return self._has_slipped

    def events(self) -> Events:
        return {SKIPPED_CYCLES: np.array(self._skipped, np.int64)}


def skipped_cycles(events: Events) -> Ints:
    return events.get(SKIPPED_CYCLES, np.empty(0, np.int64))
