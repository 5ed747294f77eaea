"""Builds the rules for the devices' reactive power from their key `power_factor`."""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.series_set import SeriesSet
from gridhood.devices.keys import DeviceKeys
from gridhood.devices.parts import Placed, numbers
from gridhood.network.electrical.keys import ReactiveSpec
from gridhood.network.electrical.reactive import Inverters, ReactivePower, tan_phi
from gridhood.scenario.layout import Layout

# The range that VDE-AR-N 4105 asks of an inverter.
_SMALL_UP_TO_KW, _SMALL_COS_PHI, _LARGE_COS_PHI = 4.6, 0.95, 0.9

_Curved = tuple[Placed[DeviceKeys], ReactiveSpec]


def reactive_power(layout: Layout, is_on_network: Bools) -> ReactivePower:
    """A default holds only while a device draws: a meter that exports must not be credited with a lower voltage."""
    resolver = layout.resolver
    cos_phi, sign = np.ones((2, len(layout.devices))), np.ones(len(layout.devices))
    curved: dict[str, list[_Curved]] = {"power": [], "voltage": []}
    given: dict[int, Floats] = {}
    for device in (one for one in layout.devices if is_on_network[one.number]):
        keys = device.spec.power_factor
        if keys is None:
            cos_phi[0, device.number] = device.spec.usual_power_factor
        elif not isinstance(keys, ReactiveSpec):
            cos_phi[:, device.number] = keys
        elif keys.kvar is not None:
            given[device.number] = resolver.known(keys.kvar, (*device.key, "power_factor", "kvar"), "number")
        elif keys.follows:
            curved[keys.follows].append((device, keys))
        else:
            cos_phi[:, device.number], sign[device.number] = keys.cos_phi, -1 if keys.capacitive else 1
    drawing, feeding = sign * tan_phi(cos_phi)
    return ReactivePower(
        drawing,
        feeding,
        _inverters(curved["power"], layout),
        _inverters(curved["voltage"], layout),
        np.array(list(given), np.int64),
        SeriesSet.of(list(given.values()), resolver.timeline.steps),
    )


def lowest_cos_phi(rating_kw: float) -> float:
    return _SMALL_COS_PHI if rating_kw <= _SMALL_UP_TO_KW else _LARGE_COS_PHI


def _inverters(curved: list[_Curved], layout: Layout) -> Inverters:
    rated_kw, cos_phi = [], []
    for device, keys in curved:
        rating_kw = keys.rated_kw or device.spec.inverter_kw
        if rating_kw is None:
            cause = "the curve refers to the device's rated power, which its keys do not give"
            raise layout.resolver.scenario.error((*device.key, "power_factor"), cause, "Add rated_kw beside follows")
        if (hybrid := layout.groups[device.group].spec.inverter) and not keys.rated_kw:
            rating_kw = min(rating_kw, hybrid.max_kw)
        rated_kw.append(max(rating_kw, 1e-9))  # a study may size a device down to nothing
        cos_phi.append(keys.cos_phi or lowest_cos_phi(rating_kw))
    curve_pu = np.array([keys.curve_pu for _, keys in curved], float).reshape(-1, 4)
    return Inverters(numbers([one for one, _ in curved]), np.array(rated_kw, float), np.array(cos_phi, float), curve_pu)
