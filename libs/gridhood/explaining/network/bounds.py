"""The network's limits one by one: which were tight in some steps, and how to say so."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.words import amount, decimals_apart, listing
from gridhood.devices.charger.kind import CHARGER
from gridhood.explaining.explanation import ExplanationChart
from gridhood.explaining.limits import DRAWS_KW
from gridhood.explaining.replay import Trace
from gridhood.explaining.words import phases, spans
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.electrical.routes import fed_by, shared_ohm
from gridhood.network.flow.headroom import NEAR, headroom
from gridhood.network.flow.record import NetworkLimit
from gridhood.network.flow.results import Flow
from gridhood.network.flow.solving import power_flow
from gridhood.network.flow.sweeps import PHASE_SHARE
from gridhood.network.phases import PHASE_NAMES
from gridhood.network.tree import Tree
from gridhood.results.accounts.network_use import LOADING_TOLERANCE

PASSED = -LOADING_TOLERANCE  # of headroom. The band's tolerance comes to the same.
LEAST_MORE_KW = 0.1
_MOST_BOUNDS, _MOST_TRIED, _MOST_NAMED = 3, 20, 3


def model_of(tree: Tree) -> NetworkModel:
    assert tree.network
    return tree.network


def usable_headroom(tree: Tree, flow: Flow) -> Floats:
    """As `headroom`, with the reserve taken off the rated currents."""
    return headroom(flow, model_of(tree.working).max_a)


@dataclass(frozen=True)
class Bound:
    """One end of a bus's voltage band, or the rated current of its cable or transformer."""

    tree: Tree
    kind: NetworkLimit
    bus: int

    @classmethod
    def tightest(cls, tree: Tree, room: Floats) -> "Bound":
        """`room` is [NetworkLimit, bus, ...]."""
        kind, bus, *_ = np.unravel_index(room.round(9).argmin(), room.shape)
        return cls(tree, NetworkLimit(int(kind)), int(bus))

    @property
    def path(self) -> str:
        return self.tree.paths[model_of(self.tree).group[self.bus]]

    @property
    def is_voltage(self) -> bool:
        return self.kind != NetworkLimit.CURRENT

    @property
    def unit(self) -> str:
        return "V" if self.is_voltage else "A"

    @property
    def name(self) -> str:
        if self.is_voltage:
            return f"the voltage at {self.path}"
        return (
            f"the cable to {self.path}" if model_of(self.tree).is_cable[self.bus] else f"the transformer of {self.path}"
        )

    @property
    def size(self) -> float:
        model = model_of(self.tree)
        return float(
            model.band_pu[self.bus, self.kind] * model.phase_v[self.bus] if self.is_voltage else model.max_a[self.bus]
        )

    @property
    def buses(self) -> Bools:
        """Those whose devices bear on it: all behind a branch, or on the feeder of a voltage."""
        model, top = model_of(self.tree), self.bus
        while self.is_voltage and model.is_cable[top] and model.is_cable[model.upstream[top]]:
            top = int(model.upstream[top])
        return fed_by(model, top)

    def readings(self, flow: Flow) -> Floats:
        """[phase, step], in its unit."""
        if not self.is_voltage:
            return flow.current_a[self.bus]
        case = flow.high if self.kind == NetworkLimit.HIGH_VOLTAGE else flow.low
        return case.voltage_pu[self.bus] * flow.model.phase_v[self.bus]

    def worst(self, flow: Flow, index: int = 0) -> float:
        readings = self.readings(flow)[:, index]
        return float(readings.min() if self.kind == NetworkLimit.LOW_VOLTAGE else readings.max())

    def full_words(self, is_meant: Bools) -> str:
        """For these phases, on which it was reached."""
        if not self.is_voltage:
            return f"{self.name} ({amount(self.size, 'A', 0)}) was full{phases(is_meant)}"
        end = "top" if self.kind == NetworkLimit.HIGH_VOLTAGE else "bottom"
        return f"{self.name} was at the {end} of its band ({amount(self.size, 'V', 1)}){phases(is_meant)}"

    def words(self, flow: Flow, index: int, verb: str = "was") -> str:
        """How it stood in one step of the flow."""
        if self.is_voltage and flow.failed_bus[index] == self.bus:
            return f"the power {verb} more than the network can carry at any voltage, most of all at {self.path}"
        room = headroom(flow)[self.kind, self.bus, :, index]
        if room.min() >= PASSED:
            usable = usable_headroom(self.tree, flow)[self.kind, self.bus, :, index]
            return self.full_words(usable <= max(NEAR, usable.min()))
        decimals = decimals_apart(reading := self.worst(flow, index), self.size, 1)
        state = f"{amount(reading, self.unit, decimals)}{phases(room <= room.min() + 1e-6)}"
        if not self.is_voltage:
            return f"the current in {self.name} {verb} {state}, above its {amount(self.size, 'A', 0)}"
        side = "above" if self.kind == NetworkLimit.HIGH_VOLTAGE else "below"
        return f"{self.name} {verb} {state}, {side} the {amount(self.size, 'V', decimals)} that its band allows"

    def chart(self, trace: Trace) -> ExplanationChart:
        """In an outage there is no voltage."""
        readings = np.nan_to_num(self.readings(trace.flow))
        series = dict(zip(PHASE_NAMES, readings, strict=True)) | {"Limit": np.full(trace.steps.count, self.size)}
        title = f"Voltage at {self.path}" if self.is_voltage else f"Current in {self.name}"
        return ExplanationChart.of(title, self.unit, trace.inputs.timeline, trace.first, series)


