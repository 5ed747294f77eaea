"""Loads the state that a checkpoint holds from the clock's database."""

import copy

from gridhood.core.stored import unpack
from gridhood_kit.checkpoint_state import CheckpointState
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database


async def load_state(database: Database, name: str) -> CheckpointState:
    # Unpacked arrays are read-only, and the simulator works in place.
    return copy.deepcopy(unpack(CheckpointState, await blobs.read(database, name)))
