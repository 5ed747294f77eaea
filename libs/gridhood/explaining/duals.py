"""Finds what a little more of a limit is worth with hindsight, from the duals of the whole period's program.

With row duals y, reduced costs r = c - A'y, and bounds that move by db (rows) and dl (columns) for each unit of the
limit, the objective falls by -(y.db + r.dl).
"""

from dataclasses import dataclass

import numpy as np

from gridhood.control.planners.path import columns_per_step
from gridhood.control.planners.site_program import SiteProgram
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats
from gridhood.explaining.limits import Limit, raised
from gridhood.explaining.replay import Replay
from gridhood.lp.highs import Highs
from gridhood.lp.program import Order, Program
from gridhood.lp.solving import repaired
from gridhood.lp.stages import Stages
from gridhood.scenario.size import MAX_COLUMNS

# At a corner the dual may be the worth of less of the limit, so it is taken just beyond. The next size is for a
# program that changes its shape right there.
_NUDGES = (0.003, 0.0171)


@dataclass(frozen=True)
class Margin:
    """How much less cost, unmet demand and overload there would be, for each kW or A more."""

    cost: float
    unmet_kwh: float
    overload_kwh: float


def margin(replay: Replay, limit: Limit) -> Margin | None:
    """None for a period that is too large for one program, one that the solver fails on, or a site with a network."""
    inputs = replay.inputs
    if inputs.tree.network or columns_per_step(inputs) * inputs.timeline.steps > MAX_COLUMNS:
        return None

    def site_with(extra: float) -> SiteProgram:
        more = raised(inputs, {limit: extra})
        return SiteProgram(look_ahead(more, replay.forecasts, SiteState.at(more), more.timeline.steps, True))

    for nudge in _NUDGES:
        site, wider = site_with(nudge), site_with(2 * nudge).program
        if (site.program.column_count, site.program.row_count) == (wider.column_count, wider.row_count):
            return _margin(site, wider, nudge) if wider.column_count else Margin(0, 0, 0)
    return None


def _margin(site: SiteProgram, wider: Program, nudge: float) -> Margin | None:
    """The duals mix money with weighted shortfalls. Doubling one weight keeps the solution, and so sets them apart."""
    program, dearest = site.program, site.planning.horizon.dearest_per_kwh
    if (bounds := _with_choices_fixed(site)) is None:
        return None
    given = program.column_table()
    # A bound that a choice has set stays where it is.
    columns_move = np.where(bounds == given[:2], _moves(given[:2], wider.column_table()[:2]), 0) / nudge
    rows_move = _moves(program.row_table(), wider.row_table()) / nudge
    program.integers, program.deferred = [], []
    highs = Highs(program, given[2])
    highs.set_bounds(*bounds)
    starts, rows, values = program.matrix()
    column = np.repeat(np.arange(program.column_count), np.diff(starts, append=len(rows)))

    def gain(unmet_weight: float, overload_weight: float) -> float:
        cost = given[2].copy()
        for (order, _), need in program.needs.items():
            weights = {Order.CAR_FLOOR: 1000 * dearest, Order.LIMITS: overload_weight}
            cost[need.columns] += weights.get(order, unmet_weight) * need.kwh_per_unit
        highs.set_cost(cost)
        if highs.run() is None:
            return np.nan
        duals = highs.row_duals()
        reduced = cost - np.bincount(column, values * duals[rows], len(cost))
        return -(_effect(duals, rows_move) + _effect(reduced, columns_move))

    unmet, overload = 10 * dearest, 100 * dearest
    mixed = gain(unmet, overload)
    unmet_kwh = (gain(2 * unmet, overload) - mixed) / unmet
    overload_kwh = (gain(unmet, 2 * overload) - mixed) / overload
    cost = mixed - unmet * unmet_kwh - overload * overload_kwh
    return None if np.isnan(cost) else Margin(*(round(one, 4) + 0.0 for one in (cost, unmet_kwh, overload_kwh)))


def _with_choices_fixed(site: SiteProgram) -> Floats | None:
    """[lower, upper] x column, once every either-or choice and every integer is settled."""
    program = site.program
    program.ease_for_highs()
    stages = Stages(program, site.planning.horizon.dearest_per_kwh)
    x = stages.solve()
    if x is not None and any(rule.broken(x) for rule in program.rules):
        stages.relax()
        x = repaired(stages.solver, site.network, program.rules, x, False)
    if x is None:
        return None
    bounds = np.array([stages.solver.lower, stages.solver.upper])[:, : program.column_count]
    for columns in program.integers:
        bounds[:, columns] = x[columns].round()
    return bounds


def _moves(before: Floats, after: Floats) -> Floats:
    return np.subtract(after, before, out=np.zeros(before.shape), where=np.isfinite(before) & np.isfinite(after))


def _effect(duals: Floats, moves: Floats) -> float:
    """A positive dual belongs to a lower bound, and a negative one to an upper."""
    return float((duals * np.where(duals > 0, moves[0], moves[1])).sum())
