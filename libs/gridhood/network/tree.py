"""The groups of a site and the limits on them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, sum_by
from gridhood.core.series_set import SeriesSet
from gridhood.core.stored import stored_as
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.phases import Phases
from gridhood.network.timed import Outages, SoftLimits


@stored_as("network.tree")
@dataclass(frozen=True)
class Tree:
    """A site's groups with their limits, in depth-first order and with the root as 0.

    No power passes between an island and the group around it, so an island is the root of a tree of its own here,
    with both limits at zero. A missing limit is infinite.

    A group with a grid connection of its own is such a root too, with its own limits. Group 0 is then empty.
    """

    paths: list[str]
    parent: Ints  # -1 for the root, for islands and for grid connections
    islanded: Bools
    import_limit_kw: SeriesSet  # no more than a limit in amps carries on three even phases
    export_limit_kw: SeriesSet  # likewise
    phases: Phases | None = None
    usable: Floats | None = None  # the share of each group's limits that is not kept in reserve
    soft_limits: SoftLimits | None = None
    outages: Outages | None = None
    rating_kw: Floats | None = None  # of hybrid inverters, which no controller can pass; part of the limits too
    network: NetworkModel | None = None  # its cables and transformers

    @cached_property
    def _less_reserve(self) -> "Tree":
        usable = np.ones(self.size) if self.usable is None else self.usable
        return replace(
            self,
            import_limit_kw=self.import_limit_kw.times(usable),
            export_limit_kw=self.export_limit_kw.times(usable),
            phases=self.phases.times(usable) if self.phases else None,
            usable=None,
            network=self.network and replace(self.network, max_a=self.network.max_a * usable[self.network.group]),
        )

    @property
    def working(self) -> "Tree":
        """With the limits that controllers keep to."""
        return self if self.usable is None else self._less_reserve

    @cached_property
    def without_network(self) -> "Tree":
        return replace(self, network=None)

    @cached_property
    def limit_series(self) -> list[SeriesSet]:
        """The limits of import and export in kW, and then those in amps if it has any."""
        in_amps = [self.phases.limit_a, self.phases.feed_limit_a] if self.phases else []
        return [self.import_limit_kw, self.export_limit_kw, *in_amps]

    def limits_kw(self, first: int, stop: int, foresight: bool) -> tuple[Floats, Floats]:
        """Import and export as [group, step], zero in an outage. Without foresight, as known when `first` starts."""
        import_kw, export_kw = self.import_limit_kw.between(first, stop), self.export_limit_kw.between(first, stop)
        if self.outages is not None:
            for connection, cut_off in zip(self.connections, self.cut_off(first, stop, foresight), strict=True):
                import_kw[connection, cut_off] = export_kw[connection, cut_off] = 0
        return import_kw, export_kw

    def islands(self, first: int, stop: int, foresight: bool) -> Bools:
        """[group, step]: the islands, and each connection in its outages."""
        islands = np.repeat(self.islanded[:, None], stop - first, axis=1)
        if self.outages is not None:
            islands[self.connections] |= self.cut_off(first, stop, foresight)
        return islands

    def cut_off(self, first: int, stop: int, foresight: bool) -> Bools:
        """[connection, step]: the outages."""
        if self.outages is None:
            return np.zeros((len(self.connections), stop - first), bool)
        return np.array([self.outages.cut_off(first, stop, foresight, one) for one in self.connections.tolist()])

    @cached_property
    def own_connections(self) -> Ints:
        """The groups with a grid connection of their own. Most sites have none."""
        return np.flatnonzero((self.parent < 0) & ~self.islanded & (np.arange(self.size) > 0))

    @cached_property
    def connections(self) -> Ints:
        """Where the site meets the grid: at those groups, or else at the root, which may be an island."""
        return self.own_connections if self.is_divided else np.array([0])

    @property
    def is_divided(self) -> bool:
        """Whether the root only holds groups with connections of their own."""
        return len(self.own_connections) > 0

    def summed_at_root(self, totals: Floats) -> Floats:
        """Give an empty root the sum of the connections, in place. That is a figure to show: it flows nowhere."""
        if self.is_divided:
            totals[0] = totals[self.own_connections].sum(axis=0)
        return totals

    def within(self, group: int, groups: Ints) -> Bools:
        """Which of `groups` are this group, or below it. An empty root stands for the whole site."""
        return (groups >= group) & (groups < (self.size if self.is_divided and group == 0 else self.stop[group]))

    @cached_property
    def size(self) -> int:
        return len(self.paths)

    @cached_property
    def lineages(self) -> list[list[int]]:
        """For each group, the groups from its root down to itself."""
        lineages: list[list[int]] = []
        for group, parent in enumerate(self.parent.tolist()):
            lineages.append([*lineages[parent], group] if parent >= 0 else [group])
        return lineages

    @cached_property
    def depth(self) -> Ints:
        return np.array([len(lineage) - 1 for lineage in self.lineages])

    @cached_property
    def levels(self) -> list[Ints]:
        """The groups at each depth."""
        return [np.flatnonzero(self.depth == depth) for depth in range(self.depth.max() + 1)]

    @cached_property
    def ancestor(self) -> Ints:
        """[depth, group]: the group's ancestor at that depth (itself included), or `size` if it lies higher up."""
        padding = [self.size] * len(self.levels)
        return np.array([(lineage + padding)[: len(padding)] for lineage in self.lineages]).T.copy()

    @cached_property
    def stop(self) -> Ints:
        """Group g and all below it are the groups from g up to stop[g]."""
        return np.arange(self.size) + np.bincount(self.ancestor.ravel(), minlength=self.size + 1)[: self.size]

    def totals(self, own: Floats) -> Floats:
        """Each group's value plus those of all groups below it. `own` is [group] or [group, step]."""
        if len(own) == 1:
            return own.copy()
        if own.ndim == 1:
            running = own.cumsum()
            return running[self._last] - running + own
        totals = own.copy()
        for level, parents, starts in self._families:
            totals[parents] += np.add.reduceat(totals[level], starts)
        return totals

    def totals_of(self, group: Ints, values: Floats) -> Floats:
        """`totals` of values that belong to devices in the given groups."""
        own = sum_by(group, values, self.size)
        return own if self.size == 1 else self.totals(own)

    def currents_a(self, group: Ints, wiring: Ints, power_kw: Floats) -> Floats:
        """[group, phase, step]: the currents that devices in the given groups bring. The site must have `phases`.

        `power_kw` is [device, step]. `wiring` is by device, or [device, step] where it changes with the car.
        """
        assert self.phases
        a_per_kw = self.phases.a_per_kw(group[:, None], wiring if wiring.ndim == 2 else wiring[:, None])
        return np.stack([self.totals_of(group, power_kw * a_per_kw[:, :, phase]) for phase in range(3)], axis=1)

    def nearest(self, marked: Bools) -> Ints:
        """For each group (and step), the nearest marked group at or above it, or -1."""
        if self.size == 1:
            return marked - 1
        own = np.arange(self.size).reshape(-1, *[1] * (marked.ndim - 1))
        nearest = np.where(marked, own, -1)
        for level in self.levels[1:]:
            nearest[level] = np.maximum(nearest[level], nearest[self.parent[level]])
        return nearest

    def nearest_of(self, groups: Ints) -> Ints:
        """For each group, the nearest of these at or above it, or -1."""
        return self.nearest(np.bincount(groups, minlength=self.size) > 0)

    def lowest_above(self, values: Floats) -> Floats:
        """For each group (and step), the lowest value at or above it."""
        lowest = values.copy()
        for level in self.levels[1:]:
            lowest[level] = np.minimum(lowest[level], lowest[self.parent[level]])
        return lowest

    @cached_property
    def _last(self) -> Ints:
        return self.stop - 1

    @cached_property
    def _families(self) -> list[tuple[Ints, Ints, Ints]]:
        """Deepest first: a level's groups, their parents, and where each parent's children start."""
        return [(level, *np.unique(self.parent[level], return_index=True)) for level in self.levels[:0:-1]]
