"""The state of a site at the start of a step: all that a plan must know of the past."""

from dataclasses import dataclass

from gridhood.core.arrays import Floats
from gridhood.core.stored import stored_as
from gridhood.devices.by_kind import States
from gridhood.devices.kind import copy_of
from gridhood.devices.registry import kinds_in
from gridhood.scenario.inputs import Inputs


@stored_as("site_state")
@dataclass
class SiteState:
    """The devices' states and the meters' memories. The simulator changes it in place, so copy it to keep it."""

    step: int
    states: States
    meter_memory: list[list[Floats]]  # by tariff and charge, for the outermost meters

    @classmethod
    def at(cls, inputs: Inputs, step: int = 0) -> "SiteState":
        """A fresh start."""
        models, timeline = inputs.models, inputs.timeline
        states = States({kind.name: kind.initial_state(models[kind], step, timeline) for kind in kinds_in(models)})
        memory = [[charge.initial_memory(len(one.outer)) for charge in one.tariff.charges] for one in inputs.meters]
        return cls(step, states, memory)

    def copy(self) -> "SiteState":
        states = States({name: copy_of(state) for name, state in self.states.by_name.items()})
        return SiteState(self.step, states, [[memory.copy() for memory in charges] for charges in self.meter_memory])
