"""What a site wants in each step, worked out without simulating it."""

from dataclasses import dataclass

import numpy as np

from gridhood.arrays import Bools, Floats
from gridhood.kpis.premises import Premises
from gridhood.site.inputs import Inputs


@dataclass(frozen=True)
class Demand:
    """In kW by step. The cars' energy is laid out in three ways."""

    fixed_kw: Floats  # loads, heating at its thermostat's wish, and appliances at their earliest
    generation_kw: Floats
    early_kw: Floats  # at full power from arrival
    late_kw: Floats  # at full power up to departure
    even_kw: Floats
    plugged_kw: Floats  # the most that the cars there could take

    @classmethod
    def of(cls, inputs: Inputs, groups: Bools | None = None) -> "Demand":
        """Of the marked groups, or else of the whole site."""
        steps, step_h = inputs.timeline.steps, inputs.timeline.step_h
        groups = np.ones(inputs.tree.size, bool) if groups is None else groups
        loads, heat, runs, generators = inputs.loads, inputs.thermals, inputs.runs, inputs.generators
        fixed_kw = inputs.period(loads.power_kw)[groups[loads.group]].sum(axis=0)
        fixed_kw += heat.nominal_kw.between(0, steps)[groups[heat.group]].sum(axis=0)
        fixed_kw += runs.power_kw(runs.first, runs.group, len(groups), 0, steps)[groups].sum(axis=0)
        generation_kw = inputs.period(generators.available_kw)[groups[generators.group]].sum(axis=0)

        stays = Premises.of(inputs).stays
        here = groups[inputs.devices.group[stays.device]] & (stays.max_kw > 0)
        come, go = np.maximum(stays.arrival[here], 0), np.minimum(stays.actual_departure[here], steps)
        max_kw = stays.max_kw[here]
        busy = np.minimum(stays.wanted_kwh[here] / max_kw / step_h, go - come)
        spells = [
            (come, come + busy, max_kw),
            (go - busy, go, max_kw),
            (come, go, max_kw * busy / np.maximum(go - come, 1e-9)),
            (come, go, max_kw),
        ]
        return cls(fixed_kw, generation_kw, *(_by_step(*spell, steps) for spell in spells))

    @property
    def consumption_kw(self) -> Floats:
        return self.fixed_kw + self.even_kw


def _by_step(begin: Floats, end: Floats, power_kw: Floats, steps: int) -> Floats:
    """The mean of powers that are each on from `begin` to `end`."""
    changes_kw = np.zeros(steps + 2)
    for time, sign in ((begin, 1), (end, -1)):
        step = np.floor(time).astype(np.int64)
        np.add.at(changes_kw, step, sign * power_kw * (step + 1 - time))
        np.add.at(changes_kw, step + 1, sign * power_kw * (time - step))
    return np.maximum(changes_kw.cumsum()[:steps], 0)
