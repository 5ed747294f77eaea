"""Where on a network the cars that have not yet come will draw: at the chargers of their group, by their power."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.devices.charger.model import Sharing
from gridhood.lp.flow_limits.limits import FlowLimits
from gridhood.lp.flow_limits.terminals import Members
from gridhood.lp.network import Network


@dataclass(frozen=True)
class SharedChargers:
    """The groups whose chargers are pooled in the forecast of arrivals."""

    limits: FlowLimits
    group: Ints  # rising
    socket: Ints
    most_kw: Floats

    @classmethod
    def of(cls, network: Network, sharing: Sharing) -> "SharedChargers | None":
        """None on a site without a network."""
        if not (limits := network.flow_limits) or not len(sharing.device):
            return None
        group, number = np.unique(sharing.shared_group, return_inverse=True)
        most_kw = sum_by(number, sharing.rate_kw, len(group))
        share = sharing.rate_kw / np.maximum(most_kw[number], 1e-9)
        members = {
            one: Members(*(values[number == place] for values in (sharing.device, sharing.wiring, share)))
            for place, one in enumerate(group.tolist())
        }
        return cls(limits, group, limits.shared_sockets(group, members), most_kw)

    def sockets(self, group: Ints) -> Ints:
        return self.socket[self.group.searchsorted(group)]

    @cached_property
    def room_kw(self) -> Floats:
        """[group, step]: what the network leaves for its chargers; infinite where all fit."""
        return self.limits.room_kw(self.socket, self.most_kw)
