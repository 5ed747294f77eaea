"""Plans for a stepped capacity tariff, in which a peak costs the whole amount of the step that it reaches."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.program import Program

if TYPE_CHECKING:
    from gridhood.lp.repair import Repair

# A peak this little above a step's top is the solver's rounding.
_ON_THE_EDGE_KW = 1e-4
_RESERVE = 0.15  # of a step's top


def step_of(tops_kw: Floats, peak_kw: Floats | float) -> Ints:
    """The capacity step that a peak falls in, from 0. `tops_kw` has the top of each step but the last."""
    return np.asarray(tops_kw.searchsorted(np.subtract(peak_kw, _ON_THE_EDGE_KW)))


@dataclass(frozen=True)
class CapacitySteps:
    """The integer rule that each capacity step above the first is paid whole or not at all.

    reached[k], from 0 to 1, says that the peak is in step k or higher, and costs amount[k] - amount[k - 1]:

        peak <= top[0] + sum of (top[k] - top[k - 1]) x reached[k]        [meter.step]
        reached[k + 1] <= reached[k]                                      [meter.step]

    The linear program relaxes reached[k]. `repair` rounds it up, and `make_exact` makes it binary.
    """

    peak: Ints
    reached: Ints  # [peak, step above the first]
    tops_kw: Floats
    reserve_kw: Floats  # what a plan on forecasts would like to keep free below each peak's present top
    reserve_per_kw: Floats  # what that is worth: too little ever to be a reason for a higher step

    @classmethod
    def added(
        cls, program: Program, peak: Ints, tops_kw: Floats, rises: Floats, least_kw: Floats, most_kw: float
    ) -> "CapacitySteps":
        """`rises` is [peak, step above the first]: what reaching it adds to the cost."""
        paid = np.arange(len(tops_kw)) < step_of(tops_kw, least_kw)[:, None]
        reached = program.columns(rises.size, paid.ravel(), 1, rises.ravel()).reshape(rises.shape)
        # Steps that end where the peak can end at most make the linear program's price of a kW more true.
        widths_kw = np.diff(np.minimum(np.append(tops_kw, np.inf), max(most_kw, tops_kw[0])))
        terms = [(-width_kw, columns) for width_kw, columns in zip(widths_kw, reached.T, strict=True)]
        edge_kw = np.where(least_kw > np.append(tops_kw, np.inf)[paid.sum(axis=1)], _ON_THE_EDGE_KW, 0)
        program.pointwise("meter.step", (1, peak), *terms, upper=tops_kw[0] + edge_kw)
        program.pointwise("meter.step", (1, reached[:, 1:].ravel()), (-1, reached[:, :-1].ravel()), upper=0)
        reserve_kw = _RESERVE * np.append(tops_kw, 0)[paid.sum(axis=1)]
        reserve_per_kw = 0.5 * (rises / np.maximum(widths_kw, 1e-3)).min(axis=1)
        program.rules.append(rule := cls(peak, reached, tops_kw, reserve_kw, reserve_per_kw))
        return rule

    @property
    def size(self) -> int:
        return self.reached.size

    def broken(self, x: Floats) -> bool:
        return bool((np.abs(x[self.reached] - x[self.reached].round()) > 1e-8).any())

    def repair(self, x: Floats, repair: "Repair") -> None:
        step = step_of(self.tops_kw, x[self.peak]) + repair.caution
        repair.fix(self.reached.ravel(), (np.arange(len(self.tops_kw)) < step[:, None]).ravel())

    def make_exact(self, program: Program) -> None:
        program.integers.append(self.reached.ravel())

    def top_kw(self, x: Floats) -> Floats:
        """How high each peak may go at no further cost."""
        return np.append(self.tops_kw, np.inf)[x[self.reached].round().sum(axis=1).astype(np.int64)]