@dataclass(frozen=True)
class NetworkBottleneck:
    """A limit of the network that left a device no room for more, and when it did."""

    bound: Bound
    full: Bools  # [phase, step]

    @property
    def steps(self) -> Bools:
        return np.asarray(self.full.any(axis=0))

    def words(self, trace: Trace) -> str:
        times = spans(trace.inputs.timeline, trace.first, self.steps)
        return f"{self.bound.full_words(np.asarray(self.full.any(axis=1)))} {times}"

    def chart(self, trace: Trace) -> ExplanationChart:
        return self.bound.chart(trace)

    def devices(self, trace: Trace) -> Bools:
        """Those that share it."""
        bus = model_of(trace.inputs.tree).device_bus
        return self.bound.buses[bus] & (bus >= 0)

    def steps_shared(self, trace: Trace, session: int) -> Bools:
        """Those in which it was full on a phase of that car."""
        return np.asarray(self.full[PHASE_SHARE[trace.inputs.models[CHARGER].sessions.wiring[session]] > 0].any(axis=0))


def network_bottlenecks(trace: Trace, device: int, more_kw: Floats) -> list[NetworkBottleneck]:
    """The limits that the true flow would reach, and be pressed further by, with so much more power in each step."""
    tree = trace.inputs.tree
    if not trace.steps.network or model_of(tree).device_bus[device] < 0 or not more_kw.any():
        return []
    power_kw = trace.flow.power_kw.copy()
    power_kw[device] += more_kw
    room = usable_headroom(tree, power_flow(tree, power_kw, trace.first, trace.flow.wiring))
    room[(room >= NEAR) | (room >= usable_headroom(tree, trace.flow) - 1e-5)] = np.inf
    found: list[NetworkBottleneck] = []
    while len(found) < _MOST_BOUNDS and np.isfinite(room).any():
        by_step = room.min(axis=2).reshape(-1, trace.steps.count)
        tightest = by_step.argmin(axis=0)[np.isfinite(by_step).any(axis=0)]
        kind, bus = divmod(int(np.bincount(tightest).argmax()), room.shape[1])
        found.append(NetworkBottleneck(Bound(tree, NetworkLimit(kind), bus), np.isfinite(room[kind, bus])))
        room[..., found[-1].steps] = np.inf
    return found


def tight_bounds(trace: Trace, index: int, group: int) -> list[Bound]:
    """In one step, the tightest of each kind that the group's power bears on. The worst comes first."""
    tree = trace.inputs.tree
    if not trace.steps.network:
        return []
    model, room = model_of(tree), usable_headroom(tree, trace.flow)[..., index].min(axis=2)
    bears = np.tile(tree.within(group, model.group), (len(NetworkLimit), 1))
    if (bus := int(model.group_bus[group])) >= 0:
        bears |= (np.arange(model.size) <= bus) & (model.stop > bus)
        bears[: NetworkLimit.CURRENT] |= Bound(tree, NetworkLimit.LOW_VOLTAGE, bus).buses
    room = np.where(bears, room, np.inf)
    kinds = sorted((kind for kind in NetworkLimit if room[kind].min() < NEAR), key=lambda kind: room[kind].min())
    return [Bound(tree, kind, int(room[kind].argmin())) for kind in kinds]


def is_passed(bound: Bound, flow: Flow, index: int) -> bool:
    return bool(headroom(flow)[bound.kind, bound.bus, :, index].min() < PASSED)


def causes(bound: Bound, trace: Trace, index: int) -> list[str]:
    """What the reading was made of in one step. Each device's part is measured by a flow without it."""
    tree, flow, step = bound.tree, trace.flow, trace.first + index
    if not flow.converged[index]:
        return ["The flow has no solution in that step, so its figures are estimates that understate."]
    model, power_kw, lines = flow.model, flow.power_kw[:, index], []
    if bound.is_voltage:
        case, supply = flow.high if bound.kind == NetworkLimit.HIGH_VOLTAGE else flow.low, model.supply[bound.bus]
        idle_v = case.source_pu[supply, index] * model.supplies.ratio[supply] * model.phase_v[bound.bus]
        assumed = ", as is assumed without source_voltage_pu" if model.supplies.has_two_cases else ""
        far = f" It lies behind {amount(model.distance_m[bound.bus], 'm', 0)} of cable." * bool(
            model.is_cable[bound.bus]
        )
        source = f"the source at {case.source_pu[supply, index]:g} pu{assumed}"
        lines.append(
            f"With no power flowing, {bound.path} would have had {amount(idle_v, 'V', 1)}, from {source}.{far}"
        )
    reach = shared_ohm(model, bound.bus)[:, 0] if bound.is_voltage else bound.buses.astype(float)
    weight = np.abs(power_kw) * reach[model.device_bus] * (model.device_bus >= 0) * (np.abs(power_kw) >= DRAWS_KW)
    sign, parts = -1 if bound.kind == NetworkLimit.LOW_VOLTAGE else 1, {}
    for device in np.argsort(-weight, kind="stable")[: min(_MOST_TRIED, np.count_nonzero(weight))].tolist():
        others_kw = np.where(np.arange(len(power_kw)) == device, 0, power_kw)
        without = power_flow(tree, others_kw[:, None], step, flow.wiring[:, index])
        parts[device] = sign * (bound.worst(flow, index) - bound.worst(without))
    largest = [device for device in sorted(parts, key=lambda one: -round(parts[one], 6)) if parts[device] >= 0.05]
    named = [
        f"{trace.inputs.devices.paths[device]} "
        f"({amount(parts[device], bound.unit, 1)}, {'drawing' if power_kw[device] > 0 else 'giving'} "
        f"{amount(abs(power_kw[device]), 'kW')})"
        for device in largest[:_MOST_NAMED]
    ]
    return lines + [f"It was {'lowered' if sign < 0 else 'raised'} most by {listing(named)}."] * bool(named)
