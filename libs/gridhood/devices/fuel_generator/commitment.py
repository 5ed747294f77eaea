"""The either-or rule that a generator is on or off for a whole step, and how a relaxed solution is repaired.

The relaxation runs a generator for a fraction of many steps, and so pays only that fraction of its starts and of its
idling. The solver tries two repairs and keeps the cheaper:

- The thorough one rounds. A fraction goes up where a limit needs its output or the tariff pays for it, and else down.
- The gentle one dives. It gathers the fractions into a few whole steps and solves again, so that storage and flexible
  loads can move their energy into those steps. It only ever switches on.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.devices.fuel_generator.model import FuelGenerators
from gridhood.lp.network import Network
from gridhood.lp.program import Program
from gridhood.lp.repair import Repair
from gridhood.lp.values import NOISE

_LONGEST_GATHERED_H = 12  # storage rarely carries a generator's energy further
_GATHERED_SHARE = 0.5  # of the fractions, in each round


@dataclass(frozen=True)
class Commitment:
    """Each of the columns `on`, which are [generator, step] like `output`, is 0 or 1."""

    network: Network
    generators: FuelGenerators
    was_on: Bools
    on: Ints
    output: Ints

    @property
    def size(self) -> int:
        return self.on.size

    def broken(self, x: Floats) -> bool:
        return bool(self._is_fraction(x).any())

    def make_exact(self, program: Program) -> None:
        program.integers.append(self.on.ravel())

    def repair(self, x: Floats, repair: Repair) -> None:
        is_fraction = self._is_fraction(x)
        if repair.caution:  # a step that was switched off has left no room for the least running time
            repair.upper[self.on] = 1
            repair.fix(self.on[is_fraction], 1)
        elif repair.thorough:
            is_kept = self._is_needed(x) | self._pays(x)
            repair.fix(self.on[is_fraction], 1.0 * is_kept[is_fraction])
        else:
            repair.fix(self.on[self._gathered(x, is_fraction)], 1)

    def _is_fraction(self, x: Floats) -> Bools:
        on = x[self.on]
        return np.minimum(on, 1 - on) * np.maximum(self.generators.max_kw, 1)[:, None] > 10 * NOISE

    def _is_needed(self, x: Floats) -> Bools:
        """Where a limit above it would be passed if no generator ran."""
        network, without = self.network, x.copy()
        without[self.output] = 0
        is_passed = network.spare_kw(without, without) < -NOISE
        if limits := network.current_limits:
            is_passed |= (network.spare_a(limits, without, without) < -NOISE).any(axis=1)
        return (network.tree.nearest(is_passed)[self.generators.group] >= 0) & (x[self.output] > NOISE)

    def _pays(self, x: Floats) -> Bools:
        """The steps of the runs whose output saves more import than whole steps and a start would cost."""
        generators, horizon = self.generators, self.network.horizon
        pays = np.zeros(self.on.shape, bool)
        for row, (on, output_kw) in enumerate(zip(x[self.on], x[self.output], strict=True)):
            saved_per_h = output_kw * horizon.buy_per_kwh[horizon.tariff[generators.group[row]]]
            fuel_per_h = np.maximum(output_kw, generators.min_kw[row]) * generators.fuel_cost_per_kwh[row]
            gain = (saved_per_h - fuel_per_h - generators.no_load_cost_per_h[row]) * horizon.step_h
            for first, stop in _runs((on > NOISE) & (gain > 0)):
                start_cost = 0 if self._is_on_at(x, row, first - 1) else generators.start_cost[row]
                pays[row, first:stop] = gain[first:stop].sum() > start_cost
        return pays

    def _gathered(self, x: Floats, is_fraction: Bools) -> Bools:
        """Whole steps for each run of fractions: beside a whole step if it has one, and else in its middle."""
        longest = math.ceil(_LONGEST_GATHERED_H / self.network.horizon.step_h)
        chosen = np.zeros_like(is_fraction)
        for row, on in enumerate(x[self.on]):
            for run_first, run_stop in _runs(is_fraction[row]):
                for first in range(run_first, run_stop, longest):
                    stop = min(first + longest, run_stop)
                    count = math.ceil(on[first:stop].sum() * _GATHERED_SHARE)
                    if self._is_on_at(x, row, first - 1):
                        begin = first
                    elif self._is_on_at(x, row, stop):
                        begin = stop - count
                    else:
                        begin = (first + stop - count) // 2
                    chosen[row, begin : begin + count] = True
        return chosen

    def _is_on_at(self, x: Floats, row: int, step: int) -> bool:
        if step < 0:
            return bool(self.was_on[row])
        return step < self.on.shape[1] and bool(x[self.on[row, step]] > 1 - 10 * NOISE)


def _runs(marked: Bools) -> Iterator[tuple[int, int]]:
    """The first and the stop of each unbroken run of marked steps."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)
