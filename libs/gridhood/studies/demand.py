"""What a site wants in each step, worked out without simulating it."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.thermal.kind import THERMAL
from gridhood.scenario.inputs import Inputs


@dataclass(frozen=True)
class Demand:
    """In kW by step. The cars' energy is laid out in three ways."""

    fixed_kw: Floats  # loads, heating at its thermostat's wish, and appliances at their earliest
    generation_kw: Floats
    early_kw: Floats  # at full power from arrival
    late_kw: Floats  # at full power up to departure
    even_kw: Floats
    plugged_kw: Floats  # the most that the cars there could take
    stays: Floats  # [arrival, departure, steps of charging, kW] x stay

    @classmethod
    def of(cls, inputs: Inputs, group: int | None = None, line: int | None = None) -> "Demand":
        """Of a group, or else of the whole site. On one `line`, it is the power with as much on the other two."""
        steps, step_h, tree, devices = inputs.timeline.steps, inputs.timeline.step_h, inputs.tree, inputs.devices
        loads, heat, runs, generators = (
            inputs.models[LOAD],
            inputs.models[THERMAL],
            inputs.models[APPLIANCE],
            inputs.models[GENERATOR],
        )
        stays = inputs.models[CHARGER].sessions
        share = np.ones(len(devices.group))
        if group is not None:
            share *= (group <= devices.group) & (devices.group < tree.stop[group])
        stay_share = stay_shares(inputs, group, line)
        if line is not None and group is not None and (phases := tree.phases):
            share *= phases.limit_share(group, line, devices.group, phases.wiring)

        def total_kw(device: Ints, power_kw: Floats) -> Floats:
            return np.einsum("d,ds->s", share[device], power_kw)

        fixed_kw = total_kw(loads.device, inputs.period(loads.power_kw))
        fixed_kw += total_kw(heat.device, heat.nominal_kw.between(0, steps))
        owners, owner = np.unique(runs.device, return_inverse=True)
        fixed_kw += total_kw(owners, runs.power_kw(runs.first, owner, len(owners), 0, steps))
        generation_kw = total_kw(generators.device, inputs.period(generators.available_kw))

        here = (stay_share > 0) & (stays.max_kw > 0)
        come, go = np.maximum(stays.arrival[here], 0), np.minimum(stays.actual_departure[here], steps)
        busy = np.minimum(np.maximum(stays.need_kwh[here], 0) / stays.max_kw[here] / step_h, go - come)
        max_kw = (stays.max_kw * stay_share)[here]
        early_kw, late_kw, even_kw, plugged_kw = (
            np.maximum(_by_step(begin, end, power_kw, steps), 0)
            for begin, end, power_kw in (
                (come, come + busy, max_kw),
                (go - busy, go, max_kw),
                (come, go, max_kw * busy / np.maximum(go - come, 1e-9)),
                (come, go, max_kw),
            )
        )
        return cls(fixed_kw, generation_kw, early_kw, late_kw, even_kw, plugged_kw, np.array([come, go, busy, max_kw]))

    def unavoidable_kw(self, span: int) -> Floats:
        """The least mean power of the cars in the `span` steps up to each step, however they are controlled."""
        come, go, busy, max_kw = self.stays
        spare, steps = go - come - busy, len(self.fixed_kw)
        # As the span slides over a stay, the part that it cannot avoid rises, holds and falls.
        most = np.clip(span - spare, 0, busy)
        rises, ends = come + spare, go - spare + span
        slopes = [(np.minimum(at, steps), np.minimum(at + most, steps)) for at in (rises, ends - most)]
        return (_by_step(*slopes[0], max_kw, steps) - _by_step(*slopes[1], max_kw, steps)).cumsum() / span

    @property
    def consumption_kw(self) -> Floats:
        return self.fixed_kw + self.even_kw


def stay_shares(inputs: Inputs, group: int | None, line: int | None) -> Floats:
    """How much each stay's kW counts in that demand."""
    stays, tree = inputs.models[CHARGER].sessions, inputs.tree
    if group is None:
        return np.ones(len(stays))
    own = inputs.devices.group[stays.device]
    share = ((group <= own) & (own < tree.stop[group])).astype(float)
    if line is not None and (phases := tree.phases):
        share *= phases.limit_share(group, line, stays.group, stays.wiring)
    return share


def _by_step(begin: Floats, end: Floats, power_kw: Floats, steps: int) -> Floats:
    """The mean of powers that are each on from `begin` to `end`."""
    changes_kw = np.zeros(steps + 2)
    for time, sign in ((begin, 1), (end, -1)):
        step = np.floor(time).astype(np.int64)
        np.add.at(changes_kw, step, sign * power_kw * (step + 1 - time))
        np.add.at(changes_kw, step + 1, sign * power_kw * (time - step))
    return changes_kw.cumsum()[:steps]
