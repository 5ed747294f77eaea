"""The phases that a device loads, and every conversion between its power and the current on each.

A device draws the same current I on each phase that it loads, and its power is

    P = n x 230 V x I          on n phases of a TN network
    P = 230 V x I              between two phases of an IT network
    P = sqrt(3) x 230 V x I    on all three phases of an IT network

Currents are taken at nominal voltage and in step with it, and are added as numbers. On an IT network that overstates
the sum of one-phase loads between different phases by up to 15%, which errs on the side of the fuse.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.series_set import SeriesSet
from gridhood.core.stored import stored_as

PHASE_NAMES = ("L1", "L2", "L3")
VOLTS = 230.0  # from a phase to neutral on TN, and between two phases on IT
ALL = 0  # the wiring of a device on all three phases; any other has a bit for each phase that it loads

Amount = TypeVar("Amount", float, Floats)


def wiring_of(phases: Sequence[int], is_it: bool) -> int:
    """On an IT network there is no neutral, so the current of a device on one phase returns through the next."""
    if is_it and len(phases) == 1:
        phases = [phases[0], (phases[0] + 1) % 3]
    return ALL if len(phases) == 3 else sum(1 << phase for phase in phases)


def _a_per_kw(wiring: int, is_it: bool) -> list[float]:
    is_loaded = [wiring == ALL or bool(wiring >> phase & 1) for phase in range(3)]
    watts_per_a = VOLTS * sum(is_loaded)
    if is_it:
        watts_per_a = VOLTS * math.sqrt(3) if wiring == ALL else VOLTS
    return [1000 / watts_per_a if loaded else 0.0 for loaded in is_loaded]


# [TN or IT, wiring, phase]
A_PER_KW: Floats = np.array([[_a_per_kw(wiring, is_it) for wiring in range(7)] for is_it in (False, True)])


def kw_per_a(wiring: int, is_it: bool) -> float:
    """The power of a device for each amp on its phases."""
    return 1 / float(A_PER_KW[int(is_it), wiring].max())


def three_phase_kw(current_a: Amount, is_it: bool) -> Amount:
    """The power of this current on each of the three phases: the most that a limit in amps carries."""
    return current_a * kw_per_a(ALL, is_it)


def one_phase_kw(current_a: Amount) -> Amount:
    """The power of a one-phase device that draws this current, on either kind of network."""
    return current_a * (VOLTS / 1000)


def one_phase_a(power_kw: Amount) -> Amount:
    """The current of a one-phase device that draws this power."""
    return power_kw * (1000 / VOLTS)


@stored_as("network.phases")
@dataclass(frozen=True)
class Phases:
    """A site's limits in amps, and the phases that its devices are on. A site without such a limit has none."""

    limited_groups: Ints  # those with a limit in amps, rising
    limit_a: SeriesSet  # by group, on each phase; infinite without one
    is_it: Bools  # by group
    wiring: Ints  # by device
    export_limit_a: SeriesSet | None = None  # None: no group has one

    @cached_property
    def feed_limit_a(self) -> SeriesSet:
        """By group: the most current that it may feed back on each phase."""
        unlimited = SeriesSet(np.full_like(self.limit_a.table[:1], np.inf), np.zeros_like(self.limit_a.row))
        return self.export_limit_a or unlimited

    def a_per_kw(self, group: Ints, wiring: Ints) -> Floats:
        """[device, phase]: the current that a kW brings, for devices with this wiring in these groups."""
        return A_PER_KW[self.is_it[group].astype(np.int64), wiring]

    def limit_share(self, limited_group: int, phase: int, group: Ints, wiring: Ints) -> Floats:
        """By device: how much of one phase's limit a kW takes, with that limit counted as its `three_phase_kw`.

        On a TN network that is 1 for a three-phase device, 3 for a one-phase device on this phase, and else 0.
        """
        return three_phase_kw(self.a_per_kw(group, wiring)[:, phase], self.is_it[limited_group])

    @property
    def phase_kw_per_a(self) -> Floats:
        """For each limited group, the power that one amp on one phase stands for: a third of `three_phase_kw`."""
        return 1 / (3 * A_PER_KW[self.is_it[self.limited_groups].astype(np.int64), ALL, 0])

    def limit_for(self, phase_a: Floats, first: int) -> Floats:
        """The limit in the direction of each current. `phase_a` is [limited group, phase, step], from `first` on."""
        stop = first + phase_a.shape[2]
        import_a = self.limit_a.between(first, stop)[self.limited_groups, None]
        export_a = self.feed_limit_a.between(first, stop)[self.limited_groups, None]
        return np.where(phase_a >= 0, import_a, export_a)

    def overload_kw(self, phase_a: Floats, first: int) -> Floats:
        """[limited group, step]: the current above the limit, over all phases, as power."""
        over_a = np.maximum(np.abs(phase_a) - self.limit_for(phase_a, first), 0)
        return over_a.sum(axis=1) * self.phase_kw_per_a[:, None]

    def loading(self, phase_a: Floats, first: int) -> Floats:
        """[limited group, step]: the current of the fullest phase as a share of its limit."""
        limit_a = self.limit_for(phase_a, first)
        return (np.abs(phase_a) / np.where(limit_a > 0, limit_a, np.inf)).max(axis=1)

    def times(self, factor: Floats) -> "Phases":
        """With each group's limits times its factor."""
        export_limit_a = self.export_limit_a.times(factor) if self.export_limit_a else None
        return replace(self, limit_a=self.limit_a.times(factor), export_limit_a=export_limit_a)
