"""The network's tightest limits, as the sizing program sees them."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.devices.battery.kind import BATTERY
from gridhood.network.phases import ALL
from gridhood.scenario.inputs import Inputs
from gridhood.studies.demand import Demand
from gridhood.studies.network_limits import tightest_limits


@dataclass(frozen=True)
class NetworkRow:
    """One limit, with the weight that a kW of each of the program's stores and sources has in it."""

    feeds: bool
    room_kw: Floats  # by step, beside the fixed demand
    pv: float  # of the panels on offer
    battery: float  # of the one on offer, or else the mean of today's
    generation_kw: tuple[Floats, Floats]  # today's, weighted and plain
    cars_kw: tuple[Floats, Floats]  # likewise


def network_rows(inputs: Inputs, offered: dict[str, str], pv_kw: Floats) -> list[NetworkRow]:
    """`offered` has the paths to be sized, by type. `inputs` has one kW of the panels, which gives `pv_kw`."""
    if not (model := inputs.tree.network):
        return []
    groups = {path: group for group, path in enumerate(inputs.tree.paths)}
    bus = {name: model.group_bus[[groups[_group_of(path, groups)]]] for name, path in offered.items()}
    growing = np.concatenate([*bus.values(), np.empty(0, np.int64)])
    panels = [at for at, path in enumerate(inputs.devices.paths) if "pv" in offered and _is_at(path, offered["pv"])]
    whole, batteries, rows = Demand.of(inputs), inputs.models[BATTERY].device, []
    for limit in (*tightest_limits(inputs, True, growing), *tightest_limits(inputs, False, growing)):
        demand, weights = limit.demand, limit.device_weights
        pv, battery = float(weights[panels].sum()), float(weights[batteries].sum()) / max(len(batteries), 1)
        if "battery" in bus:
            battery = float(limit.weights(bus["battery"], np.array([ALL]))[0])
        room_kw = limit.limit_kw + (demand.fixed_kw if limit.feeds else -demand.fixed_kw)
        generation_kw = demand.generation_kw - pv * pv_kw, np.maximum(whole.generation_kw - pv_kw, 0)
        rows.append(NetworkRow(limit.feeds, room_kw, pv, battery, generation_kw, (demand.plugged_kw, whole.plugged_kw)))
    return rows


def _is_at(path: str, written: str) -> bool:
    """A part with a count of 1 has that number in its path."""
    own, ids = path.split("/"), written.split("/")
    return len(own) == len(ids) and all(name in (id, f"{id}-1") for name, id in zip(own, ids, strict=True))


def _group_of(device: str, groups: dict[str, int]) -> str:
    return next(path for path in groups if _is_at(path, device.rpartition("/")[0]))
