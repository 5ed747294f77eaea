"""The state that a checkpoint holds. The clock stores it, and the optimiser reads it to explain a run."""

from dataclasses import dataclass

from gridhood.control.plan import Plan
from gridhood.core.stored import stored_as
from gridhood.simulation.simulator import State


@stored_as("saved_run")
@dataclass(frozen=True)
class CheckpointState(State):
    """The simulator's state after a checkpoint's last step."""

    last_plan: Plan | None = None  # while the simulator waits for a new plan, the one before it, for people to see

    @classmethod
    def of(cls, state: State, last_plan: Plan | None) -> "CheckpointState":
        return cls(state.controller, state.site_state, state.plan, None if state.plan else last_plan)
