"""Shares out the room under the limits among the homes.

Prices alone would not do. Many steps tie, and all homes would pick the same one.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridhood.control.planners.decomposition.homes import Homes
from gridhood.control.planners.decomposition.master import Master
from gridhood.core.arrays import Floats, Ints
from gridhood.lp.values import NOISE
from gridhood.network.tree import Tree

_SLIGHT_KW = 1e-3
_FULL_WEIGHT = 0.3  # of its capacity, since a battery that is full now will not stay so


@dataclass(frozen=True)
class Quota:
    """The power that each home may add in one direction, as [home, step]."""

    tree: Tree
    shared: Ints
    room_kw: Floats  # [group, step]: for all the homes below it together
    most_kw: Floats  # that a home could use
    granted_kw: Floats

    @classmethod
    def of(cls, tree: Tree, shared: Ints, spare_kw: Floats, share_kw: Floats, most_kw: Floats) -> "Quota":
        """`spare_kw` is what each group's limit leaves beside the homes' shares."""
        room_kw = np.maximum(spare_kw, 0) + tree.totals_of(shared, share_kw)
        return cls(tree, shared, room_kw, most_kw, np.minimum(share_kw, most_kw))._widened(most_kw)

    def shared_again(self, used_kw: Floats) -> "Quota | None":
        """What a home left unused goes first to those that used all of theirs. None if these would get no more."""
        used_kw = np.clip(used_kw, 0, self.granted_kw)
        is_spent = used_kw > self.granted_kw - _SLIGHT_KW
        again = replace(self, granted_kw=used_kw)._widened(np.where(is_spent, self.most_kw, used_kw))
        return again._widened(self.most_kw) if (again.granted_kw > self.granted_kw + 10 * _SLIGHT_KW).any() else None

    def _widened(self, wanted_kw: Floats) -> "Quota":
        more_kw, tree = wanted_kw - self.granted_kw, self.tree
        spare_kw = np.maximum(self.room_kw - tree.totals_of(self.shared, self.granted_kw), 0)
        granted = tree.lowest_above(spare_kw / np.maximum(tree.totals_of(self.shared, more_kw), 1e-12))
        return replace(self, granted_kw=self.granted_kw + more_kw * np.minimum(granted[self.shared], 1))


def first_quotas(homes: Homes, master: Master) -> tuple[Quota, Quota]:
    """For charging from the grid, and for export. Each starts from a share of what the pool's aggregate does."""
    network, batteries, meter, net_kw = master.site.network, homes.batteries, homes.meter, master.net_kw
    surplus_kw, deficit_kw = np.maximum(-master.home_kw, 0), np.maximum(master.home_kw, 0)
    charge_kw = homes.most_charge_kw(master.home_kw)
    own_kw = np.minimum(surplus_kw, charge_kw)
    room_kwh = batteries.high_kwh - homes.energy_kwh + _FULL_WEIGHT * batteries.capacity_kwh
    share_kw = homes.shares(np.maximum(master.pool_kw - homes.pooled(own_kw), 0), room_kwh[:, None])
    most_kw = np.clip(network.import_limit_kw[meter] - deficit_kw, 0, charge_kw - own_kw)
    charging = Quota.of(network.tree, homes.shared, network.import_limit_kw - net_kw, share_kw, most_kw)

    exported_kw = np.maximum(-homes.pooled(net_kw[meter]) - master.pool_kw, 0)
    share_kw = homes.shares(exported_kw, surplus_kw + _SLIGHT_KW * batteries.capacity_kwh[:, None])
    # Export makes room under a full import limit, but that is worth its price only as far as the aggregate goes.
    feed_kw = np.where(master.limit_per_kwh > NOISE, share_kw, batteries.max_discharge_kw[:, None])
    most_kw = np.minimum(network.export_limit_kw[meter], surplus_kw + feed_kw)
    return charging, Quota.of(network.tree, homes.shared, network.export_limit_kw + net_kw, share_kw, most_kw)
