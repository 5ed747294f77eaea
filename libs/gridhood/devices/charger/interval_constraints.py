"""The rows that keep a plan from giving a car the room of the minutes in which it is not there.

For a set C of the cars behind a limit, with the room R that all other devices can leave them at most:

    sum over C of a car's mean power  <=  mean over the step of min(R, sum of max_kw over those of C that are there)

These are the rows `group.within_step`. Power that really flows keeps them for every set, so they take nothing possible
from a plan. They are stated for the cars that come or go in the step, alone and together, joined by the others in order
of their urgency.
"""

from collections.abc import Iterator

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.devices.charger.entries import Entries
from gridhood.devices.charger.known import Cars
from gridhood.lp.network import Network
from gridhood.lp.program import Order, Program
from gridhood.lp.values import NOISE

_AFTER_OVERLOAD = 0.5
_MOST_CARS = 100  # where more can charge at once, the rows are many and long, and one car hardly counts


def hold_limits_within_steps(program: Program, network: Network, cars: Cars, entries: Entries, soft: bool) -> None:
    """For a plan that is carried out as it is. With `soft`, they are a need, since a repair knows nothing of them."""
    sessions, tree, horizon, owner = cars.sessions, network.tree, network.horizon, entries.owner
    step = entries.step + horizon.first
    begin, end = np.maximum(sessions.arrival[owner] - step, 0), np.minimum(sessions.actual_departure[owner] - step, 1)
    is_partial = end - begin < 1
    if not is_partial.any():
        return
    urgency = (sessions.need_kwh - cars.gained_kwh) / np.maximum(
        sessions.max_kw * (sessions.actual_departure - sessions.arrival), NOISE
    )
    order = np.lexsort((-urgency[owner], ~is_partial, entries.step))
    step_edges = entries.step[order].searchsorted(np.arange(horizon.steps + 1))
    group, cell = sessions.group[owner], sessions.group[owner] * horizon.steps + entries.step

    def total(values: Floats) -> Floats:
        return tree.totals(sum_by(cell, values, tree.size * horizon.steps).reshape(tree.size, -1))

    columns, weights, most = [], [], []
    for per_kw, room in _limits(network, cars):
        weight = per_kw[owner]
        room = np.maximum(room + total(weight * sessions.max_discharge_kw[owner] * (1 - end + begin)), 0)
        top = weight * sessions.max_kw[owner]
        is_tight = (total(top) > room + NOISE) & (room <= _MOST_CARS * top.max())
        for above, at in np.argwhere(is_tight & (total(top * is_partial) > 0)).tolist():
            own = order[step_edges[at] : step_edges[at + 1]]
            own = own[(above <= group[own]) & (group[own] < tree.stop[above]) & (top[own] > 0)]
            for chosen, ceiling in _ceilings(begin[own], end[own], top[own], float(room[above, at])):
                columns.append(entries.charge[own[chosen]])
                weights.append(weight[own[chosen]])
                most.append(ceiling)
    if not most:
        return
    rows = program.rows("group.within_step", len(most), upper=np.array(most))
    program.put(np.repeat(rows, [len(one) for one in columns]), np.concatenate(columns), np.concatenate(weights))
    if soft:
        over = program.columns(len(rows))
        program.put(rows, over, -1)
        program.need(Order.LIMITS, over, horizon.step_h, rank=_AFTER_OVERLOAD)


def _limits(network: Network, cars: Cars) -> Iterator[tuple[Floats, Floats]]:
    """For the limit in kW and for each phase: what a kW of each car counts, and the room as [group, step]."""
    yield np.ones(len(cars.sessions)), network.import_limit_kw - network.least_kw()
    if (current_limits := network.current_limits) and (phases := network.tree.phases):
        a_per_kw = phases.a_per_kw(cars.sessions.group, cars.sessions.wiring)
        room_a = current_limits.limit_a - current_limits.extreme_a(network.draws, -1)
        for phase in range(3):
            yield a_per_kw[:, phase], room_a[:, phase]


def _ceilings(begin: Floats, end: Floats, top: Floats, room: float) -> Iterator[tuple[Ints, float]]:
    """The sets whose ceiling says more than the limit on the mean does. Cars that come or go are listed first."""
    partial = int((end - begin < 1).sum())
    times = np.unique(np.concatenate([[0, 1], begin[:partial], end[:partial]]))
    flows = top[:partial, None] * ((begin[:partial, None] <= times[:-1]) & (times[:-1] < end[:partial, None]))
    sets = [np.array([car]) for car in range(partial)]
    if partial > 1:
        sets, flows = [*sets, np.arange(partial)], np.vstack([flows, flows.sum(axis=0)])
    # A ceiling says something only if the room is passed in one part of the step and not in another.
    joining = np.append(0, top[partial:].cumsum())
    fewest, stop = joining.searchsorted([room - flows.max(), room]).tolist()
    flows = flows[:, None] + joining[fewest:stop, None]  # [set, others that join it, interval]
    ceiling, free = (one @ np.diff(times) for one in (np.minimum(flows, room), flows))
    for number, more in np.argwhere(ceiling < np.minimum(free, room) - NOISE).tolist():
        yield np.append(sets[number], np.arange(partial, partial + fewest + more)), float(ceiling[number, more])
