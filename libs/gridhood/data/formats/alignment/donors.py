"""Picks the donor days or weeks: those of a recording that each copy of a device reads in place of the original's."""

import math

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.clocks import YEAR_DAYS
from gridhood.data.random_streams import RandomStream

_NEAR_DAYS = 21
_MOST_MOVED_MIN = 60
_GOLDEN = (math.sqrt(5) - 1) / 2


def days_apart(days: Ints, others: Ints) -> Floats:
    """[day, other]: how far apart they are in the year, whichever years they are of."""
    return np.abs((others - days[:, None] + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2)


def moved_s(turn: Ints) -> Floats:
    """By up to an hour either way, spread evenly however many turns there are. Turn 0 is not moved."""
    return 60.0 * np.round(((turn * _GOLDEN + 0.5) % 1 - 0.5) * 2 * _MOST_MOVED_MIN)


class Donors:
    """Assigns each copy a donor for each of the original's days, so that copies differ.

    Each day has a queue: itself, and then the recorded days that could stand in for it. Those within three weeks of its
    time of year come first, in random order, and then those of the next three weeks. Copy n takes the nth, so no two
    share a day until the queue is used up. It then starts again, moved in time.
    """

    def __init__(self, own: Ints, recorded: Ints, alike: Bools, reach_days: int, seed: int) -> None:
        """A week is named by its Monday. `alike` is [own, recorded]."""
        apart = days_apart(own, recorded)
        usable = alike & (apart <= reach_days) & (recorded != own[:, None])
        pairs = (own[:, None] * 1_000_000 + recorded).ravel()
        tie_break = RandomStream(seed, "copies", "donors").uniform(pairs, 1).reshape(apart.shape)
        order = np.where(usable, np.ceil(np.maximum(apart.round(), 1) / _NEAR_DAYS) + tie_break, np.inf).argsort(axis=1)
        self._queues = np.column_stack([own, recorded[order]])
        self.lengths: Ints = usable.sum(axis=1) + 1

    def of(self, copy: int) -> tuple[Ints, Floats]:
        """For each of the original's days, the day that this copy reads, and how much later in it things happen."""
        turn, place = np.divmod(copy, self.lengths)
        return self._queues[np.arange(len(place)), place], moved_s(turn)
