"""Turning a solution of the linear program into one that keeps every either-or rule."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.values import NOISE, Values


class Room:
    """The import capacity that is not yet promised to any device, per group and step."""

    def __init__(self, lineages: list[list[int]], spare_kw: Floats) -> None:
        self._lineages, self._spare_kw = lineages, spare_kw

    def left_kw(self, group: int, first: int, stop: int) -> Floats:
        return self._spare_kw[self._lineages[group], first:stop].min(axis=0)

    def take(self, group: int, first: int, power_kw: Floats) -> bool:
        """Promise this power from step `first` on, if it fits."""
        stop = first + len(power_kw)
        if ((power_kw > self.left_kw(group, first, stop) + NOISE) & (power_kw > 0)).any():
            return False
        self.promise(group, first, power_kw)
        return True

    def promise(self, group: int, first: int, power_kw: Floats) -> None:
        self._spare_kw[self._lineages[group], first : first + len(power_kw)] -= power_kw


class PhaseRoom(Room):
    """The same on a site with limits in amps, where each phase has its own. It takes sockets in place of groups."""

    def __init__(
        self, lineages: list[list[int]], spare_kw: Floats, a_per_kw: Callable[[int], Floats], spare_a: Floats
    ) -> None:
        super().__init__(lineages, spare_kw)
        self._a_per_kw, self._spare_a = cache(a_per_kw), spare_a

    def left_kw(self, group: int, first: int, stop: int) -> Floats:
        a_per_kw, group = self._a_per_kw(group), group % len(self._lineages)
        spare_a = self._spare_a[self._lineages[group], :, first:stop].min(axis=0)[a_per_kw > 0]
        return np.minimum(super().left_kw(group, first, stop), spare_a.min(axis=0) / a_per_kw.max())

    def promise(self, group: int, first: int, power_kw: Floats) -> None:
        a_per_kw, group = self._a_per_kw(group), group % len(self._lineages)
        super().promise(group, first, power_kw)
        self._spare_a[self._lineages[group], :, first : first + len(power_kw)] -= a_per_kw[:, None] * power_kw


@dataclass
class Repair:
    """The bounds that a rule tightens.

    `thorough` decides every choice of the rule at once, and not only those that are broken. `caution` rises when
    that left no solution: at 1 it does not count on storage, and at 2 it switches nothing on.
    """

    room_under: Callable[[Floats, Floats, bool], Room]  # `Network.room`
    lower: Floats
    upper: Floats
    thorough: bool
    caution: int

    def room(self, x: Floats) -> Room:
        return self.room_under(self.lower, self.lower if self.caution else x, self.caution < 2)

    def fix(self, columns: Ints, values: Values) -> None:
        self.lower[columns] = self.upper[columns] = values
