"""Turning a solution of the linear program into one that keeps every either-or rule."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.current_limits import CurrentLimits
from gridhood.lp.highs import Solver
from gridhood.lp.network import Network
from gridhood.lp.program import NOISE, Rule, Values

_GENTLE_ROUNDS = 8
_ROUNDS = 120  # many batteries that are kept from the grid settle only a few steps in each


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


class LineRoom(Room):
    """On a site with limits in amps. It takes sockets in place of groups."""

    def __init__(self, lineages: list[list[int]], spare_kw: Floats, fuses: CurrentLimits, spare_a: Floats) -> None:
        super().__init__(lineages, spare_kw)
        self._a_per_kw, self._spare_a = cache(fuses.a_per_kw), spare_a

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

    network: Network
    lower: Floats
    upper: Floats
    thorough: bool
    caution: int

    def room(self, x: Floats) -> Room:
        network, feeding = self.network, self.lower if self.caution else x
        spare_kw = network.spare_kw(self.lower, feeding)
        spare_kw = spare_kw if self.caution < 2 else np.zeros_like(spare_kw)
        if network.fuses:
            spare_a = network.spare_a(network.fuses, self.lower, feeding)
            return LineRoom(network.tree.lineages, spare_kw, network.fuses, spare_a)
        return Room(network.tree.lineages, spare_kw)

    def fix(self, columns: Ints, values: Values) -> None:
        self.lower[columns] = self.upper[columns] = values


def repaired(highs: Solver, network: Network, rules: list[Rule], x: Floats, gentle: bool) -> Floats | None:
    """Repair one rule at a time, in the order of needs, and solve again from where the solver stands."""
    loosest = highs.lower.copy()
    for attempt in range(_ROUNDS):
        rule = next((rule for rule in rules if rule.broken(x)), None)
        if rule is None:
            return x
        lower, upper = highs.lower, highs.upper
        thorough = not gentle or attempt >= _GENTLE_ROUNDS
        for caution in range(3):
            repair = Repair(network, (lower if caution < 2 else loosest).copy(), upper.copy(), thorough, caution)
            rule.repair(x, repair)
            highs.set_bounds(repair.lower, repair.upper)
            if (solution := highs.run()) is not None:
                x = solution
                break
        else:
            return None
    return None
