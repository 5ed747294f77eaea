"""The plainest either-or rule: charge or discharge, import or export."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.program import Program
from gridhood.lp.repair import Repair
from gridhood.lp.values import NOISE


@dataclass(frozen=True)
class OneOf:
    """Of each pair of columns, at most one is above zero.

    With a binary z:  first <= first_upper x z,  second <= second_upper x (1 - z).
    """

    name: str
    first: Ints
    second: Ints
    first_upper: Floats
    second_upper: Floats
    drop_first: bool = False  # else the smaller of the two is dropped

    @property
    def size(self) -> int:
        return len(self.first)

    def broken(self, x: Floats) -> bool:
        return bool((np.minimum(x[self.first], x[self.second]) > NOISE).any())

    def repair(self, x: Floats, repair: Repair) -> None:
        first, second = x[self.first], x[self.second]
        both = np.minimum(first, second) > NOISE
        keep_second = second > (NOISE if self.drop_first else first)
        # Dropping only the broken pairs would move the fault next door, round after round.
        decided = np.ones_like(both) if self.drop_first else np.maximum(first, second) > NOISE
        chosen = decided if repair.thorough and not repair.caution else both
        repair.fix(self.first[chosen & keep_second], 0)
        repair.fix(self.second[chosen & ~keep_second], 0)

    def make_exact(self, program: Program) -> None:
        is_first = program.binaries(self.size)
        program.pointwise(self.name, (1, self.first), (-self.first_upper, is_first), upper=0)
        program.pointwise(self.name, (1, self.second), (self.second_upper, is_first), upper=self.second_upper)
