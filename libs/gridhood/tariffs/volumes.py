"""Counts a meter's energy in each day, month or year, for tiers and net metering."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline, Window
from gridhood.lp.horizon import Horizon
from gridhood.tariffs.charge import MeterFlows, closes, starts_of


class Starts(NamedTuple):
    """The month in which a year begins, and the day on which it and each month do, both from 1."""

    month: int = 1
    day: int = 1


@dataclass(frozen=True)
class Overlap:
    """The part of one window that lies in a horizon. Its steps are counted from the horizon's first."""

    first: int
    stop: int
    unseen: int  # the window's steps past the horizon
    so_far_kwh: Floats  # [meter, import or export], from before the horizon

    @property
    def steps(self) -> slice:
        return slice(self.first, self.stop)


@stored_as("tariff.volumes")
@dataclass(frozen=True)
class Volumes:
    """The billing window of each step, and the energy that a meter has counted in it.

    A meter's memory is the import and the export of the running window. The period's first starts from zero.
    """

    window: Ints  # of each step of the whole period
    exported: Bools  # the steps whose export is counted
    step_h: float

    @classmethod
    def of(cls, timeline: Timeline, per: Window, starts: Starts, exported: Bools) -> "Volumes":
        if per == "day":
            return cls(timeline.windows(per)[0], exported, timeline.step_h)
        date = timeline.wall().astype("datetime64[D]")
        month = date.astype("datetime64[M]")
        first, following = month.astype("datetime64[D]"), (month + 1).astype("datetime64[D]")
        window = month.astype(np.int64) - (date < np.minimum(first + starts.day - 1, following - 1))
        if per == "year":
            window = (window - (starts.month - 1)) // 12
        return cls(window - window[0], exported, timeline.step_h)

    def running_kwh(self, power_kw: Floats) -> Floats:
        """The window's energy up to the end of each step of the period."""
        energy_kwh = power_kw * self.step_h
        total_kwh = energy_kwh.cumsum()
        return total_kwh - (total_kwh - energy_kwh)[starts_of(self.window)][self.window]

    def initial_memory(self, meters: int) -> Floats:
        return np.zeros((meters, 2))

    def record(self, memory: Floats, flows: MeterFlows) -> None:
        last = flows.first + flows.import_kw.shape[1] - 1
        opens = int(self.window.searchsorted(self.window[last]))
        if opens > flows.first:
            memory[:] = 0
        export_kw = flows.export_kw * self.exported[flows.first : last + 1]
        for way, power_kw in enumerate((flows.import_kw, export_kw)):
            added_kwh = power_kw[:, max(opens - flows.first, 0) :] * self.step_h
            memory[:, way] = np.column_stack([memory[:, way], added_kwh]).cumsum(axis=1)[:, -1]
        if closes(self.window, last):
            memory[:] = 0

    def overlaps(self, horizon: Horizon, memory: Floats) -> Iterator[Overlap]:
        for window in range(self.window[horizon.first], self.window[horizon.stop - 1] + 1):
            first, stop = (self.window.searchsorted([window, window + 1]) - horizon.first).tolist()
            so_far_kwh = memory * (first <= 0)
            yield Overlap(max(first, 0), min(stop, horizon.steps), max(stop - horizon.steps, 0), so_far_kwh)

    def ends_within(self, horizon: Horizon) -> bool:
        """Whether a plan sees some window to its end."""
        last = horizon.stop - 1
        return closes(self.window, last) or bool(self.window[horizon.first] != self.window[last])

    def expected_kwh(self, overlap: Overlap, expected: MeterFlows, memory: Floats) -> tuple[Floats, Floats]:
        """[meter, import or export]: the window's energy up to the horizon's end, and after it at the same pace."""
        steps = expected.import_kw.shape[1]
        export_kw = expected.export_kw * self.exported[expected.first : expected.first + steps]
        ahead_kwh = np.stack([expected.import_kw, export_kw], axis=1) * self.step_h
        elapsed = expected.first - self.window.searchsorted(self.window[expected.first])
        per_step_kwh = (memory + ahead_kwh.sum(axis=2)) / (elapsed + steps)
        return overlap.so_far_kwh + ahead_kwh[:, :, overlap.steps].sum(axis=2), per_step_kwh * overlap.unseen
