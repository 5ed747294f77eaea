"""The devices that a live run commands, as one table over all their kinds."""

from dataclasses import dataclass
from typing import NamedTuple

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.kind import AnyKind
from gridhood.live.kinds import AnyLiveModel

ROUNDING = 1e-6


class KindRows(NamedTuple):
    """Where one kind's devices lie in the equipment."""

    kind: AnyKind
    live: AnyLiveModel
    rows: slice


@dataclass(frozen=True)
class Equipment:
    """A row for each device that takes commands, one kind after another. `safe_limits.equipment_of` makes it."""

    device: Ints
    group: Ints
    kinds: list[KindRows]  # those that have a row
    chargers: slice
    # By `ControlMode`. The other rows run at their set-points.
    is_charger: Bools
    is_capped: Bools  # its limit is negative, like its power
    runs_by_itself: Bools  # once its command has expired
    # As in `Ratings`:
    rated_kw: Floats
    min_kw: Floats
    step_kw: Floats
    amp_kw: Floats
    running_above_kw: Floats
    safe_kw: Floats  # limits that hold even if all devices use theirs at once
    is_safe_given: Bools  # the scenario states its safe limit
    watchdog_s: Floats  # where a set-point cannot expire: how long the device keeps it. NaN for the others
    per_kw: Floats  # [device of the whole site, quantity]
    room: Floats  # [group, quantity]: what is left for the chargers when all else draws its worst
