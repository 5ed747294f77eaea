"""The part of a load that may move to other steps of the same local day.

A step gives up to `share` of its power, or receives up to a cap. What has been given and not yet received is owed:

    owed[t] = owed[t - 1] + step_h x (give[t] - receive[t]),   and owed = 0 at each day's end
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.series_set import SeriesSet
from gridhood.core.stored import stored_as
from gridhood.data.resolver import Resolver
from gridhood.devices.load.keys import LoadSpec
from gridhood.devices.load.model import Loads
from gridhood.devices.parts import Placed
from gridhood.lp.horizon import Horizon


@stored_as("shift.model")
@dataclass(frozen=True)
class Shifts:
    """The parameters of every load that shifts."""

    load: Ints  # the row in Loads
    device: Ints
    group: Ints
    share: SeriesSet
    blocks: Bools
    max_shifts: Floats
    max_added_kw: Floats  # NaN: that day's peak
    day: Ints  # of each step

    @classmethod
    def of(cls, placed: list[Placed[LoadSpec]], loads: Loads, resolver: Resolver) -> "Shifts":
        moving = [(row, one, one.spec.shift) for row, one in enumerate(placed) if one.spec.shift]
        load = np.array([row for row, _, _ in moving], np.int64)
        shares = [
            resolver.known(shift.share, (*one.key, "shift", "share"), "fraction", 0, 1) for _, one, shift in moving
        ]
        return cls(
            load,
            loads.device[load],
            loads.group[load],
            SeriesSet.of(shares, resolver.timeline.steps),
            np.array([shift.blocks for _, _, shift in moving], bool),
            np.array([np.inf if shift.max_shifts is None else shift.max_shifts for _, _, shift in moving], float),
            np.array([shift.max_added_kw for _, _, shift in moving], float),
            resolver.timeline.windows("day")[0] if moving else np.empty(0, np.int64),
        )

    def day_bounds(self, step: int) -> tuple[int, int]:
        first, stop = np.searchsorted(self.day, [self.day[step], self.day[step] + 1])
        return int(first), int(stop)

    def cap_kw(self, load_kw: Floats) -> Floats:
        """The most that one step may receive, given the day's load."""
        return np.where(np.isnan(self.max_added_kw), load_kw.max(axis=1, initial=0), self.max_added_kw)


@dataclass(frozen=True)
class KnownShifts:
    """The loads that shift, and the most that each step of a horizon may receive."""

    shifts: Shifts
    cap_kw: Floats  # [load, step]

    @classmethod
    def of(cls, shifts: Shifts, loads: Loads, forecast_kw: Floats, horizon: Horizon) -> "KnownShifts":
        """By default a step receives at most the day's peak. On forecasts, that is the peak up to that step."""
        cap_kw = np.empty((len(shifts.load), horizon.steps))
        first = step = horizon.first
        true_kw = loads.power_kw[:, horizon.timeline.history_steps :]
        while len(shifts.load) and step < horizon.stop:
            opens, closes = shifts.day_bounds(step)
            day = slice(step - first, closes - first)
            cap_kw[:, day] = shifts.cap_kw(true_kw[shifts.load, opens : closes if horizon.exact else first])[:, None]
            if not horizon.exact:
                rising_kw = np.maximum.accumulate(forecast_kw[shifts.load, day], axis=1)
                cap_kw[:, day] = np.maximum(cap_kw[:, day], rising_kw * np.isnan(shifts.max_added_kw)[:, None])
            step = closes
        return cls(shifts, cap_kw)


@stored_as("shift.state")
@dataclass
class ShiftState:
    """How far each load has got with today's shifting."""

    owed_kwh: Floats  # moved away today and not yet used
    used: Floats  # steps moved from today
