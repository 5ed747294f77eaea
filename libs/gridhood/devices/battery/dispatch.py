"""The cheapest dispatch of batteries that each face prices of their own, by dynamic programming.

Each battery minimises

    sum over t of (cost[t](power[t]) + wear x discharge[t]) x step_h - value(energy at the end)

where cost[t] is convex and piecewise linear. In each step a battery starts from its deepest discharge and may add
pieces of energy, each dearer than the one below. It adds them as long as more energy is worth the piece's price. That
worth is a falling staircase over the levels. One step earlier, it is the same stairs with the step's pieces sorted in
and both ends cut off. So the dispatch is exact and needs no grid of states. The batteries must start within their band,
and a taper is ignored.

A level is counted from the band's bottom, in kWh that have not yet leaked, which makes a standing loss a mere change of
scale.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.compiled import ArrayOf, FloatCube, FloatTable, compiled, compiled_part
from gridhood.devices.battery.model import Batteries
from gridhood.lp.program import TIE_CYCLE

_ROUNDING = 1e-6  # in kW or kWh
_TIE_PER_KWH = 1e-12  # energy is not bought for the end at just what it is worth there
_MOST_STEPS = 1500
_LEAST_KEPT = 0.1  # over the horizon

# A battery, with its energy counted from the band's bottom. The last three are those of `EndValue`.
DISPATCHED = np.dtype(
    [
        ("start_kwh", float),
        ("usable_kwh", float),
        ("charge_efficiency", float),
        ("discharge_efficiency", float),
        ("wear_per_kwh", float),
        ("kept", float),
        ("target_kwh", float),
        ("above_per_kwh", float),
        ("below_per_kwh", float),
    ]
)
# One step of a battery's dispatch. `add_piece` fills its first two fields, and `dispatch` the others.
STEP = np.dtype(
    [
        ("pieces", np.int64),
        ("low_kw", float),
        ("scale", float),  # levels for each kWh
        ("power_kw", float),
        ("level", float),  # at its end
    ]
)
# A stretch of power at one price, from the top of the piece before it.
PIECE = np.dtype(
    [
        ("top_kw", float),
        ("price_per_kwh", float),
        ("width", float),  # in levels
        ("price", float),  # of a level
        ("worthwhile", float),  # the level at the step's end up to which energy is worth that
    ]
)
DispatchedRows: TypeAlias = Annotated[np.ndarray, ArrayOf(DISPATCHED)]


@dataclass(frozen=True)
class PowerCosts:
    """[battery, step]: the power that a battery may have, in a range around zero, and what it costs.

    It costs the first price up to the first edge, the next up to the next, and so on. Edges and prices rise.
    """

    low_kw: Floats
    high_kw: Floats
    edges_kw: Sequence[Floats]
    prices_per_kwh: Sequence[Floats]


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
        tops_kw, prices_per_kwh = np.array([*costs.edges_kw, costs.high_kw]), np.array(costs.prices_per_kwh)
        rows = dispatched(batteries, start_kwh, end)
        self._tables, least_cost = _dispatch_each(rows, step_h, costs.low_kw, tops_kw, prices_per_kwh)
        self._least_cost = least_cost - float((end.above_per_kwh * batteries.low_kwh).sum())
        self.power_kw, self.energy_kwh = self._tables[0], self._tables[1] + batteries.low_kwh[:, None]

    def with_marginal_values(self) -> Dispatch:
        return Dispatch(self.power_kw, self.energy_kwh, *self._tables[2:])

    def least_cost(self) -> float:
        """A lower bound of the batteries' summed cost. It is their least cost unless a price is negative."""
        return self._least_cost


def dispatched(batteries: Batteries, start_kwh: Floats, end: EndValue) -> np.ndarray:
    """Rows of `DISPATCHED`."""
    rows = np.empty(len(start_kwh), DISPATCHED)
    for name in ("charge_efficiency", "discharge_efficiency", "wear_per_kwh", "kept"):
        rows[name] = getattr(batteries, name)
    rows["start_kwh"], rows["usable_kwh"] = start_kwh - batteries.low_kwh, batteries.high_kwh - batteries.low_kwh
    rows["target_kwh"] = end.target_kwh - batteries.low_kwh
    rows["above_per_kwh"], rows["below_per_kwh"] = end.above_per_kwh, end.below_per_kwh
    return rows


