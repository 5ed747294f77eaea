"""What happened in a run of steps."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.network.surges import no_surges
from gridhood.scenario.inputs import Inputs


@stored_as("steps")
@dataclass(frozen=True)
class Steps:
    first: int
    device_kw: Floats  # [step, device]
    stored_kwh: Floats  # [step, store] at the step's end, for the devices that `stores` lists
    curtailed_kw: Floats
    unserved_kw: Floats
    flex_unmet_kwh: Floats
    clipped_kwh: Floats
    wear_cost: Floats  # of cars
    device_cost: Floats  # of loads turned down
    line_a: Floats  # [step, fused group x line]
    # The stays that ended:
    session: Ints
    gained_kwh: Floats
    delivered_kwh: Floats
    skipped_runs: Ints
    # The plans that began:
    solve_seconds: Floats
    fallback: Ints
    gap: Floats
    warnings: list[str]
    rescued_kwh: Floats
    surges: Floats = field(default_factory=no_surges, kw_only=True)  # [row, field of Surges]
    # [step, groups and then batteries]: what flowed both ways. It is empty unless some load's meter counted such.
    counterflow_kw: Floats = field(default_factory=lambda: np.empty((0, 0)), kw_only=True)

    @property
    def count(self) -> int:
        return len(self.device_kw)


def stores(inputs: Inputs) -> Ints:
    """The devices whose stored energy is recorded: batteries, and then chargers with state-of-charge sessions."""
    sessions = inputs.chargers.sessions
    return np.append(inputs.batteries.device, sessions.soc_devices)


def join_steps(parts: list[Steps]) -> Steps:
    joined: dict[str, Any] = {
        one.name: np.concatenate([getattr(part, one.name) for part in parts])
        for one in fields(Steps)
        if one.name not in ("first", "warnings")
    }
    return Steps(
        parts[0].first, warnings=list(dict.fromkeys(line for part in parts for line in part.warnings)), **joined
    )
