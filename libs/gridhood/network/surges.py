"""Overload within a step, which the step's mean shows only in part or not at all."""

from typing import Any, NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.network.tree import Tree

_NOISE_KW = 1e-5
IN_KW = -1  # in place of a phase


class Surges(NamedTuple):
    """The columns of a table that has a row for each step and group with such overload."""

    step: Any
    group: Any
    more_kw: Any  # the mean of the overload that flows, less the overload of the step's mean
    more_share: Any  # the same for the share of the step that is in overload
    loading: Any  # the highest, as a share of the limit
    phase: Any  # where that is: 0 to 2, or IN_KW
    peak: Any  # how high that is, in A or kW, and negative when feeding in

    @classmethod
    def of(cls, table: Floats) -> "Surges":
        step, group, more_kw, more_share, loading, phase, peak = table.T
        return cls(step.astype(int), group.astype(int), more_kw, more_share, loading, phase.astype(int), peak)


def no_surges() -> Floats:
    return np.empty((0, len(Surges._fields)))


def surges_in(table: Floats, groups: Ints) -> Surges:
    return Surges.of(table[np.isin(Surges.of(table).group, groups)])


def find_surges(tree: Tree, step: int, share: Floats, net_kw: Floats, phase_a: Floats | None) -> Floats:
    """The rows of one step, whose intervals each last a `share` of it.

    `net_kw` is [group, interval], and `phase_a` is [group, phase, interval].
    """
    # [group, the phases if any and then kW, the intervals and then their mean]
    flow = net_kw[:, None] if phase_a is None else np.concatenate([phase_a, net_kw[:, None]], axis=1)
    flow = np.concatenate([flow, (flow * share).sum(axis=2, keepdims=True)], axis=2)
    import_limit, export_limit = _limits(tree, step)[..., None]
    limit = np.where(flow > 0, import_limit, export_limit)
    over = np.maximum(np.abs(flow) - limit, 0)
    over_kw = _overload_kw(tree, over)
    rows = []
    for group in np.flatnonzero(over_kw.any(axis=1)).tolist():
        flowing_kw, of_mean_kw = over_kw[group, :-1], over_kw[group, -1]
        loading = np.abs(flow[group]) / np.where(limit[group] > 0, limit[group], np.inf)
        # Even phases fill a limit in amps and its equivalent in kW alike, and the phase is then the one to name.
        way, interval = np.unravel_index((loading + 1e-6 * (over[group] > 0)).round(9).argmax(), loading.shape)
        surge = Surges(
            step=step,
            group=group,
            more_kw=max((flowing_kw * share).sum() - of_mean_kw, 0),
            more_share=share[flowing_kw > 0].sum() - (of_mean_kw > 0),
            loading=loading[way, interval],
            phase=IN_KW if way == len(loading) - 1 else way,
            peak=flow[group, way, interval],
        )
        rows.append(surge)
    return np.array(rows, float) if rows else no_surges()


def _overload_kw(tree: Tree, over: Floats) -> Floats:
    """[group, interval]: the power above the limit in kW, or the phases' excess as power, whichever is larger."""
    over_kw = over[:, -1]
    if phases := tree.phases:
        limited = phases.limited_groups
        by_phases_kw = over[limited, :3].sum(axis=1) * phases.phase_kw_per_a[:, None]
        over_kw[limited] = np.maximum(over_kw[limited], by_phases_kw)
    return np.where((over_kw > _NOISE_KW) & ~tree.islanded[:, None], over_kw, 0)


def _limits(tree: Tree, step: int) -> Floats:
    """[import or export, group, the phases if any and then kW]."""
    limits_kw = np.array([tree.import_limit_kw.at(step), tree.export_limit_kw.at(step)])[..., None]
    if tree.phases is None:
        return limits_kw
    limits_a = np.array([tree.phases.limit_a.at(step), tree.phases.feed_limit_a.at(step)])[..., None]
    return np.concatenate([limits_a.repeat(3, axis=2), limits_kw], axis=2)
