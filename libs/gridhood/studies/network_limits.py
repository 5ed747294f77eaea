"""Estimates without a run what a site's demand does to its network, with its tightest limits as limits in kW.

With R and X of the route that a device shares with a bus, and its share s of the power on a phase, a kW moves that
phase's voltage as much as this many kW of three-phase power at the bus itself:

    weight = (3 s (R + X tan(phi)) + (R0 - R) (3 s - 1) / 2) / the R of the bus's own route

At a source voltage E, the bus reaches the end U of its band at |U - E| x U / R. For a branch the weight is 3 s for all
that it feeds. Inverters' curves are left out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.parts import Role
from gridhood.network.electrical.model import NetworkModel
from gridhood.network.electrical.routes import along, behind, fed_by, shared_ohm
from gridhood.network.flow.record import NetworkLimit
from gridhood.network.flow.solving import power_flow
from gridhood.network.flow.sweeps import PHASE_SHARE
from gridhood.network.phases import ALL
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.upgrades import Strain
from gridhood.studies.demand import Demand, habits_at

_MOST_FEEDERS = 16


class Extremes(NamedTuple):
    """The steps of the largest demand and surplus if nothing is steered: of the site, and along its weakest feeders."""

    steps: Ints
    feeds: Bools  # by entry of `steps`
    power_kw: Floats  # [device, entry]
    wiring: Ints

    @classmethod
    def of(cls, inputs: Inputs) -> "Extremes":
        model, found = inputs.tree.network, set[tuple[int, bool]]()
        assert model
        bus, ohm = model.device_bus, along(model, model.impedance_ohm[:, 0])
        feeders = np.flatnonzero(model.is_cable & ~model.is_cable[model.upstream])
        weakness = behind(model, ohm * np.bincount(bus[bus >= 0], minlength=model.size))[feeders]
        weakest = feeders[np.argsort(-weakness, kind="stable")[:_MOST_FEEDERS]].tolist()
        for by_bus in (np.ones(model.size), *(ohm * fed_by(model, feeder) for feeder in weakest)):
            weight = by_bus[bus] * (bus >= 0)
            demand = Demand.weighted(inputs, weight, weight[inputs.models[CHARGER].sessions.device])
            net_kw = demand.fixed_kw + demand.early_kw - demand.generation_kw
            found |= {(int(net_kw.argmax()), False), (int(net_kw.argmin()), True)}
        steps, feeds = (np.array(one) for one in zip(*sorted(found), strict=True))
        return cls(steps, feeds, *habits_at(inputs, steps))

    def strain(self, inputs: Inputs, feeds: bool | None = None, without: Bools | bool = False) -> Strain:
        """In one direction, or in both. `without` marks devices that are left out."""
        return Strain.of([
            power_flow(inputs.tree, np.where(without, 0, self.power_kw[:, at])[:, None], step, self.wiring[:, at])
            for at, step in enumerate(self.steps.tolist())
            if feeds in (None, self.feeds[at])
        ])  # fmt: skip


@dataclass(frozen=True)
class LinearLimit:
    """A bus's voltage or a branch's current on one phase: the weighted power in one direction is at most `limit_kw`."""

    inputs: Inputs
    model: NetworkModel
    kind: NetworkLimit
    bus: int
    phase: int
    feeds: bool

    def weights(self, bus: Ints, wiring: Ints, kvar_per_kw: Floats | float = 0) -> Floats:
        """Of devices at these buses. `kvar_per_kw` has the sign of the reactive power over that of the power."""
        share = 3 * PHASE_SHARE[wiring, self.phase]
        if self.kind == NetworkLimit.CURRENT:
            return share * fed_by(self.model, self.bus)[bus] * (bus >= 0)
        shared = shared_ohm(self.model, self.bus)
        r, x, r0, _ = shared[bus].T * (bus >= 0)
        return (share * (r + x * kvar_per_kw) + (r0 - r) * (share - 1) / 2) / shared[self.bus, 0]

    @property
    def device_weights(self) -> Floats:
        rules, generates = self.model.reactive, self.inputs.devices.have_role(Role.GENERATION)
        kvar_per_kw = np.where(generates, -rules.feeding_kvar_per_kw, rules.drawing_kvar_per_kw)
        return self.weights(self.model.device_bus, self.model.wiring, kvar_per_kw).round(9)

    @property
    def demand(self) -> Demand:
        sessions = self.inputs.models[CHARGER].sessions
        of_cars = self.weights(self.model.device_bus[sessions.device], sessions.wiring)
        return Demand.weighted(self.inputs, self.device_weights, of_cars)

    @property
    def limit_kw(self) -> Floats:
        """By step. A branch that draws is taken to be at the band's lower end, and one that feeds at the source's."""
        model, supply = self.model, self.model.supply[self.bus]
        sources = model.supplies.high_pu if self.feeds else model.supplies.low_pu
        source_pu = sources.table[sources.row[supply]] * model.supplies.ratio[supply]
        end_pu, volts = model.band_pu[self.bus, int(self.feeds)], model.phase_v[self.bus]
        if self.kind == NetworkLimit.CURRENT:
            voltage_pu = source_pu if self.feeds else np.minimum(source_pu, end_pu)
            return 3 * voltage_pu * volts * (self.inputs.tree.working.network or model).max_a[self.bus] / 1000
        room_pu = end_pu - source_pu if self.feeds else source_pu - end_pu
        return 3 * room_pu * end_pu * volts**2 / shared_ohm(model, self.bus)[self.bus, 0] / 1000


def tightest_limits(inputs: Inputs, feeds: bool, growing: Ints | None = None) -> list[LinearLimit]:
    """The voltage and the current with the least headroom, and those that more at the `growing` buses meets first."""
    model = inputs.tree.network
    if not model:
        return []
    room = inputs.worked_out(Extremes.of).strain(inputs, feeds).headroom
    resistance = model.impedance_ohm[:, 0]
    voltage = NetworkLimit.HIGH_VOLTAGE if feeds else NetworkLimit.LOW_VOLTAGE
    effects = [(voltage, along(model, resistance) > 0), (NetworkLimit.CURRENT, np.isfinite(model.max_a))]
    if growing is not None:
        passing = behind(model, np.bincount(growing[growing >= 0], minlength=model.size).astype(float))
        effects += [(voltage, along(model, resistance * passing)), (NetworkLimit.CURRENT, passing / model.max_a)]
    chosen = []
    for kind, effect in effects:
        if len(buses := np.flatnonzero(effect > 0)):
            # Where a limit is passed already, the one that is passed the furthest counts.
            more = np.where(room[kind, buses] > 0, room[kind, buses] / effect[buses], room[kind, buses])
            chosen.append((kind, int(buses[more.argmin()])))
    is_even = (model.wiring == ALL).all() and (inputs.models[CHARGER].sessions.wiring == ALL).all()
    phases = range(1 if is_even else 3)
    return [LinearLimit(inputs, model, *one, phase, feeds) for one in dict.fromkeys(chosen) for phase in phases]
