"""The state that a checkpoint holds."""

import copy
from dataclasses import dataclass

from gridhood.control.plan import Plan
from gridhood.core.stored import stored_as, unpack
from gridhood.simulation.simulator import State
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database


@stored_as("saved_run")
@dataclass(frozen=True)
class CheckpointState(State):
    """The simulator's state after a checkpoint's last step."""

    last_plan: Plan | None = None  # while the simulator waits for a new plan, the one before it, for people to see

    @classmethod
    def of(cls, state: State, last_plan: Plan | None) -> "CheckpointState":
        return cls(state.controller, state.site_state, state.plan, None if state.plan else last_plan)


async def load_state(database: Database, name: str) -> CheckpointState:
    # Unpacked arrays are read-only, and the simulator works in place.
    return copy.deepcopy(unpack(CheckpointState, await blobs.read(database, name)))
