"""What holds on a connection for a while: limits at a penalty, and outages."""

import math
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, spans
from gridhood.core.stored import stored_as


@stored_as("network.soft_limits")
@dataclass(frozen=True)
class SoftLimits:
    """Timed limits that may be passed at a penalty. Each holds on the steps from `first` up to `stop`.

    penalty per hour = penalty_per_kwh x max(sign x net_kw - limit_kw, 0),  with a `sign` of 1 for import, -1 for export
    """

    group: Ints
    first: Ints
    stop: Ints
    sign: Floats
    limit_kw: Floats
    penalty_per_kwh: Floats

    def cells(self, first: int, stop: int) -> tuple[Ints, Ints]:
        """Each limit and step, counted from `first`, in which it holds."""
        limit, step = spans(np.maximum(self.first, first), np.minimum(self.stop, stop))
        return limit, step - first

    def narrowed(self, import_kw: Floats, export_kw: Floats, step: int) -> tuple[Floats, Floats]:
        """The groups' limits, lowered to those of these that hold in the step."""
        limits_kw = np.array([import_kw, export_kw])
        now = (self.first <= step) & (step < self.stop)
        np.minimum.at(limits_kw, ((self.sign[now] < 0).astype(np.int64), self.group[now]), self.limit_kw[now])
        return limits_kw[0], limits_kw[1]

    def penalty_per_h(self, net_kw: Floats, first: int) -> Floats:
        """For each step of `net_kw`, which is [group, step]."""
        limit, step = self.cells(first, first + net_kw.shape[1])
        over_kw = np.maximum(self.sign[limit] * net_kw[self.group[limit], step] - self.limit_kw[limit], 0)
        return np.bincount(step, over_kw * self.penalty_per_kwh[limit], net_kw.shape[1]).astype(float)


@stored_as("network.outages")
@dataclass(frozen=True)
class Outages:
    """The times without a grid: a connection is an island in the steps from `first` up to `stop`."""

    first: Ints
    stop: Ints
    announced: Floats  # the step; infinite if never
    assumed_steps: int  # how much longer one is taken to last while its end is unknown
    group: Ints | None = None  # the connection of each; the root stands for all of them, and so does None

    @property
    def groups(self) -> Ints:
        return np.zeros_like(self.first) if self.group is None else self.group

    def cut_off(self, first: int, stop: int, foresight: bool, connection: int) -> Bools:
        """For each step: the truth, or else what is known at the start of `first`."""
        cut_off = np.zeros(stop - first, bool)
        own = ((self.groups == 0) | (self.groups == connection)) & (self.first < stop) & (self.stop > first)
        for begin, end, announced in zip(self.first[own], self.stop[own], self.announced[own], strict=True):
            if foresight or announced <= first:
                cut_off[max(begin - first, 0) : max(end - first, 0)] = True
            elif begin <= first < end:
                cut_off[: self.assumed_steps] = True
        return cut_off

    def news(self) -> set[int]:
        """The steps at whose start a controller learns something of them."""
        steps: set[int] = set()
        for begin, end, announced in zip(self.first.tolist(), self.stop.tolist(), self.announced, strict=True):
            if announced <= end:
                steps.add(math.ceil(announced))
            if announced > begin:
                steps.update(range(begin, math.ceil(min(end, announced)) + 1))
        return steps
