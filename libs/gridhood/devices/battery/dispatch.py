"""The cheapest course of many batteries that each plan alone, by dynamic programming on all of them at once.

In each step a battery starts from its deepest discharge and may climb rungs of energy, each dearer than the one below.
It climbs as long as more energy is worth the rung's price. That level is found backward in time, and only for the
prices that occur, so the course is exact and needs no grid of states.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.battery.model import Batteries
from gridhood.lp.program import TIE_CYCLE

_ROUNDING = 1e-4  # in kW or kWh, of single precision


@dataclass(frozen=True)
class Dispatch:
    """[battery, step]."""

    power_kw: Floats
    energy_kwh: Floats  # at the step's end
    cost_per_kwh: Floats  # of having less then
    gain_per_kwh: Floats  # of having more


def cheapest_course(
    b: Batteries,
    step_h: float,
    range_kw: tuple[Floats, Floats],
    edges_kw: Sequence[Floats],
    prices_per_kwh: Sequence[Floats],
    start_kwh: Floats,
    end_kwh: Floats,
    left_per_kwh: Floats,
) -> Dispatch:
    """For batteries that start within their band and do not taper. Tables are [battery, step].

    Power lies in a range around zero. It costs the first price up to the first edge, the next up to the next, and so
    on; edges and prices rise. `end_kwh` is reached at any price, and what lies above it is worth `left_per_kwh`.
    """
    # From here on, tables are [step, rung, battery].
    (low_kw, high_kw), edges, prices = (
        [one.T.copy()[:, None] for one in tables] for tables in (range_kw, edges_kw, prices_per_kwh)
    )
    ends_kw = np.sort(np.clip(np.concatenate([low_kw, 0 * low_kw, *edges, high_kw], axis=1), low_kw, high_kw), axis=1)
    middle_kw = (ends_kw[:, 1:] + ends_kw[:, :-1]) / 2
    price = np.select([middle_kw <= edge for edge in edges], prices[:-1], prices[-1])
    spent = (price - b.wear_per_kwh - TIE_CYCLE) * b.discharge_efficiency
    # At a negative price, charging and discharging at once would pay. Raising the price of charging rules that out.
    price = np.where(middle_kw > 0, price / b.charge_efficiency, spent)
    ends_kwh = ends_kw * np.where(ends_kw > 0, b.charge_efficiency, 1 / b.discharge_efficiency) * step_h
    price = np.maximum.accumulate(np.where(np.diff(ends_kwh, axis=1) > 0, price, -np.inf), axis=1)

    # Counted from the band's bottom, in kWh that have not yet leaked, a standing loss is only a change of scale.
    scale = b.kept ** -np.arange(1.0, len(price) + 1)[:, None]
    top, end = (b.high_kwh - b.low_kwh) * scale, (end_kwh - b.low_kwh) * scale[-1]
    ladder = _Ladder(ends_kwh * scale[:, None], price / scale[:, None], top, end, left_per_kwh / scale[-1])
    level = ladder.levels(start_kwh - b.low_kwh)
    change_kwh = np.diff(level, axis=0) / scale
    power_kw = change_kwh * np.where(change_kwh > 0, 1 / b.charge_efficiency, b.discharge_efficiency) / step_h
    nearest_kw = np.take_along_axis(ends_kw, np.abs(ends_kw - power_kw[:, None]).argmin(axis=1)[:, None], axis=1)[:, 0]
    power_kw = np.where(np.abs(nearest_kw - power_kw) < _ROUNDING, nearest_kw, power_kw)
    return Dispatch(power_kw.T, (b.low_kwh + level[1:] / scale).T, *((one * scale).T for one in ladder.margins(level)))


@dataclass(frozen=True)
class _Ladder:
    ends: Floats  # the change of level with no rung climbed, with one, and so on
    price: Floats
    top: Floats  # [step, battery]
    end: Floats
    left: Floats

    def levels(self, start: Floats) -> Floats:
        """[step, battery], from the start to the last step's end."""
        worth, level = self._worth_climbing_to(), np.tile(start, (len(self.top) + 1, 1))
        for step, ends in enumerate(self.ends):
            reach = level[step] + ends
            reached = np.maximum(np.minimum(worth[step], reach[1:]).max(axis=0), reach[0])
            level[step + 1] = np.minimum(np.maximum(reached, 0), self.top[step])
        return level

    def margins(self, level: Floats) -> tuple[Floats, Floats]:
        """What a unit less at each step's end would cost, and what a unit more would gain.

        The one is made up by the cheapest free rung before the battery is empty, and the other spares the dearest
        climbed rung before it is full.
        """
        change, level = np.diff(level, axis=0)[:, None], level[1:]
        free = np.where(self.ends[:, 1:] > change + _ROUNDING, self.price, np.inf).min(axis=1)
        climbed = np.where(self.ends[:, :-1] < change - _ROUNDING, self.price, -np.inf).max(axis=1)
        is_empty, is_full = level < _ROUNDING, level > self.top - _ROUNDING
        cost, gain = np.empty((2, *level.shape))
        cost[-1], gain[-1] = np.where(level[-1] > self.end + _ROUNDING, self.left, np.inf), self.left
        gain[-1, level[-1] < self.end - _ROUNDING] = np.inf
        for step in range(len(level) - 1, 0, -1):
            cost[step - 1] = np.minimum(free[step], np.where(is_empty[step], np.inf, cost[step]))
            gain[step - 1] = np.maximum(climbed[step], np.where(is_full[step], -np.inf, gain[step]))
        return cost, gain

    def _worth_climbing_to(self) -> Floats:
        """For each rung, the level at its step's end up to which energy is worth its price."""
        rung = np.diff(self.ends, axis=1)
        used = rung.any(axis=2)
        first = np.append(0, used.sum(axis=1).cumsum()).tolist()
        at_end = np.where(self.price[used] < self.left, self.top[-1], self.end)
        # Single precision halves the time, which grows with the square of the steps.
        level, foot, rungs, price, top = (
            one.astype(np.float32) for one in (at_end, self.ends[:, 0], rung[used], self.price[used], self.top)
        )
        for step in range(len(top) - 1, 0, -1):
            earlier, earlier_price = level[: first[step]], price[: first[step]]
            earlier -= foot[step]
            for one in range(first[step], first[step + 1]):
                earlier -= (earlier_price > price[one]) * rungs[one]
            np.minimum(np.maximum(earlier, 0, out=earlier), top[step - 1], out=earlier)
        worth = np.zeros(self.price.shape)
        worth[used] = level
        return worth
