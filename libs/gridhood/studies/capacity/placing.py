"""Chooses which groups on a network get a device, where only some do: the worst, or some from all over.

For the worst, each limit has an order of the places, by the share of its headroom that a kW there takes. For each
number, the order of the limit that so many fill the most is used. So voltage fills the weakest feeder from its far end.
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.electrical.routes import along, behind, fed_by, shared_ohm
from gridhood.network.flow.headroom import VOLTAGE_SPAN_PU
from gridhood.network.flow.record import NetworkLimit
from gridhood.scenario.inputs import Inputs
from gridhood.studies.network_limits import Extremes

_LEAST_HEADROOM = 1e-3


@dataclass(frozen=True)
class WorstPlaces:
    """The places are the groups that could have the device."""

    model: NetworkModel
    bus: Ints  # by place; -1 on an island
    tightest: Ints  # [voltage and current, number - 1]: the bus whose limit so many fill the most
    is_current: Bools  # by number - 1: whether that current is fuller than that voltage

    @classmethod
    def of(cls, inputs: Inputs, groups: list[str], is_grown: Bools, feeds: bool) -> "WorstPlaces":
        """`inputs` has the device in all of `groups`. The headroom is what the site's other devices leave."""
        model = inputs.tree.network
        assert model
        bus = _buses(inputs, model, groups)
        strain = Extremes.of(inputs).strain(inputs, feeds, without=is_grown)
        room = np.maximum(strain.headroom, _LEAST_HEADROOM)
        rooms = room[NetworkLimit.HIGH_VOLTAGE if feeds else NetworkLimit.LOW_VOLTAGE], room[NetworkLimit.CURRENT]
        passing = behind(model, np.bincount(bus[bus >= 0], minlength=model.size).astype(float))
        fullest, tightest = np.zeros((2, len(bus))), np.zeros((2, len(bus)), np.int64)
        for is_current, buses in enumerate([np.arange(model.size), np.flatnonzero(passing)]):
            for at in buses.tolist():
                filled = -np.sort(-_per_kw(model, bus, at, bool(is_current))).cumsum() / rooms[is_current][at]
                is_fuller = filled > fullest[is_current] * (1 + 1e-9)
                fullest[is_current, is_fuller], tightest[is_current, is_fuller] = filled[is_fuller], at
        return cls(model, bus, tightest, fullest[1] > fullest[0])

    def chosen(self, number: int) -> set[int]:
        """Among places that are alike to a cable, voltage decides; and then the resistance from the supply."""
        if not number:
            return set()
        model, (voltage, current) = self.model, self.tightest[:, number - 1].tolist()
        keys = [_ohm_from_supply(model, self.bus), _per_kw(model, self.bus, voltage)]
        if self.is_current[number - 1]:
            keys.append(_per_kw(model, self.bus, current, is_current=True))
        return set(np.lexsort([-key for key in keys])[:number].tolist())


@dataclass(frozen=True)
class EvenPlaces:
    """The places, as they are listed, are cut into equal stretches, and the middle one of each has the device."""

    ohm: Floats  # by place, from the supply

    @classmethod
    def of(cls, inputs: Inputs, groups: list[str]) -> "EvenPlaces":
        model = inputs.tree.network
        assert model
        return cls(_ohm_from_supply(model, _buses(inputs, model, groups)))

    def chosen(self, number: int) -> set[int]:
        """A middle that lies between two places goes to the one further from the supply."""
        middles = (divmod((2 * stretch + 1) * len(self.ohm), 2 * number) for stretch in range(number))
        return {at - 1 if not rest and self.ohm[at - 1] > self.ohm[at] else at for at, rest in middles}


def _buses(inputs: Inputs, model: NetworkModel, groups: list[str]) -> Ints:
    number = {path: at for at, path in enumerate(inputs.tree.paths)}
    return model.group_bus[[number[path] for path in groups]]


def _ohm_from_supply(model: NetworkModel, bus: Ints) -> Floats:
    return along(model, model.impedance_ohm[:, 0])[bus] * (bus >= 0)


def _per_kw(model: NetworkModel, bus: Ints, limit: int, is_current: bool = False) -> Floats:
    """The headroom of one bus's voltage or current that a kW takes at each of these buses."""
    amps = 1000 / (3 * model.phase_v[limit]) * (bus >= 0)
    if is_current:
        return amps * fed_by(model, limit)[bus] / model.max_a[limit]
    return amps * shared_ohm(model, limit)[bus, 0] / model.phase_v[limit] / VOLTAGE_SPAN_PU