def wear_less_value(batteries: Batteries, step_h: float, power_kw: Floats, end_kwh: Floats, end: EndValue) -> float:
    """What the batteries cost beside the energy that they trade. `end.below_per_kwh` must be finite."""
    wear = batteries.wear_per_kwh * np.maximum(-power_kw, 0).sum(axis=1) * step_h
    shortfall = (end.below_per_kwh - end.above_per_kwh) * np.maximum(end.target_kwh - end_kwh, 0)
    return float((wear + shortfall - end.above_per_kwh * end_kwh).sum())


@compiled
def _dispatch_each(
    batteries: DispatchedRows, step_h: float, low_kw: FloatTable, tops_kw: FloatCube, prices_per_kwh: FloatCube
) -> tuple[Floats, float]:
    """The four tables of `Dispatch`, with the energy above the band's bottom, and the least cost."""
    edges, _, count = tops_kw.shape
    steps, pieces = np.empty(count, STEP), np.empty((count, edges + 1), PIECE)
    tables, least_cost = np.empty((4, len(batteries), count)), 0.0
    for number in range(len(batteries)):
        for at in range(count):
            steps[at].pieces, steps[at].low_kw = 0, low_kw[number, at]
            for edge in range(edges):
                top_kw = min(tops_kw[edge, number, at], tops_kw[-1, number, at])
                add_piece(steps, pieces, at, top_kw, prices_per_kwh[edge, number, at])
        cost, overstated = dispatch(batteries[number], step_h, steps, pieces)
        least_cost += cost - overstated
        read_dispatch(batteries[number], steps, pieces, tables, number)
    return tables, least_cost


@compiled_part
def add_piece(steps: Any, pieces: Any, at: int, top_kw: float, price_per_kwh: float) -> None:
    """Up to `top_kw`, power in this step has this price. A piece across zero becomes two."""
    step = steps[at]
    count = step.pieces
    bottom_kw = pieces[at, count - 1].top_kw if count else step.low_kw
    if bottom_kw < 0 < top_kw:
        pieces[at, count].top_kw, pieces[at, count].price_per_kwh = 0.0, price_per_kwh
        count += 1
    if top_kw > bottom_kw:
        pieces[at, count].top_kw, pieces[at, count].price_per_kwh = top_kw, price_per_kwh
        step.pieces = count + 1


@compiled_part
def dispatch(battery: Any, step_h: float, steps: Any, pieces: Any) -> tuple[float, float]:
    """Finds one battery's power in each step. Gives its cost, and the most by which that can lie above the least."""
    overstated = _price_levels(battery, step_h, steps, pieces)
    _find_worthwhile_levels(battery, steps, pieces)
    level, per_hour = battery.start_kwh, 0.0
    for at in range(len(steps)):
        step = steps[at]
        power_kw = step.low_kw
        level += power_kw * step_h / battery.discharge_efficiency * step.scale
        bottom_kw = power_kw
        for number in range(step.pieces):
            piece = pieces[at, number]
            wanted = piece.worthwhile - level
            if wanted > piece.width - _ROUNDING / 100:
                power_kw, level = piece.top_kw, level + piece.width
            elif wanted > _ROUNDING / 100:
                power_kw, level = bottom_kw + (piece.top_kw - bottom_kw) * wanted / piece.width, level + wanted
            reached_kw = min(max(power_kw, bottom_kw), piece.top_kw)
            if bottom_kw < 0:
                per_hour -= (piece.top_kw - reached_kw) * (piece.price_per_kwh - battery.wear_per_kwh)
            else:
                per_hour += (reached_kw - bottom_kw) * piece.price_per_kwh
            bottom_kw = piece.top_kw
        step.power_kw, step.level = power_kw, level
    end_kwh = level / steps[-1].scale
    cost = per_hour * step_h - battery.above_per_kwh * end_kwh
    if end_kwh < battery.target_kwh - _ROUNDING:
        cost += (battery.below_per_kwh - battery.above_per_kwh) * (battery.target_kwh - end_kwh)
    return cost, overstated


