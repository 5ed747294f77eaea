"""What a rolling plan must know of its meters' past, such as the month's peak."""

import numpy as np

from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats, Ints
from gridhood.devices.battery.kind import BATTERY
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps
from gridhood.tariffs.charge import MeterFlows
from gridhood.tariffs.storage_flows import Storage, StorageFlows


def has_memory(site_state: SiteState) -> bool:
    return any(memory.size for memories in site_state.meter_memory for memory in memories)


def remember(inputs: Inputs, site_state: SiteState, steps: Steps) -> None:
    """Add these steps to `site_state.meter_memory`. How the steps are sliced does not change it."""
    if not steps.count or not has_memory(site_state):
        return
    net_kw = steps.net_kw(inputs)
    both_kw = steps.counterflow_kw.T[: inputs.tree.size] if steps.counterflow_kw.size else 0
    import_kw, export_kw = np.maximum(net_kw, 0) + both_kw, np.maximum(-net_kw, 0) + both_kw
    for meters, memories in zip(inputs.meters, site_state.meter_memory, strict=True):
        group = meters.outer
        storage = _storage_flows(inputs, group, net_kw[group], steps) if meters.tariff.tracks_storage else None
        flows = MeterFlows(steps.first, import_kw[group], export_kw[group], storage)
        for charge, memory in zip(meters.tariff.charges, memories, strict=True):
            if memory.size:
                charge.record(memory, flows)


def _storage_flows(inputs: Inputs, meters: Ints, net_kw: Floats, steps: Steps) -> StorageFlows:
    if Storage not in inputs.derived:
        inputs.derived[Storage] = _storage_of(inputs)
    storage: Storage = inputs.derived[Storage]
    return storage.flows(
        meters, net_kw, steps.device_kw.T, steps.channels_of(BATTERY, inputs).T, inputs.timeline.step_h
    )


def _storage_of(inputs: Inputs) -> Storage:
    batteries, devices = inputs.models[BATTERY], inputs.devices
    figures = batteries.charge_efficiency * batteries.from_grid_share, batteries.discharge_efficiency, batteries.low_kwh
    return Storage(inputs.tree, devices.group, np.array(devices.types) == "charger", batteries.device, *figures)
