"""How hard the limits of some groups were used, from their recorded series."""

from typing import Any

import numpy as np

from gridhood.arrays import Floats, Ints
from gridhood.control.guard import SLACK_KW
from gridhood.kpis.premises import Columns, Premises

AT_LIMIT = 0.99


class LimitUse:
    def __init__(self, premises: Premises, groups: Ints, columns: Columns) -> None:
        self._tree, self._step_h, self._groups = premises.tree, premises.timeline.step_h, groups
        self._rows = columns.rows(self._tree.paths, groups)
        fused = self._tree.phases.fused if self._tree.phases else groups[:0]
        self._fuses = np.flatnonzero(np.isin(fused, groups))
        self._line_rows = np.array([columns.rows(self._tree.paths, fused[self._fuses], f"l{n}_a") for n in (1, 2, 3)]).T
        self.overload_kw, self.penalty_per_h = np.zeros((2, premises.timeline.steps))
        self.at_limit = np.zeros((len(groups), premises.timeline.steps), bool)
        self.peak_import_kw, self.peak_export_kw, self.peak_loading = np.zeros((3, len(groups)))
        self.overload_kwh, self.overload_hours = np.zeros((2, len(groups)))

    def add(self, first: int, table: Floats) -> None:
        tree, groups, net_kw, stop = self._tree, self._groups, table[self._rows], first + table.shape[1]
        limits_kw = (one.between(first, stop)[groups] for one in (tree.import_limit_kw, tree.export_limit_kw))
        limit_kw = np.where(net_kw > 0, *limits_kw)
        over_kw = np.abs(net_kw) - limit_kw
        loading = np.abs(net_kw) / np.where(limit_kw > 0, limit_kw, np.inf)
        if phases := tree.phases:
            line_a = np.zeros((len(phases.fused), 3, stop - first))
            line_a[self._fuses] = table[self._line_rows]
            fused = phases.fused[self._fuses]
            rows, limit_a = groups.searchsorted(fused), phases.limit_a.between(first, stop)[fused]
            over_kw[rows] = np.maximum(over_kw[rows], phases.overload_kw(line_a, first)[self._fuses])
            highest_a = line_a[self._fuses].max(axis=1)
            loading[rows] = np.maximum(loading[rows], highest_a / np.where(limit_a > 0, limit_a, np.inf))
        if tree.soft_limits:
            every_kw = np.zeros((tree.size, stop - first))
            every_kw[groups] = net_kw
            self.penalty_per_h[first:stop] = tree.soft_limits.penalty_per_h(every_kw, first)
        over_kw[over_kw <= 10 * SLACK_KW] = 0
        self.overload_kw[first:stop] = over_kw.sum(axis=0)
        self.at_limit[:, first:stop] = (loading >= AT_LIMIT) | (over_kw > 0)
        self.overload_kwh += over_kw.sum(axis=1) * self._step_h
        self.overload_hours += (over_kw > 0).sum(axis=1) * self._step_h
        np.maximum(self.peak_import_kw, net_kw.max(axis=1), out=self.peak_import_kw)
        np.maximum(self.peak_export_kw, -net_kw.min(axis=1), out=self.peak_export_kw)
        np.maximum(self.peak_loading, loading.max(axis=1), out=self.peak_loading)

    def sums(self) -> dict[str, np.ndarray]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def to_json(self) -> list[dict[str, Any]]:
        """An entry for each group with a limit."""
        tree = self._tree
        import_kw, export_kw = tree.import_limit_kw.lowest(), tree.export_limit_kw.lowest()
        return [
            {
                "path": tree.paths[group],
                "import_limit_kw": float(import_kw[group]) if np.isfinite(import_kw[group]) else None,
                "export_limit_kw": float(export_kw[group]) if np.isfinite(export_kw[group]) else None,
                **{
                    name: float(getattr(self, name)[row])
                    for name in ("peak_import_kw", "peak_export_kw", "peak_loading", "overload_kwh", "overload_hours")
                },
                "hours_at_limit": float(self.at_limit[row].sum() * self._step_h),
            }
            for row, group in enumerate(self._groups.tolist())
            if np.isfinite(min(import_kw[group], export_kw[group])) and not tree.islanded[group]
        ]
