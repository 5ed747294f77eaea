"""How hard the limits of some groups were used, from their recorded series and the overload within steps."""

from typing import Any

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.network.guard import SLACK_KW
from gridhood.network.surges import surges_in
from gridhood.results.accounts.terms import Columns, SiteTerms

AT_LIMIT = 0.99


class LimitUse:
    """Adds up each group's peaks, overload and time at a limit, whether that is in kW or in amps on a phase."""

    def __init__(self, terms: SiteTerms, groups: Ints, columns: Columns) -> None:
        self._tree, self._step_h, self._groups = terms.tree, terms.timeline.step_h, groups
        self._rows = columns.rows(self._tree.paths, groups)
        limited = self._tree.phases.limited_groups if self._tree.phases else groups[:0]
        self._own_limited = np.flatnonzero(np.isin(limited, groups))
        by_phase = [columns.rows(self._tree.paths, limited[self._own_limited], f"l{phase}_a") for phase in (1, 2, 3)]
        self._phase_rows = np.array(by_phase).T
        self.overload_kw, self.penalty_per_h = np.zeros((2, terms.timeline.steps))
        self.at_limit = np.zeros((len(groups), terms.timeline.steps), bool)
        self.peak_import_kw, self.peak_export_kw, self.peak_loading = np.zeros((3, len(groups)))
        self.overload_kwh, self.overload_hours = np.zeros((2, len(groups)))

    def add(self, first: int, table: Floats) -> None:
        tree, groups = self._tree, self._groups
        net_kw, stop = table[self._rows], first + table.shape[1]
        limits_kw = (one.between(first, stop)[groups] for one in (tree.import_limit_kw, tree.export_limit_kw))
        limit_kw = np.where(net_kw > 0, *limits_kw)
        over_kw = np.abs(net_kw) - limit_kw
        loading = np.abs(net_kw) / np.where(limit_kw > 0, limit_kw, np.inf)
        if phases := tree.phases:
            phase_a = np.zeros((len(phases.limited_groups), 3, stop - first))
            phase_a[self._own_limited] = table[self._phase_rows]
            rows = groups.searchsorted(phases.limited_groups[self._own_limited])
            over_kw[rows] = np.maximum(over_kw[rows], phases.overload_kw(phase_a, first)[self._own_limited])
            loading[rows] = np.maximum(loading[rows], phases.loading(phase_a, first)[self._own_limited])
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

    def flowing_overload_kw(self, surges: Floats) -> Floats:
        """By step. `overload_kw` is only that of the steps' means."""
        own = surges_in(surges, self._groups)
        return self.overload_kw + np.bincount(own.step, own.more_kw, len(self.overload_kw))

    def full(self, surges: Floats) -> Bools:
        """[group, step]: at a limit, or for a time above one."""
        own, full = surges_in(surges, self._groups), self.at_limit.copy()
        full[self._groups.searchsorted(own.group), own.step] = True
        return full

    def to_json(self, surges: Floats) -> list[dict[str, Any]]:
        """An entry for each group with a limit."""
        tree, own, full = self._tree, surges_in(surges, self._groups), self.full(surges)
        rows, peak_loading = self._groups.searchsorted(own.group), self.peak_loading.copy()
        more_kwh, more_h = (
            np.bincount(rows, one, len(self._groups)) * self._step_h for one in (own.more_kw, own.more_share)
        )
        np.maximum.at(peak_loading, rows, own.loading)
        figures = {
            "peak_import_kw": self.peak_import_kw,
            "peak_export_kw": self.peak_export_kw,
            "peak_loading": peak_loading,
            "overload_kwh": self.overload_kwh + more_kwh,
            "overload_within_steps_kwh": more_kwh,
            "overload_hours": self.overload_hours + more_h,
        }
        import_kw, export_kw = tree.import_limit_kw.lowest(), tree.export_limit_kw.lowest()
        return [
            {
                "path": tree.paths[group],
                "import_limit_kw": float(import_kw[group]) if np.isfinite(import_kw[group]) else None,
                "export_limit_kw": float(export_kw[group]) if np.isfinite(export_kw[group]) else None,
                **{name: float(values[row]) for name, values in figures.items()},
                "hours_at_limit": float(full[row].sum() * self._step_h),
            }
            for row, group in enumerate(self._groups.tolist())
            if np.isfinite(min(import_kw[group], export_kw[group])) and not tree.islanded[group]
        ]
