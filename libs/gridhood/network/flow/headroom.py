"""How far a flow is from each of the network's limits, on one scale for voltages and currents.

    voltage  headroom = the distance to that end of the band / 0.1 pu
    current  headroom = 1 - current / rated current

So an idle network at nominal voltage has about 1 everywhere, and a limit that is passed has less than 0.
"""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.flow.record import NetworkLimit, NetworkSteps
from gridhood.network.flow.results import Flow

VOLTAGE_SPAN_PU = 0.1
# A limit with less headroom is in the way, since plans keep a margin and chargers take whole amps.
NEAR = 0.03


def headroom(flow: Flow, max_a: Floats | None = None) -> Floats:
    """[NetworkLimit, bus, phase, step]; infinite in an outage. `max_a` takes the place of the rated currents."""
    lowest, highest = flow.model.band_pu.T[:, :, None, None]
    loading = flow.current_a / (flow.model.max_a if max_a is None else max_a)[:, None, None]
    room = _on_one_scale(flow.low.voltage_pu - lowest, highest - flow.high.voltage_pu, loading)
    for step in np.flatnonzero(~flow.converged):
        _mark_collapse(room[:, flow.failed_bus[step], :, step])
    return room


def recorded_headroom(model: NetworkModel, steps: NetworkSteps, max_a: Floats | None = None) -> Floats:
    """[NetworkLimit, bus, step], on the worst phase."""
    lowest, highest = model.band_pu.T[:, :, None]
    loading = steps.current_a.T / (model.max_a if max_a is None else max_a)[:, None]
    room = _on_one_scale(steps.voltage_min_pu.T - lowest, highest - steps.voltage_max_pu.T, loading)
    for step in np.flatnonzero(steps.failed_bus >= 0):
        _mark_collapse(room[:, steps.failed_bus[step], step])
    return room


def _on_one_scale(above_pu: Floats, below_pu: Floats, loading: Floats) -> Floats:
    room = np.stack([above_pu / VOLTAGE_SPAN_PU, below_pu / VOLTAGE_SPAN_PU, 1 - loading])
    return np.where(np.isnan(room), np.inf, room)


def _mark_collapse(at_bus: Floats) -> None:
    """The estimate of a step that did not converge understates, so it is made worse than any that did."""
    is_low = at_bus[NetworkLimit.LOW_VOLTAGE].min() < at_bus[NetworkLimit.HIGH_VOLTAGE].min()
    at_bus[NetworkLimit.LOW_VOLTAGE if is_low else NetworkLimit.HIGH_VOLTAGE] -= 100