@compiled_part
def _price_levels(battery: Any, step_h: float, steps: Any, pieces: Any) -> float:
    """At a negative price, charging and discharging at once would pay. Raising the price of charging rules that out.

    Gives the most by which that overstates any dispatch's cost.
    """
    scale, overstated = 1.0, 0.0
    drawn_per_kwh, spent_h = 1 / battery.charge_efficiency, step_h / battery.discharge_efficiency
    unleaked, shrunk = 1 / battery.kept, 1.0
    for at in range(len(steps)):
        step = steps[at]
        scale, shrunk = scale * unleaked, shrunk * battery.kept
        step.scale, bottom_kw, dearest = scale, step.low_kw, -np.inf
        for number in range(step.pieces):
            piece = pieces[at, number]
            if bottom_kw < 0:
                kwh_per_kw = spent_h
                price = (piece.price_per_kwh - battery.wear_per_kwh - TIE_CYCLE) * battery.discharge_efficiency * shrunk
            else:
                kwh_per_kw, price = step_h * battery.charge_efficiency, piece.price_per_kwh * drawn_per_kwh * shrunk
            piece.width, bottom_kw = (piece.top_kw - bottom_kw) * kwh_per_kw * scale, piece.top_kw
            if price < dearest:
                overstated, price = overstated + (dearest - price) * piece.width, dearest
            piece.price = dearest = price
    return overstated


@compiled_part
def _find_worthwhile_levels(battery: Any, steps: Any, pieces: Any) -> None:
    """The stairs from `first` up to `stop` have a falling worth. They grow toward the start of their table."""
    stairs = np.empty((pieces.size + 2, 2))  # the worth and the width of each
    first, stop, scale = pieces.size, pieces.size + 2, steps[-1].scale
    target = min(max(battery.target_kwh, 0.0), battery.usable_kwh) * scale
    stairs[first, 0], stairs[first, 1] = battery.below_per_kwh / scale - _TIE_PER_KWH, target
    stairs[first + 1, 0] = battery.above_per_kwh / scale - _TIE_PER_KWH
    stairs[first + 1, 1] = battery.usable_kwh * scale - target
    for at in range(len(steps) - 1, -1, -1):
        step = steps[at]
        read, level, charged = first, 0.0, 0.0
        first = write = first - step.pieces
        spent = battery.usable_kwh * step.scale * (1 - battery.kept)
        for number in range(step.pieces - 1, -1, -1):
            piece = pieces[at, number]
            price = piece.price
            while read < stop and stairs[read, 0] >= price:
                stairs[write, 0], stairs[write, 1] = stairs[read, 0], stairs[read, 1]
                level, read, write = level + stairs[read, 1], read + 1, write + 1
            piece.worthwhile, stairs[write, 0], stairs[write, 1] = level, price, piece.width
            write += 1
            charged, spent = (charged + piece.width, spent) if piece.top_kw > 0 else (charged, spent + piece.width)
        while first < stop - 1 and stairs[first, 1] <= charged:
            charged, first = charged - stairs[first, 1], first + 1
        stairs[first, 1] -= charged
        while first < stop - 1 and stairs[stop - 1, 1] <= spent:
            spent, stop = spent - stairs[stop - 1, 1], stop - 1
        stairs[stop - 1, 1] -= spent


@compiled_part
def read_dispatch(battery: Any, steps: Any, pieces: Any, tables: Any, row: int) -> None:
    """Writes a row of each table of `Dispatch`, with the energy above the band's bottom.

    A kWh less is made up by the cheapest unused piece before the battery is empty, and a kWh more spares the dearest
    used piece before it is full.
    """
    end_kwh = steps[-1].level / steps[-1].scale
    cost = battery.above_per_kwh if end_kwh > battery.target_kwh + _ROUNDING else battery.below_per_kwh
    gain = battery.below_per_kwh if end_kwh < battery.target_kwh - _ROUNDING else battery.above_per_kwh
    cost, gain = cost / steps[-1].scale, gain / steps[-1].scale
    for at in range(len(steps) - 1, -1, -1):
        step = steps[at]
        energy_kwh = min(max(step.level / step.scale, 0.0), battery.usable_kwh)
        tables[0, row, at], tables[1, row, at] = step.power_kw, energy_kwh
        tables[2, row, at], tables[3, row, at] = cost * step.scale, gain * step.scale
        cost = np.inf if energy_kwh < _ROUNDING else cost
        gain = -np.inf if energy_kwh > battery.usable_kwh - _ROUNDING else gain
        bottom_kw = step.low_kw
        for number in range(step.pieces):
            piece = pieces[at, number]
            if piece.top_kw > step.power_kw + _ROUNDING:
                cost = min(cost, piece.price)
            if bottom_kw < step.power_kw - _ROUNDING:
                gain = max(gain, piece.price)
            bottom_kw = piece.top_kw
