"""Each limit of a site on its own: how full it was, and the site with that limit raised."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridhood.arrays import Bools, Floats
from gridhood.devices.charger.sessions import Sessions
from gridhood.kpis.ledger import group_kw
from gridhood.kpis.limit_use import AT_LIMIT
from gridhood.simulation.steps import Steps
from gridhood.site.inputs import Inputs
from gridhood.site.phases import ALL, kw_per_a
from gridhood.site.series_set import SeriesSet
from gridhood.site.tree import Tree


@dataclass(frozen=True)
class Limit:
    group: int
    key: Literal["import_limit_kw", "import_limit_a", "export_limit_kw"]

    @property
    def in_amps(self) -> bool:
        return self.key == "import_limit_a"

    @property
    def unit(self) -> str:
        return "A" if self.in_amps else "kW"

    def name(self, tree: Tree) -> str:
        kind = "fuse" if self.in_amps else "export limit" if self.key == "export_limit_kw" else "limit"
        return f"the {kind} of {tree.paths[self.group]}"

    def values(self, tree: Tree) -> Floats:
        """For each step of the period."""
        series: SeriesSet = tree.phases.limit_a if self.in_amps and tree.phases else getattr(tree, self.key)
        return series.table[series.row[self.group]]

    def load(self, inputs: Inputs, steps: Steps, net_kw: Floats | None = None) -> Floats:
        """[line, step] in the limit's unit. A limit in kW has one line."""
        if self.in_amps and (phases := inputs.tree.phases):
            return steps.line_a.reshape(steps.count, -1, 3)[:, phases.fused.searchsorted(self.group)].T
        own_kw = (group_kw(inputs, steps) if net_kw is None else net_kw)[self.group, None]
        return -own_kw if self.key == "export_limit_kw" else own_kw

    def usable(self, tree: Tree, steps: Steps) -> Floats:
        """What controllers keep to in these steps: the limit less its reserve."""
        return self.values(tree.working)[steps.first : steps.first + steps.count]

    def is_full(self, tree: Tree, steps: Steps, load: Floats) -> Bools:
        """[line, step]."""
        return load >= AT_LIMIT * self.usable(tree, steps) - 1e-9


def limits_of(tree: Tree, groups: list[int] | None = None) -> list[Limit]:
    """Those that the scenario sets. The tree also holds each fuse as kW, which is no limit of its own."""
    found = []
    for group in range(tree.size) if groups is None else groups:
        if tree.islanded[group]:
            continue
        if tree.phases and group in tree.phases.fused:
            found.append(Limit(group, "import_limit_a"))
        power, export = Limit(group, "import_limit_kw"), Limit(group, "export_limit_kw")
        found += [power] * bool((np.isfinite(power.values(tree)) & ~_set_by_fuse(tree, group)).any())
        found += [export] * bool(np.isfinite(export.values(tree)).any())
    return found


def raised(inputs: Inputs, more: Mapping[Limit, float]) -> Inputs:
    """As if each of these keys had been that much higher in the scenario, in every step."""
    tree = inputs.tree
    for limit, extra in sorted(more.items(), key=lambda item: not item[0].in_amps):
        group, values = np.array([limit.group]), limit.values(tree) + extra
        if limit.key == "export_limit_kw":
            tree = replace(tree, export_limit_kw=tree.export_limit_kw.with_series(group, values))
            continue
        if limit.in_amps and tree.phases:
            values, phases = (
                Limit(limit.group, "import_limit_kw").values(tree),
                replace(tree.phases, limit_a=tree.phases.limit_a.with_series(group, values)),
            )
            values = np.where(_set_by_fuse(tree, limit.group), np.inf, values)
            tree = replace(tree, phases=phases)
        values = np.minimum(values, _fuse_kw(tree, limit.group))
        tree = replace(tree, import_limit_kw=tree.import_limit_kw.with_series(group, values))
    return replace(inputs, tree=tree, chargers=replace(inputs.chargers, sessions=_rated(inputs, tree)))


def _fuse_kw(tree: Tree, group: int) -> Floats | float:
    if not tree.phases:
        return np.inf
    return Limit(group, "import_limit_a").values(tree) * kw_per_a(ALL, bool(tree.phases.is_it[group]))


def _set_by_fuse(tree: Tree, group: int) -> Bools:
    return Limit(group, "import_limit_kw").values(tree) >= _fuse_kw(tree, group) - 1e-9


def _rated(inputs: Inputs, tree: Tree) -> Sessions:
    """The power that a car can count on follows the lowest limit above it."""
    s = inputs.chargers.sessions
    old_kw, new_kw = (
        one.lowest_above(np.where(one.islanded, np.inf, one.import_limit_kw.highest()))[s.group]
        for one in (inputs.tree, tree)
    )
    growth = np.divide(new_kw, old_kw, out=np.ones(len(s)), where=s.rate_kw < s.max_kw)
    return replace(s, rate_kw=np.minimum(s.rate_kw * growth, s.max_kw))
