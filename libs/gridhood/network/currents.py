"""The current on each line, step by step, on a site with limits in amps."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.network.phase_limits import PhaseLimits
from gridhood.network.phases import Phases
from gridhood.network.tree import Tree


class Currents:
    def __init__(self, tree: Tree, phases: Phases, group: Ints, steps: int) -> None:
        self._tree, self._phases, self._group = tree, phases, group
        self.wiring = phases.wiring
        self._own_a_per_kw = phases.a_per_kw(group, phases.wiring)
        self.phase_a = np.zeros((steps, 3 * len(phases.limited_groups)))

    def plug(self, device: Ints, wiring: Ints) -> None:
        """Name the devices that are steered from now on. A car may use fewer phases than its charger has."""
        self._device, self._a_per_kw = device, self._phases.a_per_kw(self._group[device], wiring)

    def lines(self, fixed_kw: Floats, step: int) -> PhaseLimits:
        """`fixed_kw` is by device."""
        drawn_a, fed_a = (limit.at(step)[:, None] for limit in (self._phases.limit_a, self._phases.feed_limit_a))
        return PhaseLimits(self._total_a(fixed_kw), drawn_a, self._a_per_kw, fed_a)

    def record(self, row: int, device_kw: Floats, steered_kw: Floats) -> None:
        moved_a = (self._a_per_kw - self._own_a_per_kw[self._device]) * steered_kw[:, None]
        current_a = self._total_a(device_kw) + self._tree.totals_of(self._group[self._device], moved_a)
        self.phase_a[row] = current_a[self._phases.limited_groups].ravel()

    def within(self, row: int, off_mean_kw: Floats) -> Floats:
        """[group, line, interval] in a recorded step, given how far the steered devices are from their means."""
        moved_a = self._a_per_kw[:, :, None] * off_mean_kw[:, None]
        current_a = self._tree.totals_of(self._group[self._device], moved_a.reshape(len(moved_a), -1))
        current_a = current_a.reshape(self._tree.size, 3, -1)
        current_a[self._phases.limited_groups] += self.phase_a[row].reshape(-1, 3, 1)
        return current_a

    def _total_a(self, device_kw: Floats) -> Floats:
        return self._tree.totals_of(self._group, self._own_a_per_kw * device_kw[:, None])
