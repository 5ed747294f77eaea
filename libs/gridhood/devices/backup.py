"""Dispatchable supply: devices that can be started whenever the rest falls short, and what their energy costs."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import numpy as np

from gridhood.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Backup:
    """What rules, simplified models and the price of unmet energy know of such devices. Arrays are by device."""

    device: Ints
    group: Ints
    max_kw: Floats
    cost_per_kwh: Floats  # in a usual run, with its share of the start and of the idling
    dearest_per_kwh: Floats  # the same if it is started for one step
    co2_kg_per_kwh: Floats  # in a usual run

    @classmethod
    def joined(cls, parts: Iterable["Backup | None"]) -> "Backup":
        given = [NO_BACKUP, *filter(None, parts)]
        return cls(*(np.concatenate([getattr(part, field.name) for part in given]) for field in fields(cls)))


NO_BACKUP = Backup(np.empty(0, np.int64), np.empty(0, np.int64), *np.empty((4, 0)))
