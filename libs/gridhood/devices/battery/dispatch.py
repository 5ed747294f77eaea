"""The cheapest dispatch of many batteries that each face prices of their own, by dynamic programming on all at once.

Each battery minimises

    sum over t of (cost[t](power[t]) + wear x discharge[t]) x step_h - value(energy at the end)

where cost[t] is convex and piecewise linear. In each step a battery starts from its deepest discharge and may add
segments of energy, each dearer than the one below. It adds them as long as more energy is worth the segment's price.
That level is found backward in time, and only for the prices that occur, so the dispatch is exact and needs no grid of
states. The batteries must start within their band, and a taper is ignored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.battery.model import Batteries
from gridhood.lp.program import TIE_CYCLE

_ROUNDING = 1e-4  # in kW or kWh, of single precision
_MOST_STEPS = 1500  # the time grows with their square
_LEAST_KEPT = 0.1  # over the horizon; levels count in kWh that have not yet leaked, in single precision


@dataclass(frozen=True)
class PowerCosts:
    """[battery, step]: the power that a battery may have, in a range around zero, and what it costs.

    It costs the first price up to the first edge, the next up to the next, and so on. Edges and prices rise.
    """

    low_kw: Floats
    high_kw: Floats
    edges_kw: Sequence[Floats]
    prices_per_kwh: Sequence[Floats]

    def per_hour(self, power_kw: Floats) -> Floats:
        """What this power costs more than none."""
        cost = self.prices_per_kwh[0] * power_kw
        for edge_kw, (below, above) in zip(self.edges_kw, pairwise(self.prices_per_kwh), strict=True):
            cost += (above - below) * (np.maximum(power_kw, edge_kw) - np.maximum(edge_kw, 0))
        return cost


@dataclass(frozen=True)
class EndValue:
    """By battery: what the energy at the horizon's end is worth, above a target and below it."""

    target_kwh: Floats
    above_per_kwh: Floats
    below_per_kwh: Floats | float = np.inf


@dataclass(frozen=True)
class Dispatch:
    """What each battery does, and the marginal value of its energy, as [battery, step]."""

    power_kw: Floats
    energy_kwh: Floats  # at the step's end
    cost_per_kwh: Floats  # of having less then
    gain_per_kwh: Floats  # of having more


def can_dispatch(batteries: Batteries, steps: int) -> np.ndarray:
    """By battery: whether the method is quick and precise enough for a horizon of this length."""
    return (batteries.kept**steps > _LEAST_KEPT) & (steps <= _MOST_STEPS)


class CheapestDispatch:
    """Solves the problem above. `power_kw` and `energy_kwh` are [battery, step]."""

    def __init__(
        self, batteries: Batteries, step_h: float, costs: PowerCosts, start_kwh: Floats, end: EndValue
    ) -> None:
        self._batteries, self._step_h, self._costs, self._end = batteries, step_h, costs, end
        self._segments = _Segments(batteries, step_h, costs, end)
        self._level = self._segments.levels(start_kwh)
        self.power_kw = self._segments.power_kw(self._level)
        self.energy_kwh = self._segments.energy_kwh(self._level)

    def with_marginal_values(self) -> Dispatch:
        return Dispatch(self.power_kw, self.energy_kwh, *self._segments.marginal_values(self._level))

    def least_cost(self) -> float:
        """A lower bound of the batteries' summed cost. It is their least cost unless a price is negative."""
        of_energy = float(self._costs.per_hour(self.power_kw).sum()) * self._step_h
        own_cost = wear_less_value(self._batteries, self._step_h, self.power_kw, self.energy_kwh[:, -1], self._end)
        return of_energy + own_cost - self._segments.raised_cost


def wear_less_value(batteries: Batteries, step_h: float, power_kw: Floats, end_kwh: Floats, end: EndValue) -> float:
    """What the batteries cost beside the energy that they trade. `end.below_per_kwh` must be finite."""
    wear = batteries.wear_per_kwh * np.maximum(-power_kw, 0).sum(axis=1) * step_h
    shortfall = (end.below_per_kwh - end.above_per_kwh) * np.maximum(end.target_kwh - end_kwh, 0)
    return float((wear + shortfall - end.above_per_kwh * end_kwh).sum())


