"""Overload within a step, which the step's mean shows only in part or not at all."""

from typing import Any, NamedTuple

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.network.tree import Tree

_NOISE_KW = 1e-5
IN_KW = -1  # in place of a line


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
    """The rows of one step. `net_kw` is [group, interval], and `phase_a` is [group, line, interval]."""
    flow = net_kw[:, None] if phase_a is None else np.concatenate([phase_a, net_kw[:, None]], axis=1)
    flow = np.concatenate([flow, (flow * share).sum(axis=2, keepdims=True)], axis=2)  # the last is the mean
    limit = np.where(flow > 0, *_limits(tree, step)[..., None])
    over = np.maximum(np.abs(flow) - limit, 0)
    over_kw = over[:, -1]
    if phases := tree.phases:
        by_lines_kw = over[phases.limited_groups, :3].sum(axis=1) * phases.phase_kw_per_a[:, None]
        over_kw[phases.limited_groups] = np.maximum(over_kw[phases.limited_groups], by_lines_kw)
    over_kw = np.where((over_kw > _NOISE_KW) & ~tree.islanded[:, None], over_kw, 0)
    rows = []
    for group in np.flatnonzero(over_kw.any(axis=1)).tolist():
        flowing_kw, of_mean_kw = over_kw[group, :-1], over_kw[group, -1]
        loading = np.abs(flow[group]) / np.where(limit[group] > 0, limit[group], np.inf)
        # Even phases fill the fuse and its equivalent in kW alike, and the line is then the one to name.
        way, interval = np.unravel_index((loading + 1e-6 * (over[group] > 0)).round(9).argmax(), loading.shape)
        more_kw, more_share = (flowing_kw * share).sum() - of_mean_kw, share[flowing_kw > 0].sum() - (of_mean_kw > 0)
        phase = IN_KW if way == len(loading) - 1 else way
        rows.append(
            (step, group, max(more_kw, 0), more_share, loading[way, interval], phase, flow[group, way, interval])
        )
    return np.array(rows, float) if rows else no_surges()


def _limits(tree: Tree, step: int) -> Floats:
    """[import or export, group, the lines if any and then kW]."""
    limits_kw = np.array([tree.import_limit_kw.at(step), tree.export_limit_kw.at(step)])[..., None]
    if tree.phases is None:
        return limits_kw
    limits_a = np.array([tree.phases.limit_a.at(step), tree.phases.feed_limit_a.at(step)])[..., None]
    return np.concatenate([limits_a.repeat(3, axis=2), limits_kw], axis=2)
