"""The limits that held a car back."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.parameters import CarParameters
from gridhood.explaining.limits import Limit, limits_of
from gridhood.explaining.replay import Trace
from gridhood.explaining.words import phases, spans

DRAWS_KW = 0.01  # less than this is standing still


@dataclass(frozen=True)
class Bottleneck:
    limit: Limit
    full: Bools  # [line, step]: the car could have taken more, and this had no room for it

    @property
    def steps(self) -> Bools:
        return np.asarray(self.full.any(axis=0))

    def words(self, trace: Trace) -> str:
        times = spans(trace.inputs.timeline, trace.first, self.steps)
        return f"{self.limit.name(trace.inputs.tree)} was full{phases(np.asarray(self.full.any(axis=1)))} {times}"


def bottlenecks(trace: Trace, stay: int, power_kw: Floats, held_back: Bools) -> list[Bottleneck]:
    """The limits that held a car back, the tightest first. Room below the car's smallest step is no room."""
    inputs, s = trace.inputs, trace.inputs.models[CHARGER].sessions
    tree, parameters, found = inputs.tree, CarParameters(*s.parameters[stay]), []
    step_kw = np.where(power_kw > DRAWS_KW, parameters.amp_kw, s.min_kw[stay])
    for limit in limits_of(tree, tree.lineages[s.group[stay]]):
        if not limit.is_export:
            per_kw = np.ones((1, 1))
            if limit.in_amps and tree.phases:
                per_kw = tree.phases.a_per_kw(s.group[[stay]], np.array([int(parameters.wiring)])).T
            load = limit.load(inputs, trace.steps, trace.net_kw)
            full = limit.is_full(tree, trace.steps, load) | (load + step_kw * per_kw > limit.usable(tree, trace.steps))
            found.append(Bottleneck(limit, full & held_back & (per_kw > 0)))
    return sorted((one for one in found if one.full.any()), key=lambda one: -one.steps.sum())
