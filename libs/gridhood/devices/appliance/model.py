"""Appliances: machines whose cycle starts once, on a step, and goes on unbroken."""

import math
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans, sum_by
from gridhood.core.keys import seconds
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.resolver import Resolver
from gridhood.devices.appliance.keys import ApplianceSpec, CycleSpec
from gridhood.devices.parts import Placed

WAITING, SKIPPED = -1, -2


@stored_as("appliance.model")
@dataclass(frozen=True)
class Cycles:
    """Every cycle of every appliance. One that starts in step s draws profile_kw[t - s] in step t.

    It may start on the steps from `first` to `last`, and fits nowhere if `last` is the smaller.
    """

    device: Ints
    group: Ints
    first: Ints
    last: Ints
    length: Ints
    offset: Ints  # of its profile in `profiles_kw`
    profiles_kw: Floats

    @classmethod
    def of(cls, placed: list[Placed[ApplianceSpec]], resolver: Resolver) -> "Cycles":
        steps = resolver.timeline.steps
        rows, profiles_kw = [], list[float]()
        for one in placed:
            for index, cycle in enumerate(one.spec.runs):
                earliest, latest = resolver.step_of(cycle.earliest_start), resolver.step_of(cycle.latest_start)
                if latest < earliest:
                    key = (*one.key, "runs", index, "latest_start")
                    raise resolver.scenario.error(key, "latest_start is before earliest_start", "Set a later one")
                if latest >= 0 and earliest < steps:
                    profile_kw = _by_step(cycle, resolver.timeline)
                    first = min(max(math.ceil(earliest), 0), steps - 1)
                    last = min(math.floor(latest), steps - len(profile_kw)) if earliest <= first else -1
                    rows.append((one.number, one.group, first, last, len(profile_kw), len(profiles_kw)))
                    profiles_kw += profile_kw
        device, group, first_step, last_step, length, offset = np.array(rows, np.int64).reshape(-1, 6).T.copy()
        return cls(device, group, first_step, last_step, length, offset, np.array(profiles_kw, float))

    def waiting(self, started: Ints, stop: int) -> Ints:
        """The cycles that have not started, and may before `stop`."""
        if not len(started):
            return started
        return np.flatnonzero((started == WAITING) & (self.first < stop) & (self.last >= self.first))

    def profile_kw(self, cycle: int) -> Floats:
        return self.profiles_kw[self.offset[cycle] : self.offset[cycle] + self.length[cycle]]

    def power_kw(self, started: Ints, by: Ints, size: int, first: int, stop: int) -> Floats:
        """[device or group, step] of the cycles that have a start. `by` gives each cycle's row, of `size` rows."""
        cycles = np.flatnonzero((started >= 0) & (started < stop) & (started + self.length > first))
        which, step = spans(np.maximum(started[cycles], first), np.minimum(started[cycles] + self.length[cycles], stop))
        cycle = cycles[which]
        values = self.profiles_kw[self.offset[cycle] + step - started[cycle]]
        steps = stop - first
        return sum_by(by[cycle] * steps + step - first, values, size * steps).reshape(size, steps)


@dataclass(frozen=True)
class KnownCycles:
    """All cycles, and those of them that a plan has to place."""

    cycles: Cycles
    waiting: Ints


def _by_step(cycle: CycleSpec, timeline: Timeline) -> list[float]:
    """The programme's mean power in each step, with its energy kept."""
    if cycle.profile_step is None:
        return cycle.profile_kw
    edges_s = np.arange(len(cycle.profile_kw) + 1) * seconds(cycle.profile_step)
    steps = Timeline(0, timeline.step_s, math.ceil(edges_s[-1] / timeline.step_s), "UTC")
    return steps.resample(np.append(edges_s, steps.end_s + 1), np.array([*cycle.profile_kw, 0.0])).tolist()
