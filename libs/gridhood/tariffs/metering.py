"""Averages import over metering intervals, which may be longer than a step, for bills and for plans."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.lp.meters import MeterColumns
from gridhood.lp.program import Program
from gridhood.lp.values import Values
from gridhood.tariffs.charge import closes


@stored_as("tariff.metering")
@dataclass(frozen=True)
class Metering:
    """Which steps make up each metering interval. An interval i of n[i] steps has mean[i] = sum of I[t] / n[i]."""

    interval: Ints  # of each step, from 0
    length: Ints  # of each interval, in steps

    @classmethod
    def of(cls, interval: Ints) -> "Metering":
        return cls(interval - interval[0], np.bincount(interval - interval[0]))

    def means_kw(self, import_kw: Floats) -> Floats:
        return np.bincount(self.interval, import_kw) / self.length

    def advance(self, so_far_kw: Floats, import_kw: Floats, at: int) -> Floats | None:
        """Add a step to the running interval's mean. Gives that mean once the interval ends."""
        so_far_kw += import_kw / self.length[self.interval[at]]
        if not closes(self.interval, at):
            return None
        mean_kw = so_far_kw.copy()
        so_far_kw[:] = 0
        return mean_kw


class MeteredSteps:
    """The interval means of some steps of a plan, as linear expressions that a charge can bound.

        mean[i] = past[i] + sum of I[t] / n[i] over the interval's steps in the plan

    past[i] is what the running interval already holds, and 0 for the later ones.
    """

    def __init__(
        self, metering: Metering, own: Ints, in_horizon: Ints, meters: MeterColumns, so_far_kw: Floats
    ) -> None:
        """`own` counts the steps as the metering does, and `in_horizon` as the plan does."""
        intervals, self.starts, self._of_step = np.unique(
            metering.interval[own], return_index=True, return_inverse=True
        )
        self._weight = 1 / metering.length[intervals][self._of_step]
        self._in_horizon, self._shape = in_horizon, meters.within.shape
        self._within, self._above = meters.within[:, in_horizon], meters.above[:, in_horizon]
        self._past_kw = so_far_kw[:, None] * (in_horizon[self.starts] == 0)
        self._cell = np.arange(len(so_far_kw))[:, None] * len(intervals) + self._of_step

    def at_most(self, program: Program, name: str, columns: Ints, plus_kw: Values = 0.0) -> None:
        """Each interval's mean is at most its column, given as [meter, interval], plus `plus_kw`."""
        rows = program.pointwise(name, (-1, columns.ravel()), upper=(plus_kw - self._past_kw).ravel())
        weight = np.broadcast_to(self._weight, self._cell.shape)
        for imports in (self._within, self._above):
            program.put(rows[self._cell[imports >= 0]], imports[imports >= 0], weight[imports >= 0])

    def caps_kw(self, x: Floats, level_kw: Floats) -> Floats:
        """[meter, step of the plan]: the planned import, plus the room that its interval has left below the level."""
        import_kw = x[self._within] + np.where(self._above >= 0, x[self._above], 0)
        mean_kw = self._past_kw + np.add.reduceat(import_kw * self._weight, self.starts, axis=1)
        left = np.add.reduceat(self._weight, self.starts)
        caps_kw = np.full(self._shape, np.inf)
        caps_kw[:, self._in_horizon] = import_kw + (np.maximum(level_kw - mean_kw, 0) / left)[:, self._of_step]
        return caps_kw