class _Segments:
    """Each step's cost as segments of stored energy. Tables are [step, segment, battery] or [step, battery].

    A level is counted from the band's bottom, in kWh that have not yet leaked, which makes a standing loss a mere
    change of scale.
    """

    def __init__(self, batteries: Batteries, step_h: float, costs: PowerCosts, end: EndValue) -> None:
        self._batteries, self._step_h = batteries, step_h
        self._scale = scale = batteries.kept ** -np.arange(1.0, costs.low_kw.shape[1] + 1)[:, None]
        self._ends_kw, prices_per_kwh = _split_at_zero(costs)
        stored_per_kw = batteries.charge_efficiency * step_h * scale
        spent_per_kw = step_h / batteries.discharge_efficiency * scale
        # The change of level with no segment added, with one, and so on. One table at a time stays in the cache.
        self._ends = np.empty((len(scale), len(self._ends_kw), scale.shape[1]))
        for number, end_kw in enumerate(self._ends_kw):
            self._ends[:, number] = end_kw * np.where(end_kw > 0, stored_per_kw, spent_per_kw)
        self._width = np.diff(self._ends, axis=1)

        self._price, self.raised_cost = np.empty(self._width.shape), 0.0
        dearest = np.full(scale.shape, -np.inf)
        for segment, price_per_kwh in enumerate(prices_per_kwh):
            earned_per_kwh = (price_per_kwh - (batteries.wear_per_kwh + TIE_CYCLE)) * batteries.discharge_efficiency
            charges, width = self._ends_kw[segment + 1] > 0, self._width[:, segment]
            price = np.where(charges, price_per_kwh / batteries.charge_efficiency, earned_per_kwh) / scale
            # At a negative price, charging and discharging at once would pay. Raising the price of charging rules that
            # out, and overstates no dispatch's cost by more than `raised_cost`.
            if (dearest > price).any():
                self.raised_cost += float((np.maximum(dearest - price, 0) * width).sum())
            self._price[:, segment] = dearest = np.maximum(dearest, np.where(width > 0, price, -np.inf))

        self._top = (batteries.high_kwh - batteries.low_kwh) * scale
        self._target = (end.target_kwh - batteries.low_kwh) * scale[-1]
        self._above_target = end.above_per_kwh / scale[-1]
        self._below_target = end.below_per_kwh / scale[-1]

    def levels(self, start_kwh: Floats) -> Floats:
        """From the start to the last step's end."""
        worthwhile = self._worthwhile_levels()
        level = np.tile(start_kwh - self._batteries.low_kwh, (len(self._top) + 1, 1))
        for step, ends in enumerate(self._ends):
            reach = level[step] + ends
            reached = np.maximum(np.minimum(worthwhile[step], reach[1:]).max(axis=0), reach[0])
            level[step + 1] = np.minimum(np.maximum(reached, 0), self._top[step])
        return level

    def power_kw(self, level: Floats) -> Floats:
        """[battery, step]. Within rounding of a segment's end, it is that end."""
        batteries, change_kwh = self._batteries, np.diff(level, axis=0) / self._scale
        kw_per_kwh = np.where(change_kwh > 0, 1 / batteries.charge_efficiency, batteries.discharge_efficiency)
        power_kw = change_kwh * kw_per_kwh / self._step_h
        snapped_kw, nearest_kw = power_kw.copy(), np.full(power_kw.shape, _ROUNDING)
        for end_kw in self._ends_kw:
            distance_kw = np.abs(end_kw - power_kw)
            np.copyto(snapped_kw, end_kw, where=distance_kw < nearest_kw)
            np.minimum(nearest_kw, distance_kw, out=nearest_kw)
        return snapped_kw.T

    def energy_kwh(self, level: Floats) -> Floats:
        """[battery, step], at each step's end."""
        return (self._batteries.low_kwh + level[1:] / self._scale).T

    def marginal_values(self, level: Floats) -> tuple[Floats, Floats]:
        """[battery, step]: what a kWh less at each step's end would cost, and what a kWh more would gain.

        The one is made up by the cheapest unused segment before the battery is empty, and the other spares the dearest
        used segment before it is full.
        """
        change, level = np.diff(level, axis=0)[:, None], level[1:]
        unused = np.where(self._ends[:, 1:] > change + _ROUNDING, self._price, np.inf).min(axis=1)
        used = np.where(self._ends[:, :-1] < change - _ROUNDING, self._price, -np.inf).max(axis=1)
        is_empty, is_full = level < _ROUNDING, level > self._top - _ROUNDING
        cost, gain = np.empty((2, *level.shape))
        cost[-1] = np.where(level[-1] > self._target + _ROUNDING, self._above_target, self._below_target)
        gain[-1] = np.where(level[-1] < self._target - _ROUNDING, self._below_target, self._above_target)
        for step in range(len(level) - 1, 0, -1):
            cost[step - 1] = np.minimum(unused[step], np.where(is_empty[step], np.inf, cost[step]))
            gain[step - 1] = np.maximum(used[step], np.where(is_full[step], -np.inf, gain[step]))
        return (cost * self._scale).T, (gain * self._scale).T

    def _worthwhile_levels(self) -> Floats:
        """For each segment, the level at its step's end up to which energy is worth its price."""
        exists = self._width.any(axis=2)
        first = np.append(0, exists.sum(axis=1).cumsum()).tolist()
        exact_price = self._price[exists]
        at_end = np.where(
            exact_price < self._above_target, self._top[-1], self._target * (exact_price < self._below_target)
        )
        # Single precision halves the time, which grows with the square of the steps.
        level, deepest, width, price, top = (
            table.astype(np.float32)
            for table in (at_end, self._ends[:, 0], self._width[exists], exact_price, self._top)
        )
        empty = np.zeros_like(top[0])  # a row, which is three times as fast as a number
        for step in range(len(top) - 1, 0, -1):
            earlier, earlier_price = level[: first[step]], price[: first[step]]
            earlier -= deepest[step]
            for segment in range(first[step], first[step + 1]):
                earlier -= (earlier_price > price[segment]) * width[segment]
            np.minimum(np.maximum(earlier, empty, out=earlier), top[step - 1], out=earlier)
        worthwhile = np.zeros(self._price.shape)
        worthwhile[exists] = level
        return worthwhile


def _split_at_zero(costs: PowerCosts) -> tuple[list[Floats], list[Floats]]:
    """The ends and the prices of the segments of power, each [step, battery], with one more end at zero."""
    low_kw, high_kw, zero_kw = costs.low_kw.T.copy(), costs.high_kw.T.copy(), np.zeros(len(costs.low_kw))
    edges_kw = [np.minimum(np.maximum(edge.T.copy(), low_kw), high_kw) for edge in costs.edges_kw]
    prices = [price.T.copy() for price in costs.prices_per_kwh]
    spans_kw = pairwise([low_kw, *edges_kw, high_kw])
    inner_kw = [np.minimum(np.maximum(below, zero_kw), above) for below, above in spans_kw]
    # Below zero a segment keeps its number, and above it each moves up by one.
    inner_prices = [np.where(edge > 0, *around) for edge, around in zip(edges_kw, pairwise(prices), strict=True)]
    return [low_kw, *inner_kw, high_kw], [prices[0], *inner_prices, prices[-1]]
