"""The power flow of a plan's steps, on what the planner knows, and its derivatives by each terminal's power.

It solves the equations of `network/flow`. The *side* of load (1) has the low source voltage and holds the band's lower
end and the currents that flow out. The side of feed-in (-1) has the high one, the upper end and the currents back.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, sum_by
from gridhood.lp.flow_limits import sweeps
from gridhood.lp.flow_limits.sweeps import BUS, Phasors
from gridhood.lp.flow_limits.terminals import Terminals
from gridhood.lp.horizon import Horizon
from gridhood.network.electrical.reactive import Inverters
from gridhood.network.flow.solving import inverter_voltage_pu
from gridhood.network.flow.sweeps import PHASE_RAD
from gridhood.network.phases import ALL
from gridhood.network.tree import Tree

SIDES = (1, -1)
_CELLS = 40_000  # of a table that is worked on at once
_KEPT_CELLS = 1_000_000  # of the given power, which is otherwise added up again for each flow
_MAX_SWEEPS = 40
_MAX_ROUNDS = 200  # of Q(U)
_ROUGH = 1.25  # a linear estimate takes the power this many times, for what the fall of the voltage adds
_AT_REST_KW = 1e-3
_SPAN_PU = 1e-6
_MOST_GAIN = 20
_FAR_OFF_PU = 0.01


@dataclass(frozen=True)
class State:
    """A solved flow. Tables are as in `sweeps.py`."""

    side: int
    steps: Ints
    terminals: Terminals
    power: Phasors
    voltage: Phasors
    current: Phasors
    excess: Floats
    device_kw: list[Floats]  # of the inverters on cos phi(P), and of those on Q(U)
    voltage_pu: Floats  # that the latter answer


class PlannedFlow:
    """Solves flows in which the terminals' power is added to `base_kw`, which is [device, step]."""

    def __init__(self, tree: Tree, horizon: Horizon, base_kw: Floats) -> None:
        assert tree.network
        self.model = model = tree.network
        self.base_kw, self._first, self._exact = base_kw, horizon.first, horizon.exact
        self._within_pu = 2e-6 if horizon.exact else 5e-4  # the next sweep would move a tenth of that
        supplies, self._inverters = model.supplies, (model.reactive.by_power, model.reactive.by_voltage)
        self._source_pu = {
            side: series.between(horizon.first, horizon.stop) * supplies.ratio[:, None]
            for side, series in zip(SIDES, (supplies.low_pu, supplies.high_pu), strict=True)
        }
        islands = tree.islands(horizon.first, horizon.stop, horizon.exact)
        self.is_supplied: Bools = ~islands[tree.ancestor[0][model.supply_group]]  # [supply, step]
        is_given = np.asarray(base_kw.any(axis=1))
        is_given[model.reactive.given_device] = True
        self._given = np.flatnonzero(is_given)
        self._kept_power: dict[int, Phasors] = {}  # by the number of phases
        self._is_uneven = bool((model.wiring[self._given] != ALL).any())
        self.buses = buses = np.empty(model.size, BUS)
        r1, x1, r0, x0 = model.impedance_ohm.T * (1000 / model.phase_v**2)
        buses["upstream"], buses["stop"], buses["supply"] = model.upstream, model.stop, model.supply
        buses["own"], buses["mutual"] = r1 + 1j * x1, (r0 - r1 + 1j * (x0 - x1)) / 3
        buses["lowest"], buses["highest"] = model.band_pu.T
        buses["rated"] = np.maximum(model.max_a * model.phase_v / 1000, 1e-6)

    def phases(self, terminals: Terminals) -> int:
        return 3 if self._is_uneven or (terminals.wiring != ALL).any() else 1

    def batches(self, items: Ints, terminals: Terminals) -> Iterator[Ints]:
        size = max(_CELLS // (self.model.size * self.phases(terminals)), 8)
        return (items[first : first + size] for first in range(0, len(items), size))

    def solve(self, side: int, steps: Ints, terminals: Terminals, power_kw: Floats, is_rough: bool = False) -> State:
        """`power_kw` is [terminal, one of these steps]. A rough flow is quick, and overstates near a limit."""
        model, by_voltage = self.model, self.model.reactive.by_voltage
        power, device_kw = self._power(steps, terminals, power_kw)
        source_pu = self._source_pu[side].take(steps, axis=1)
        voltage, current, answered_pu = np.empty_like(power), np.empty_like(power), np.zeros_like(device_kw[1])
        voltage[:] = source_pu[model.supply, None]
        if len(by_voltage.device):
            wiring = self._wiring(by_voltage, terminals, power_kw)
            power, answered_pu = self._on_their_curves(device_kw[1], wiring, source_pu, power, voltage, current)
        elif is_rough:
            sweeps.settle(self.buses, source_pu, power * _ROUGH, voltage, current, 1, 0.0)
        else:
            sweeps.settle(self.buses, source_pu, power, voltage, current, _MAX_SWEEPS, self._within_pu)
        excess = np.empty((2, *power.shape))
        sweeps.measure(self.buses, side, voltage, current, excess)
        if not (is_supplied := self.is_supplied[:, steps]).all():
            excess = np.where(is_supplied[model.supply, None], excess, -1.0)
        return State(
            side, steps, terminals, power, voltage, current, np.ascontiguousarray(excess), device_kw, answered_pu
        )

    def only_falls(self, steps: Ints, terminals: Terminals, power_kw: Floats) -> bool:
        """Whether the side of feed-in needs no flow: all buses absorb evenly, from a source that is within the band."""
        if self.phases(terminals) > 1 or len(self.model.reactive.by_voltage.device):
            return False
        if (self._source_pu[-1].max(axis=1)[self.model.supply] > self.buses["highest"] - _FAR_OFF_PU).any():
            return False
        return bool(self._power(steps, terminals, power_kw)[0].view(float).min(initial=0) >= 0)

    def slopes(self, state: State, sought: Ints) -> Floats:
        """[sought, terminal]: the derivatives per kW, where `sought` is [kind, bus, phase, place in the state's steps].

        An inverter at rest or at full power keeps its ratio of reactive to active power, since a linear program moves
        most of them all the way or not at all. In between, it has the slope of its curve.
        """
        terminals, parts = state.terminals, []
        kvar_per_kw, (inverters, kvar_per_pu, gain) = self._kvar_per_kw(state), self._feedback(state)
        count = int((3 if self._exact else 2) * (1 + min(2 * gain.max(), _MOST_GAIN)))
        for chosen in self.batches(np.arange(sought.shape[1]), terminals):
            own = sought[:, chosen]
            slope = np.empty((*state.power.shape[:2], len(chosen)), complex)
            flow = state.power, state.voltage, state.current
            sweeps.pull_back(self.buses, state.side, *flow, own, inverters, kvar_per_pu, 1 / (1 + gain), count, slope)
            ratio = kvar_per_kw[:, own[3]] if kvar_per_kw.shape[1] > 1 else kvar_per_kw
            ratio, per_kw = np.broadcast_to(ratio, (len(ratio), len(chosen))), np.zeros((len(terminals), len(chosen)))
            sweeps.add_slopes(
                slope, terminals.bus, terminals.wiring, terminals.share, ratio, terminals.terminal, per_kw
            )
            parts.append(per_kw.T)
        return np.concatenate(parts)

    def loss_kw(self, low: State, high: State) -> Floats:
        """[supply, step]. As in `Flow`, a branch has the loss of the high case where it carries power back."""
        loss_kw = self._branch_loss_kw(low)
        if high is not low:
            loss_kw = np.where(feeds_back(high), self._branch_loss_kw(high), loss_kw)
        return np.add.reduceat(loss_kw, self.model.supplies.bus) * self.is_supplied[:, low.steps]

    def _branch_loss_kw(self, state: State) -> Floats:
        supplies, current, phases = self.model.supplies, state.current, state.current.shape[1]
        loss_kw = (current.real**2 + current.imag**2).sum(axis=1) * (self.buses["own"].real[:, None] * 3 / phases)
        if phases == 3:
            neutral = sum(current[:, phase] * np.exp(1j * PHASE_RAD[phase]) for phase in range(3))
            loss_kw += np.abs(neutral) ** 2 * self.buses["mutual"].real[:, None]
        halfway_pu = (
            self._source_pu[state.side][:, state.steps] + np.abs(state.voltage[supplies.bus]).mean(axis=1)
        ) / 2
        flux = halfway_pu * (supplies.nominal_v / supplies.secondary_v)[:, None]
        loss_kw[supplies.bus] += supplies.no_load_kw[:, None] * flux * flux
        return loss_kw

    def _power(self, steps: Ints, terminals: Terminals, power_kw: Floats) -> tuple[Phasors, list[Floats]]:
        """All but the reactive power of Q(U), and the active power of the inverters on each curve."""
        reactive, phases, all_steps = self.model.reactive, self.phases(terminals), self.base_kw.shape[1]
        if self.model.size * phases * all_steps > _KEPT_CELLS:
            power = self._given_power(steps, phases)
        else:
            if phases not in self._kept_power:
                self._kept_power[phases] = self._given_power(np.arange(all_steps), phases)
            power = self._kept_power[phases].take(steps, axis=2)
        own_kw = np.ascontiguousarray(power_kw[terminals.terminal] * terminals.share[:, None])
        own_kvar = own_kw * self._fixed_kvar_per_kw(terminals)
        sweeps.add_power(terminals.bus, terminals.wiring[:, None], own_kw, own_kvar, power)
        device_kw = []
        for inverters in self._inverters:
            device_kw.append(self.base_kw[inverters.device[:, None], steps])
            if len(inverters.device):
                member, place = _places(inverters, terminals)
                device_kw[-1] += sum_by(place, own_kw[member], len(inverters.device))
        if len(reactive.by_power.device):
            wiring = self._wiring(reactive.by_power, terminals, power_kw)
            self._add_kvar(reactive.by_power, wiring, reactive.by_power.kvar_by_power(device_kw[0]), power)
        return power, device_kw

    def _given_power(self, steps: Ints, phases: int) -> Phasors:
        """With every column at zero, and without the reactive power of the inverters on a curve."""
        model, reactive, given = self.model, self.model.reactive, self._given
        power, given_kw = np.zeros((model.size, phases, len(steps)), complex), self.base_kw.take(steps, axis=1)[given]
        drawing, feeding = reactive.drawing_kvar_per_kw[given, None], -reactive.feeding_kvar_per_kw[given, None]
        kvar = given_kw * np.where(given_kw > 0, drawing, feeding)
        if len(reactive.given_device):
            known_steps = None if self._exact else self._first
            kvar[given.searchsorted(reactive.given_device)] = reactive.given(self._first + steps, known_steps)
        sweeps.add_power(model.device_bus[given], model.wiring[given, None], given_kw, kvar, power)
        return power

    def _wiring(self, inverters: Inverters, terminals: Terminals, power_kw: Floats) -> Ints:
        """[inverter, step], or with one column: at a charger it is that of the car."""
        wiring = self.model.wiring[inverters.device, None]
        if not len(wiring):
            return wiring
        member, place = _places(inverters, terminals)
        if len(differs := np.flatnonzero(terminals.wiring[member] != wiring[place, 0])):
            wiring = wiring.repeat(power_kw.shape[1], axis=1)
            which, step = np.nonzero(power_kw[terminals.terminal[member[differs]]])
            wiring[place[differs[which]], step] = terminals.wiring[member[differs[which]]]
        return wiring

    def _add_kvar(self, inverters: Inverters, wiring: Ints, kvar: Floats, power: Phasors) -> None:
        bus = self.model.device_bus[inverters.device]
        sweeps.add_power(bus, wiring, np.zeros(kvar.shape), np.ascontiguousarray(kvar), power)

    def _on_their_curves(
        self, device_kw: Floats, wiring: Ints, source_pu: Floats, given: Phasors, voltage: Phasors, current: Phasors
    ) -> tuple[Phasors, Floats]:
        """Settles the flow with each inverter on Q(U). Gives the buses' power, and each one's voltage."""
        inverters = self.model.reactive.by_voltage
        range_kvar, share, last_gap = inverters.range_kvar(device_kw), *np.zeros((2, *device_kw.shape))
        relaxation = np.full(device_kw.shape[1], 0.8)
        for _ in range(_MAX_ROUNDS):
            power = given.copy()
            self._add_kvar(inverters, wiring, share * range_kvar, power)
            sweeps.settle(self.buses, source_pu, power, voltage, current, _MAX_SWEEPS, self._within_pu)
            size_pu = np.broadcast_to(np.abs(voltage), (len(voltage), 3, voltage.shape[2]))
            answered_pu = inverter_voltage_pu(self.model, size_pu, wiring)
            gap = inverters.share(answered_pu) - share
            if np.abs(gap[range_kvar > 0]).max(initial=0) <= 10 * self._within_pu:
                break
            weighed = gap * (range_kvar > 0)
            overshoots = (weighed * last_gap).sum(axis=0) < 0
            relaxation = np.where(overshoots, 0.6 * relaxation, np.minimum(1.2 * relaxation, 1))
            share, last_gap = share + relaxation * gap, weighed
        return power, answered_pu

    def _feedback(self, state: State) -> tuple[Ints, Floats, Floats]:
        """The inverters on Q(U) and their slopes as `pull_back` takes them, and by step about the gain of that loop."""
        model, inverters, voltage_pu = self.model, self.model.reactive.by_voltage, state.voltage_pu
        if not len(inverters.device):
            return np.empty((2, 0), np.int64), voltage_pu, np.zeros(len(state.steps))
        steepness = (inverters.share(voltage_pu + _SPAN_PU) - inverters.share(voltage_pu)) / _SPAN_PU
        bus, wiring = model.device_bus[inverters.device], model.wiring[inverters.device]
        kvar_per_pu, is_on = steepness * inverters.range_kvar(state.device_kw[1]), bus >= 0
        ends = np.zeros((model.size + 1, 2))  # summed up, the reactances on the way to each bus
        ends[:-1] = reactance = np.column_stack([self.buses["own"].imag, self.buses["mutual"].imag])
        np.subtract.at(ends, model.stop, reactance)
        own, mutual = ends.cumsum(axis=0)[bus].T
        gain = (np.where(wiring == ALL, own / 3, own + mutual)[:, None] * kvar_per_pu)[is_on].sum(axis=0)
        return np.array([bus, wiring])[:, is_on], kvar_per_pu[is_on], np.maximum(gain, 0)

    def _fixed_kvar_per_kw(self, terminals: Terminals) -> Floats:
        """[member of a terminal, 1]"""
        reactive, device = self.model.reactive, terminals.device
        drawing, feeding = reactive.drawing_kvar_per_kw[device], -reactive.feeding_kvar_per_kw[device]
        return (np.where(terminals.feeds[terminals.terminal], feeding, drawing) * (device >= 0))[:, None]

    def _kvar_per_kw(self, state: State) -> Floats:
        """[member of a terminal, step], or with one column."""
        terminals, kvar_per_kw = state.terminals, self._fixed_kvar_per_kw(state.terminals)
        for inverters, power_kw in zip(self._inverters, state.device_kw, strict=True):
            if not len(power_kw):
                continue
            given_kw = np.abs(self.base_kw[inverters.device][:, state.steps])
            full_kw = np.where(given_kw > _AT_REST_KW, given_kw, np.maximum(inverters.rated_kw[:, None], _AT_REST_KW))
            follows_power = inverters is self.model.reactive.by_power
            size_kw = -power_kw if follows_power else np.abs(power_kw)
            size_kw = np.where(size_kw > _AT_REST_KW, size_kw, full_kw)
            less_kw = np.where(size_kw < full_kw - _AT_REST_KW, size_kw - _AT_REST_KW, 0)
            kvar_at = inverters.kvar_by_power if follows_power else inverters.range_kvar
            kvar = (kvar_at(-size_kw) - kvar_at(-less_kw)) * (1 if follows_power else inverters.share(state.voltage_pu))
            member, place = _places(inverters, terminals)
            way = np.where(terminals.feeds[terminals.terminal[member]], -1.0, 0.0 if follows_power else 1.0)
            kvar_per_kw = np.broadcast_to(kvar_per_kw, (len(kvar_per_kw), len(state.steps))).copy()
            kvar_per_kw[member] = way[:, None] * (kvar / (size_kw - less_kw))[place]
        return kvar_per_kw


def feeds_back(state: State) -> Bools:
    """[bus, step]"""
    return np.asarray((state.current * state.voltage.conj()).real.sum(axis=1) < 0)


def _places(inverters: Inverters, terminals: Terminals) -> tuple[Ints, Ints]:
    """The terminals' members that are among these inverters, and their places there."""
    member = np.flatnonzero(np.isin(terminals.device, inverters.device))
    order = inverters.device.argsort()
    return member, order[inverters.device.searchsorted(terminals.device[member], sorter=order)]
