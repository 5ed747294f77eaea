"""Puts objectives other than plain cost on a site's program, in lexicographic order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.device_columns import cars_in, delayed_draws
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Floats, Ints
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import presence, reserve_steps
from gridhood.lp.program import TIE_CYCLE, Order, Program
from gridhood.lp.values import Values

_SEGMENTS = 40  # on each side of zero
# The most that moving a kWh counts: for the last goal, and for money, which then only breaks ties.
_LAST, _MONEY = 10.0, 1e-2
_TIES = 0.1  # the program's own tie-breaks come after money


@dataclass(frozen=True)
class Goal:
    """One rank of an objective: a weighted sum over columns, plus `money` times the site's own costs."""

    parts: tuple[tuple[Ints, Values], ...] = ()
    most_per_kwh: float = 0.0  # the most that moving one kWh can change the parts by
    money: float = 0.0

    def __add__(self, other: "Goal") -> "Goal":
        return Goal(self.parts + other.parts, self.most_per_kwh + other.most_per_kwh, self.money + other.money)

    def __mul__(self, weight: float) -> "Goal":
        parts = tuple((columns, values * weight) for columns, values in self.parts)
        return Goal(parts, self.most_per_kwh * weight, self.money * weight)


def impose(site: SiteProgram, goals: list[Goal]) -> float:
    """Make every goal but the last a need, and the last the cost. Gives the most that a kWh can now be worth."""
    program, horizon, cars = site.program, site.planning.horizon, cars_in(site.constraints)
    cost = program.column_table()[2]
    money = np.where(np.abs(cost) > 1.01 * TIE_CYCLE * horizon.step_h, cost, 0)
    delayed = delayed_draws(site.draws, site.planning)
    for columns in (cars.entries.charge, cars.unfitted, *(draw.column for draw in delayed)):
        money[columns] = 0
    ties = np.minimum(cost - money, 1e-3 * horizon.step_h)
    if not horizon.exact:
        entries, sessions = cars.entries, site.planning.known[CHARGER].sessions
        reserved_from = (sessions.departure - reserve_steps(sessions, horizon.step_h))[entries.owner]
        late = presence(reserved_from, sessions.actual_departure[entries.owner], entries.step + horizon.first)
        program.need(Order.RESERVE, entries.charge[late > 0], late[late > 0] * horizon.step_h)
        program.need(Order.RESERVE, cars.unfitted, rank=1)

    def scaled(goal: Goal) -> Floats:
        """So that a kWh counts for 1 at most."""
        total = money * goal.money
        for columns, values in goal.parts:
            np.add.at(total, columns, values)
        return total / max(goal.most_per_kwh + goal.money * horizon.dearest_per_kwh, 1e-12)

    for rank, goal in enumerate(goals[:-1]):
        values = scaled(goal)
        program.need(Order.OBJECTIVE, np.flatnonzero(values), values[values != 0], rank)
    tie_break = 0 if goals[-1].money else scaled(Goal(money=1)) * _MONEY
    program.set_cost(scaled(goals[-1]) * _LAST + tie_break + ties * _TIES)
    return _LAST * (10 if len(goals) > 1 else 1)


def piecewise(
    program: Program,
    parts: Sequence[tuple[Ints, float]],
    target_kw: Values,
    reach_kw: tuple[float, float],
    per_hour: Callable[[Floats], Floats],
    step_h: float,
) -> Goal:
    """A convex function of how far a sum of signed columns (-1 for none) lies from its target, in linear segments.

    They are shortest around the target, and go on without end beyond `reach_kw` below and above it. `per_hour` maps
    [point, entry] to the same.
    """
    count = len(parts[0][0])
    rows = program.rows("goal.segments", count, target_kw, target_kw)
    for columns, sign in parts:
        program.put(rows[columns >= 0], columns[columns >= 0], sign)
    edges_kw = max(*reach_kw, 1e-3) * np.linspace(0, 1, _SEGMENTS + 1) ** 2
    goal, steepest = Goal(), 0.0
    for sign, far_kw in zip((-1, 1), reach_kw, strict=True):
        own_kw = edges_kw[: max(int(edges_kw.searchsorted(far_kw)), 1) + 1]
        width_kw = np.diff(own_kw)
        slope = np.diff(per_hour(np.repeat(sign * own_kw[:, None], count, axis=1)), axis=0) / width_kw[:, None]
        segments = program.columns(slope.size, upper=np.repeat(np.append(width_kw[:-1], np.inf), count))
        program.put(np.tile(rows, len(width_kw)), segments, -sign)
        goal += Goal(((segments, slope.ravel() * step_h),))
        steepest += float(np.abs(slope).max())
    return Goal(goal.parts, steepest)
