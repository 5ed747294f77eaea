"""What a kind of device is given when a run goes on with an edited site, and how rows of two sites are matched."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from gridhood.core.arrays import Ints
from gridhood.devices.parts import Devices

T = TypeVar("T")


def places(keys: Iterable[Hashable], among: Iterable[Hashable]) -> Ints:
    """Where each key is in `among`, or -1. The second of two equal keys is matched with the second there."""
    found: dict[Hashable, list[int]] = {}
    for place, key in enumerate(among):
        found.setdefault(key, []).append(place)
    return np.array([found[key].pop(0) if found.get(key) else -1 for key in keys], np.int64)


def stacked(*parts: tuple[T, np.ndarray], but: tuple[str, ...] = ()) -> T:
    """One table from chosen rows of several. The fields named in `but` stay as in the first."""
    first: Any = parts[0][0]
    names = [field.name for field in fields(first) if field.name not in but]
    return replace(first, **{name: np.concatenate([getattr(one, name)[rows] for one, rows in parts]) for name in names})


@dataclass(frozen=True)
class Fork:
    """The step at which a site is edited, and how the original's devices lie among the fork's."""

    step: int
    devices: Devices  # the edited site's, and then those that the edit removed
    device: Ints  # for each device of the original, its number in `devices`
    first_removed: int

    def rows(self, old_device: Ints, new_device: Ints) -> Ints:
        """For each row of one of the original's tables, its row in the fork's, or -1."""
        return places(self.device[old_device].tolist(), new_device.tolist())
