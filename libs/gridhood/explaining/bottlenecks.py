"""Finds the limits that held a car back."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.devices.charger.kind import CHARGER
from gridhood.explaining.charts import limit_chart
from gridhood.explaining.explanation import ExplanationChart
from gridhood.explaining.limits import DRAWS_KW, Limit, limits_of
from gridhood.explaining.network.bounds import LEAST_MORE_KW, NetworkBottleneck, network_bottlenecks
from gridhood.explaining.replay import Trace
from gridhood.explaining.words import phases, spans


@dataclass(frozen=True)
class Bottleneck:
    """A limit that kept a car below its full power, and when it did."""

    limit: Limit
    full: Bools  # [phase, step]: the car could have taken more, and this had no room for it

    @property
    def steps(self) -> Bools:
        return np.asarray(self.full.any(axis=0))

    def words(self, trace: Trace) -> str:
        times = spans(trace.inputs.timeline, trace.first, self.steps)
        return f"{self.limit.name(trace.inputs.tree)} was full{phases(np.asarray(self.full.any(axis=1)))} {times}"

    def chart(self, trace: Trace) -> ExplanationChart:
        return limit_chart(trace, self.limit)

    def devices(self, trace: Trace) -> Bools:
        """Those that share it."""
        return trace.inputs.tree.within(self.limit.group, trace.inputs.devices.group)

    def steps_shared(self, trace: Trace, session: int) -> Bools:
        """Those in which it was full on a phase of that car."""
        phases, sessions = trace.inputs.tree.phases, trace.inputs.models[CHARGER].sessions
        if not (self.limit.in_amps and phases):
            return self.steps
        return np.asarray(
            self.full[phases.a_per_kw(sessions.group[[session]], sessions.wiring[[session]])[0] > 0].any(axis=0)
        )


def bottlenecks(trace: Trace, session: int, power_kw: Floats, held_back: Bools) -> list[Bottleneck | NetworkBottleneck]:
    """The limits that held a car back, the tightest first. Room below the car's smallest step is no room."""
    tree, steps, sessions = trace.inputs.tree, trace.steps, trace.inputs.models[CHARGER].sessions
    least_more_kw = np.where(power_kw > DRAWS_KW, sessions.car.amp_kw[session], sessions.min_kw[session])
    found: list[Bottleneck | NetworkBottleneck] = []
    for limit in limits_of(tree, tree.lineages[sessions.group[session]]):
        if limit.is_export:
            continue
        load_per_kw = np.ones((1, 1))  # [phase, 1]: what a kW of this car adds to the limit's load
        if limit.in_amps and tree.phases:
            load_per_kw = tree.phases.a_per_kw(sessions.group[[session]], sessions.wiring[[session]]).T
        load = limit.load(trace.inputs, steps, trace.net_kw)
        has_no_room = limit.is_full(tree, steps, load) | (
            load + least_more_kw * load_per_kw > limit.usable(tree, steps)
        )
        if (full := has_no_room & held_back & (load_per_kw > 0)).any():
            found.append(Bottleneck(limit, full))
    found += network_bottlenecks(trace, sessions.device[session], np.maximum(least_more_kw, LEAST_MORE_KW) * held_back)
    return sorted(found, key=lambda bottleneck: -bottleneck.steps.sum())
