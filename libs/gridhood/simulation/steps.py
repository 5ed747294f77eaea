"""The record of what happened in consecutive steps."""

from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.core.stored import stored_as
from gridhood.devices.kind import AnyKind
from gridhood.devices.stepping import Events
from gridhood.network.flow.record import NetworkSteps
from gridhood.network.flow.results import Flow
from gridhood.network.flow.solving import power_flow
from gridhood.scenario.inputs import Inputs

_BY_STEP = (
    "device_kw", "channel_values", "curtailed_kw", "unserved_kw", "flex_unmet_kwh", "clipped_kwh", "rescued_kwh",
    "wear_cost", "device_cost", "phase_a", "counterflow_kw",
)  # fmt: skip


@stored_as("steps")
@dataclass(frozen=True)
class Steps:
    """The steps from `first` on. Figures with one value a step are for the whole site."""

    first: int
    device_kw: Floats  # [step, device]
    channel_values: Floats  # [step, column of `Inputs.channel_names`]; a state is that at the step's end
    curtailed_kw: Floats
    unserved_kw: Floats
    flex_unmet_kwh: Floats
    clipped_kwh: Floats  # what the guard took off the set-points
    rescued_kwh: Floats  # what it gave beyond them
    wear_cost: Floats  # of cars
    device_cost: Floats  # of loads turned down
    phase_a: Floats  # [step, limited group x phase]
    # [step, groups and then batteries]: what flowed both ways. It is empty unless some load's meter counted such.
    counterflow_kw: Floats
    surges: Floats  # [row, field of Surges]
    events: Events
    # The plans that began:
    solve_seconds: Floats
    fallback: Ints
    gap: Floats  # NaN where none is known
    methods: list[str]  # each approximation, once for every plan that used it
    warnings: list[str]
    network: NetworkSteps | None = None  # of a site with cables or a transformer, unless it was measured

    @property
    def count(self) -> int:
        return len(self.device_kw)

    def net_kw(self, inputs: Inputs) -> Floats:
        """[group, step]: the power of all in and below each group, with a network's losses at its supply."""
        tree = inputs.tree
        own_kw = sum_by(inputs.devices.group, self.device_kw.T, tree.size)
        if self.network and tree.network:
            own_kw[tree.network.supply_group] += self.network.supply_loss_kw.T
        return tree.totals(own_kw)

    def flow(self, inputs: Inputs, index: int, count: int = 1) -> Flow | None:
        """Some of these steps, solved again in full. None before a fork, when the network may have been another."""
        if not self.network or self.first + index < inputs.fork_step:
            return None
        chosen = slice(index, index + count)
        wiring = self.network.wiring[chosen].T.astype(np.int64)
        return power_flow(inputs.tree, self.device_kw[chosen].T, self.first + index, wiring)

    def channels_of(self, kind: AnyKind, inputs: Inputs) -> Floats:
        """[step, column]: one kind's part of `channel_values`."""
        return self.channel_values[:, inputs.channel_columns(kind)]

    def split(self, count: int) -> tuple["Steps", "Steps"]:
        """The first steps, with all that is not tied to a step, and the rest."""
        rest: dict[str, Any] = {name: getattr(self, name)[:0] for name in _names() if name != "events"}
        rest |= {name: getattr(self, name)[count:] for name in _BY_STEP}
        rest["events"] = {name: column[:0] for name, column in self.events.items()}
        network, rest["network"] = self.network.split(self.first, count) if self.network else (None, None)
        head = replace(self, network=network, **{name: getattr(self, name)[:count] for name in _BY_STEP})
        return head, Steps(self.first + count, **rest)


def join_steps(parts: list[Steps]) -> Steps:
    """One record from several that follow each other."""
    tables = [name for name in _names() if name not in ("events", "methods", "warnings")]
    joined: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in tables}
    if flows := [part.network for part in parts if part.network]:
        joined["network"] = NetworkSteps.joined(flows)
    kinds_of_event = dict.fromkeys(name for part in parts for name in part.events)
    events = {
        name: np.concatenate([one.events[name] for one in parts if name in one.events]) for name in kinds_of_event
    }
    warnings = list(dict.fromkeys(line for part in parts for line in part.warnings))
    methods = [method for part in parts for method in part.methods]
    return Steps(parts[0].first, events=events, methods=methods, warnings=warnings, **joined)


@cache
def _names() -> list[str]:
    return [field.name for field in fields(Steps) if field.name not in ("first", "network")]
