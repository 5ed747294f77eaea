"""Appliances, step by step: a cycle starts when it is due and fits, and then runs as a fixed load."""

from collections.abc import Callable

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.appliance.admission import fits, with_cycle_kw
from gridhood.devices.appliance.constraints import ApplianceSchedule
from gridhood.devices.appliance.model import SKIPPED, WAITING, Cycles
from gridhood.devices.stepping import Events, Losses, Orders, StepContext, Switch, Switching
from gridhood.network.guard import FlexibilityRange

SKIPPED_CYCLES = "appliance.skipped"  # the event's one column: the row of each cycle that missed its last start


def start_cycles(
    cycles: Cycles, started: Ints, schedule: ApplianceSchedule | None, orders: Orders, has_room: Callable[[int], bool]
) -> tuple[list[int], bool]:
    """Start what is due and fits, the most urgent first. Changes `started` in place.

    Gives the cycles that have just missed their last start, and whether a planned start has slipped.
    """
    step = orders.step
    waiting = np.flatnonzero((started == WAITING) & (cycles.first <= step))
    if not len(waiting):
        return [], False
    planned = {} if schedule is None else dict(zip(schedule.cycle.tolist(), schedule.start.tolist(), strict=True))
    missed, slipped = [], False
    for cycle in waiting[np.argsort(cycles.last[waiting], kind="stable")].tolist():
        is_last_chance = step >= cycles.last[cycle]
        if cycle in planned:
            is_due = 0 <= planned[cycle] <= step
        else:
            is_due = orders.asked_kw is None or not orders.asked_kw[cycles.device[cycle]] <= 0
        # A plan that knows the future has made room for its cycles, and means to skip the others.
        wants_to_start = is_due or (is_last_chance and not orders.exact)
        if wants_to_start and step <= cycles.last[cycle] and (orders.exact or has_room(cycle)):
            started[cycle] = step
        elif is_last_chance:
            started[cycle] = SKIPPED
            missed.append(cycle)
        else:
            slipped |= is_due and cycle in planned
    return missed, slipped


class ApplianceStepper(Switch):
    """Starts the cycles. The guard steers none of them, since a cycle cannot pause."""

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
            return steps.ignores_limits or (
                fits(steps.tree, group, cycles, self._started, cycle, step, site.lowest_kw())
                and site.network_carries(lambda: with_cycle_kw(cycles, self._started, cycle, step, len(group)))
            )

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
