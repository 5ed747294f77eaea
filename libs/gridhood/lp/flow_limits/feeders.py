"""Divides a network into feeders: long paths from a supply or from another feeder, each with its short spurs."""

from functools import lru_cache

import numpy as np

from gridhood.core.arrays import Ints
from gridhood.network.electrical.model import NetworkModel

_SHORT = 0.15  # of the resistance from a supply to its furthest bus


def feeder_of(model: NetworkModel) -> Ints:
    """By bus: the first bus of its feeder. A supply's busbar is a feeder of its own."""
    return _feeders(model.upstream.tobytes(), model.impedance_ohm[:, 0].tobytes())


@lru_cache(maxsize=8)
def _feeders(upstream_bytes: bytes, resistance_bytes: bytes) -> Ints:
    upstream, own_ohm = np.frombuffer(upstream_bytes, np.int64).tolist(), np.frombuffer(resistance_bytes).tolist()
    depth_ohm, longest = own_ohm.copy(), [-1] * len(upstream)  # to the furthest bus behind each, and the way there
    for bus in reversed(range(len(upstream))):
        if (above := upstream[bus]) >= 0 and own_ohm[above] + depth_ohm[bus] >= depth_ohm[above]:
            depth_ohm[above], longest[above] = own_ohm[above] + depth_ohm[bus], bus
    feeder, busbar = list(range(len(upstream))), 0
    for bus, above in enumerate(upstream):
        if above < 0:
            busbar = bus
        elif (longest[above] == bus and above != busbar) or depth_ohm[bus] < _SHORT * depth_ohm[busbar]:
            feeder[bus] = feeder[above]
    return np.array(feeder, np.int64)
