"""Machines whose programme starts once, on a step, and runs unbroken."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhood.arrays import Floats, Ints, spans, sum_by
from gridhood.core.stored import stored_as
from gridhood.devices.stepping import Losses, Orders
from gridhood.keys import seconds
from gridhood.planning.network import Network
from gridhood.planning.program import NOISE, TIE_LATE_PER_STEP, Order, Program
from gridhood.planning.repair import Repair
from gridhood.scenario.devices import ApplianceSpec, RunSpec
from gridhood.site.layout import Placed
from gridhood.site.resolver import Resolver
from gridhood.timeline import Timeline

WAITING, SKIPPED = -1, -2


@stored_as("appliance.model")
@dataclass(frozen=True)
class Runs:
    """A run may start on the steps from `first` to `last`; it fits nowhere if `last` is the smaller."""

    device: Ints
    group: Ints
    first: Ints
    last: Ints
    length: Ints
    offset: Ints  # of its profile in `profiles_kw`
    profiles_kw: Floats

    @classmethod
    def of(cls, placed: list[Placed[ApplianceSpec]], resolver: Resolver) -> "Runs":
        steps = resolver.timeline.steps
        rows, profiles_kw = [], list[float]()
        for one in placed:
            for index, run in enumerate(one.spec.runs):
                earliest, latest = resolver.step_of(run.earliest_start), resolver.step_of(run.latest_start)
                if latest < earliest:
                    key = (*one.key, "runs", index, "latest_start")
                    raise resolver.scenario.error(key, "latest_start is before earliest_start", "Set a later one")
                if latest >= 0 and earliest < steps:
                    profile_kw = _by_step(run, resolver.timeline)
                    first = min(max(math.ceil(earliest), 0), steps - 1)
                    last = min(math.floor(latest), steps - len(profile_kw)) if earliest <= first else -1
                    rows.append((one.number, one.group, first, last, len(profile_kw), len(profiles_kw)))
                    profiles_kw += profile_kw
        device, group, first_step, last_step, length, offset = np.array(rows, np.int64).reshape(-1, 6).T.copy()
        return cls(device, group, first_step, last_step, length, offset, np.array(profiles_kw, float))

    def profile_kw(self, run: int) -> Floats:
        return self.profiles_kw[self.offset[run] : self.offset[run] + self.length[run]]

    def power_kw(self, started: Ints, by: Ints, size: int, first: int, stop: int) -> Floats:
        """[device or group, step] of the runs that have a start."""
        runs = np.flatnonzero((started >= 0) & (started < stop) & (started + self.length > first))
        which, step = spans(np.maximum(started[runs], first), np.minimum(started[runs] + self.length[runs], stop))
        run = runs[which]
        values = self.profiles_kw[self.offset[run] + step - started[run]]
        return sum_by(by[run] * (stop - first) + step - first, values, size * (stop - first)).reshape(
            size, stop - first
        )


def _by_step(run: RunSpec, timeline: Timeline) -> list[float]:
    """The programme's mean power in each step, with its energy kept."""
    if run.profile_step is None:
        return run.profile_kw
    edges_s = np.arange(len(run.profile_kw) + 1) * seconds(run.profile_step)
    steps = Timeline(0, timeline.step_s, math.ceil(edges_s[-1] / timeline.step_s), "UTC")
    return steps.resample(np.append(edges_s, steps.end_s + 1), np.array([*run.profile_kw, 0.0])).tolist()


@stored_as("appliance.schedule")
@dataclass(frozen=True)
class AppliancePlan:
    run: Ints
    start: Ints  # a step of the period, or SKIPPED


class ApplianceRows:
    """A column for each run and start. It is also the rule that one of them is taken whole."""

    def __init__(self, program: Program, network: Network, runs: Runs, waiting: Ints) -> None:
        horizon = network.horizon
        self._runs, self._waiting, self._first = runs, waiting, horizon.first
        first = np.maximum(runs.first[waiting], horizon.first)
        self._owner, self._start = spans(first, np.minimum(runs.last[waiting], horizon.stop - runs.length[waiting]) + 1)
        run = waiting[self._owner]
        self._on = program.columns(len(run), upper=1, cost=(self._start - first[self._owner]) * TIE_LATE_PER_STEP)
        option, position = spans(np.zeros_like(run), runs.length[run])
        power_kw = runs.profiles_kw[runs.offset[run[option]] + position]
        option, position, power_kw = option[power_kw > 0], position[power_kw > 0], power_kw[power_kw > 0]
        step = self._start[option] + position - horizon.first
        self._socket = network.sockets(runs.device, runs.group)
        network.draw(self._socket[run[option]], step, self._on[option], 1.0, power_kw)
        skipped = program.columns(len(waiting), upper=1)
        program.put(program.pointwise("appliance.once", (1, skipped), lower=1, upper=1)[self._owner], self._on)
        energy_kwh = np.array([runs.profile_kw(one).sum() for one in waiting]) * horizon.step_h
        program.need(Order.APPLIANCES, skipped, np.maximum(energy_kwh, 1e-3))
        program.rules.append(self)

    @property
    def size(self) -> int:
        return len(self._on)

    def broken(self, x: Floats) -> bool:
        return bool((np.abs(x[self._on] - np.round(x[self._on])) > NOISE).any())

    def repair(self, x: Floats, repair: Repair) -> None:
        """Place each run at its most favoured start that still fits, the surest runs first."""
        repair.fix(self._on, 0)
        room, placed = repair.room(x), set()
        for option in np.argsort(-x[self._on], kind="stable").tolist():
            run = int(self._waiting[self._owner[option]])
            start = int(self._start[option]) - self._first
            if run not in placed and room.take(int(self._socket[run]), start, self._runs.profile_kw(run)):
                placed.add(run)
                repair.fix(self._on[option : option + 1], 1)

    def make_exact(self, program: Program) -> None:
        program.integers.append(self._on)

    def read(self, x: Floats) -> AppliancePlan:
        start = np.full(len(self._waiting), SKIPPED)
        chosen = x[self._on] > 0.5
        start[self._owner[chosen]] = self._start[chosen]
        return AppliancePlan(self._waiting, start)


def start_runs(
    runs: Runs, started: Ints, plan: AppliancePlan | None, orders: Orders, fits: Callable[[int], bool]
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


def book_missed(runs: Runs, missed: list[int], step_h: float, losses: Losses) -> None:
    losses.flex_unmet_kwh += float(sum(runs.profile_kw(run).sum() for run in missed)) * step_h
