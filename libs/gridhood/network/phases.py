"""Which lines a device loads, and the current on each.

Currents are taken at nominal voltage and in step with it, and are added as numbers. On an IT network that overstates
the sum of one-phase loads between different lines by up to 15%, which errs on the side of the fuse.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.series_set import SeriesSet
from gridhood.core.stored import stored_as

LINES = ("L1", "L2", "L3")
VOLTS = 230.0  # from a line to neutral on TN, and between two lines on IT
ALL = 0  # the wiring of a device on all three lines; any other has a bit for each line that it loads


def wiring_of(lines: Sequence[int], is_it: bool) -> int:
    """On an IT network there is no neutral, so the current of a device on one line returns through the next."""
    if is_it and len(lines) == 1:
        lines = [lines[0], (lines[0] + 1) % 3]
    return ALL if len(lines) == 3 else sum(1 << line for line in lines)


def _a_per_kw(wiring: int, is_it: bool) -> list[float]:
    loaded = [wiring == ALL or bool(wiring >> line & 1) for line in range(3)]
    volts = (VOLTS * math.sqrt(3) if wiring == ALL else VOLTS) if is_it else VOLTS * sum(loaded)
    return [1000 / volts * on for on in loaded]


A_PER_KW: Floats = np.array([[_a_per_kw(wiring, is_it) for wiring in range(7)] for is_it in (False, True)])


def kw_per_a(wiring: int, is_it: bool) -> float:
    """The power of a device for each amp on its lines."""
    return 1 / float(A_PER_KW[int(is_it), wiring].max())


@stored_as("network.phases")
@dataclass(frozen=True)
class Phases:
    """Of a site that has a limit in amps."""

    fused: Ints  # the groups with such a limit
    limit_a: SeriesSet  # by group; infinite without one
    is_it: Bools  # by group
    wiring: Ints  # by device
    export_limit_a: SeriesSet | None = None  # None: no group has one

    @cached_property
    def feed_limit_a(self) -> SeriesSet:
        """By group: the most current that it may feed back on each line."""
        none = SeriesSet(np.full_like(self.limit_a.table[:1], np.inf), np.zeros_like(self.limit_a.row))
        return self.export_limit_a or none

    def a_per_kw(self, group: Ints, wiring: Ints) -> Floats:
        """[device, line]."""
        return A_PER_KW[self.is_it[group].astype(np.int64), wiring]

    @property
    def line_kw_per_a(self) -> Floats:
        """For each fused group, the power that one amp on one line stands for."""
        return 1 / (3 * A_PER_KW[self.is_it[self.fused].astype(np.int64), ALL, 0])

    def limit_for(self, phase_a: Floats, first: int) -> Floats:
        """The limit in the direction of each current. `phase_a` is [fused group, line, step], from step `first` on."""
        stop = first + phase_a.shape[2]
        drawn_a, fed_a = (one.between(first, stop)[self.fused, None] for one in (self.limit_a, self.feed_limit_a))
        return np.where(phase_a >= 0, drawn_a, fed_a)

    def overload_kw(self, phase_a: Floats, first: int) -> Floats:
        """[fused group, step]: the current above the limit, over all lines, as power."""
        over_a = np.maximum(np.abs(phase_a) - self.limit_for(phase_a, first), 0)
        return over_a.sum(axis=1) * self.line_kw_per_a[:, None]

    def loading(self, phase_a: Floats, first: int) -> Floats:
        """[fused group, step]: the current of the fullest line as a share of its limit."""
        limit_a = self.limit_for(phase_a, first)
        return (np.abs(phase_a) / np.where(limit_a > 0, limit_a, np.inf)).max(axis=1)

    def times(self, factor: Floats) -> "Phases":
        """With each group's limits times its factor."""
        export_limit_a = self.export_limit_a and self.export_limit_a.times(factor)
        return replace(self, limit_a=self.limit_a.times(factor), export_limit_a=export_limit_a)
