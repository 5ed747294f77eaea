"""A site's limits one by one: how full each was, and the site with some of them raised."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.series_set import SeriesSet
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import Sessions
from gridhood.network.phases import three_phase_kw
from gridhood.network.tree import Tree
from gridhood.results.accounts.limit_use import AT_LIMIT
from gridhood.results.ledger import group_kw
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps

DRAWS_KW = 0.01  # less power than this counts as none


@dataclass(frozen=True)
class Limit:
    """One of a group's limits, by its key in the scenario."""

    group: int
    key: Literal["import_limit_kw", "import_limit_a", "export_limit_kw", "export_limit_a"]

    @property
    def in_amps(self) -> bool:
        return self.key.endswith("_a")

    @property
    def is_export(self) -> bool:
        return self.key.startswith("export")

    @property
    def as_power(self) -> "Limit":
        return Limit(self.group, "export_limit_kw" if self.is_export else "import_limit_kw")

    @property
    def as_current(self) -> "Limit":
        return Limit(self.group, "export_limit_a" if self.is_export else "import_limit_a")

    @property
    def unit(self) -> str:
        return "A" if self.in_amps else "kW"

    def name(self, tree: Tree) -> str:
        path = tree.paths[self.group]
        if self.in_amps:
            return f"the fuse of {path} (for feed-in)" if self.is_export else f"the fuse of {path}"
        return f"the export limit of {path}" if self.is_export else f"the limit of {path}"

    def values(self, tree: Tree) -> Floats:
        """For each step of the period."""
        series: SeriesSet
        if self.in_amps and tree.phases:
            series = tree.phases.feed_limit_a if self.is_export else tree.phases.limit_a
        else:
            series = getattr(tree, self.key)
        return series.table[series.row[self.group]]

    def load(self, inputs: Inputs, steps: Steps, net_kw: Floats | None = None) -> Floats:
        """[phase, step] in the limit's unit. A limit in kW has one row."""
        if self.in_amps and (phases := inputs.tree.phases):
            drawn = steps.phase_a.reshape(steps.count, -1, 3)[:, phases.limited_groups.searchsorted(self.group)].T
        else:
            drawn = (group_kw(inputs, steps) if net_kw is None else net_kw)[self.group, None]
        return -drawn if self.is_export else drawn

    def usable(self, tree: Tree, steps: Steps) -> Floats:
        """What controllers keep to in these steps: the limit less its reserve."""
        return self.values(tree.working)[steps.first : steps.first + steps.count]

    def is_full(self, tree: Tree, steps: Steps, load: Floats) -> Bools:
        """[phase, step]."""
        return load >= AT_LIMIT * self.usable(tree, steps) - 1e-9


def lowest_limit_kw(tree: Tree) -> Floats:
    """By group, the lowest import limit at or above it. A limit that varies counts at its highest."""
    return tree.lowest_above(np.where(tree.islanded, np.inf, tree.import_limit_kw.highest()))


def limits_of(tree: Tree, groups: list[int] | None = None) -> list[Limit]:
    """Those that the scenario sets. The tree also holds each fuse as kW, which is no limit of its own."""
    found = []
    for group in range(tree.size) if groups is None else groups:
        if tree.islanded[group]:
            continue
        for power in (Limit(group, "import_limit_kw"), Limit(group, "export_limit_kw")):
            if np.isfinite(_fuse_kw(tree, power)).any():
                found.append(power.as_current)
            if (np.isfinite(power.values(tree)) & ~_set_by_fuse(tree, power)).any():
                found.append(power)
    return found


def raised(inputs: Inputs, more: Mapping[Limit, float]) -> Inputs:
    """As if each of these limits had been that much higher in the scenario, in every step."""
    tree = inputs.tree
    for limit in sorted(more, key=lambda limit: not limit.in_amps):  # a current limit caps the power limit
        tree = _with_raised(tree, limit, more[limit])
    chargers = replace(inputs.models[CHARGER], sessions=_rated(inputs, tree))
    return replace(inputs, tree=tree).with_model(CHARGER, chargers)


def _with_raised(tree: Tree, limit: Limit, extra: float) -> Tree:
    group, power = np.array([limit.group]), limit.as_power
    values = limit.values(tree) + extra
    if limit.in_amps and (phases := tree.phases):
        if limit.is_export:
            phases = replace(phases, export_limit_a=phases.feed_limit_a.with_series(group, values))
        else:
            phases = replace(phases, limit_a=phases.limit_a.with_series(group, values))
        values = np.where(_set_by_fuse(tree, power), np.inf, power.values(tree))
        tree = replace(tree, phases=phases)
    series = getattr(tree, power.key).with_series(group, np.minimum(values, _fuse_kw(tree, power)))
    return replace(tree, export_limit_kw=series) if limit.is_export else replace(tree, import_limit_kw=series)


def _fuse_kw(tree: Tree, power: Limit) -> Floats | float:
    if not tree.phases:
        return np.inf
    return three_phase_kw(power.as_current.values(tree), tree.phases.is_it[power.group])


def _set_by_fuse(tree: Tree, power: Limit) -> Bools:
    return power.values(tree) >= _fuse_kw(tree, power) - 1e-9


def _rated(inputs: Inputs, tree: Tree) -> Sessions:
    """The power that a car can count on follows the lowest limit above it."""
    sessions = inputs.models[CHARGER].sessions
    old_kw = lowest_limit_kw(inputs.tree)[sessions.group]
    new_kw = lowest_limit_kw(tree)[sessions.group]
    growth = np.divide(new_kw, old_kw, out=np.ones(len(sessions)), where=sessions.rate_kw < sessions.max_kw)
    return replace(sessions, rate_kw=np.minimum(sessions.rate_kw * growth, sessions.max_kw))
