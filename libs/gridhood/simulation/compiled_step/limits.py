"""The limits that hold in each step under one plan."""

import numpy as np

from gridhood.control.plan import Plan
from gridhood.core.arrays import Floats
from gridhood.core.compiled import Record, borrowing_part
from gridhood.devices.stepping import StepContext
from gridhood.network.flows import CAPS, COLUMNS, EXPORT, HELD, IMPORT, KW, MANAGED, PHYSICAL, WANTED, Groups, widen
from gridhood.network.timed import SoftLimits
from gridhood.network.tree import Tree
from gridhood.simulation.compiled_step.tables import CONNECTION

_UNLIMITED, _CUT_OFF = 0, 1  # the first series, and the first of those that are 1 in a grid connection's outages


def soft_limits_of(steps: StepContext) -> SoftLimits | None:
    """Those that the guard keeps to. An optimiser has weighed their penalties already."""
    return None if steps.ignores_limits or steps.is_optimised else steps.tree.soft_limits


def connections_of(tree: Tree) -> np.ndarray:
    """Without caps, so it is the same for every plan."""
    table = np.zeros(tree.size, CONNECTION)
    table["is_island"], table["phase_column"] = tree.islanded, -1
    table["rating_kw"] = np.inf if tree.rating_kw is None else tree.rating_kw
    first = _CUT_OFF + len(tree.connections)
    table["cut_off"][tree.connections] = np.arange(_CUT_OFF, first)
    for number, series in enumerate(tree.limit_series):
        table["limit_kw" if number < 2 else "limit_a"][:, number % 2] = first + series.row
        first += len(series.table)
    if tree.phases:
        table["phase_column"][tree.phases.limited_groups] = KW * np.arange(len(tree.phases.limited_groups))
    return table


def limits_under(plan: Plan, steps: StepContext, connections: np.ndarray) -> tuple[np.ndarray, Floats]:
    """The connections with their caps, and the [series, step] that they refer to."""
    tree, first, stop = steps.tree, steps.first, steps.stop
    special = np.zeros((_CUT_OFF + len(tree.connections), stop - first))
    special[_UNLIMITED] = np.inf
    if tree.outages is not None:
        special[_CUT_OFF:] = tree.cut_off(first, stop, foresight=True)
    parts = [special, *(series.table[:, first:stop] for series in tree.limit_series)]
    soft = soft_limits_of(steps)
    if plan.caps is not None or soft is not None:
        capped, caps_kw = _caps_kw(plan, soft, first, stop)
        connections, start = connections.copy(), sum(map(len, parts))
        connections["cap_kw"][capped] = np.arange(start, start + 2 * len(capped)).reshape(2, -1).T
        parts += list(caps_kw)
    return connections, np.ascontiguousarray(np.concatenate(parts))


def _caps_kw(plan: Plan, soft: SoftLimits | None, first: int, stop: int) -> tuple[np.ndarray, Floats]:
    """The groups with limits that only save money, and those as [way, one of these groups, step]."""
    caps, index = plan.caps, slice(first - plan.first, stop - plan.first)
    capped = np.unique(np.concatenate([limits.group for limits in (caps, soft) if limits is not None]))
    caps_kw = np.full((2, len(capped), stop - first), np.inf)
    if caps is not None:
        caps_kw[:, capped.searchsorted(caps.group)] = caps.import_kw[:, index], caps.export_kw[:, index]
    if soft is not None:
        limit, step = soft.cells(first, stop)
        cells = np.where(soft.sign[limit] < 0, EXPORT, IMPORT), capped.searchsorted(soft.group[limit]), step
        np.minimum.at(caps_kw, cells, soft.limit_kw[limit])
    return capped, caps_kw


@borrowing_part
def set_limits(groups: Groups, connections: np.ndarray, series: Floats, now: Record) -> None:
    """All the sets of the running step, once the fixed flows are known."""
    index = now.step - now.first
    now.has_island = False
    for number in range(len(groups)):
        connection, limit = connections[number], groups[number].limit
        is_island = connection.is_island or (connection.cut_off > 0 and series[connection.cut_off, index] > 0)
        now.has_island |= is_island
        for way in range(2):
            limit_kw = 0.0 if is_island else series[connection.limit_kw[way], index]
            limit[PHYSICAL, way, KW] = limit_kw
            # An island has to balance even without load management, and an inverter cannot pass its rating.
            managed_kw = connection.rating_kw if now.ignores_limits and not is_island else limit_kw
            limit[MANAGED, way, KW] = limit[HELD, way, KW] = managed_kw
            limit[CAPS, way, KW] = series[connection.cap_kw[way], index]
            if now.has_phases:
                limit_a = series[connection.limit_a[way], index]
                for phase in range(KW):
                    limit[PHYSICAL, way, phase] = limit_a
                    limit[MANAGED, way, phase] = limit[HELD, way, phase] = np.inf if now.ignores_limits else limit_a
    if now.is_exact:  # such a plan may have good reason to bear an overload now
        widen(groups, MANAGED, HELD)
    if now.has_caps:
        for group in groups:
            for way in range(2):
                for column in range(COLUMNS):
                    group.limit[WANTED, way, column] = min(
                        group.limit[HELD, way, column], group.limit[CAPS, way, column]
                    )
