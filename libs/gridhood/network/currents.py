"""The current on each phase, step by step, on a site with limits in amps."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.network.phase_limits import PhaseLimits
from gridhood.network.phases import Phases
from gridhood.network.tree import Tree


class Currents:
    """Follows the currents through some steps. `phase_a` is [step, limited group x phase], once recorded."""

    def __init__(self, tree: Tree, phases: Phases, group: Ints, steps: int) -> None:
        self._tree, self._phases, self._group = tree, phases, group
        self.wiring = phases.wiring
        self._own_a_per_kw = phases.a_per_kw(group, phases.wiring)
        self.phase_a = np.zeros((steps, 3 * len(phases.limited_groups)))

    def plug(self, device: Ints, wiring: Ints) -> None:
        """Name the devices that are steered from now on. A car may use fewer phases than its charger has."""
        self._device, self._a_per_kw = device, self._phases.a_per_kw(self._group[device], wiring)

    def limits(self, fixed_kw: Floats, step: int) -> PhaseLimits:
        """What the guard holds in this step. `fixed_kw` is by device of the whole site."""
        import_a, export_a = self._phases.limit_a.at(step)[:, None], self._phases.feed_limit_a.at(step)[:, None]
        return PhaseLimits(self._total_a(fixed_kw), import_a, self._a_per_kw, export_a)

    def record(self, row: int, device_kw: Floats, steered_kw: Floats) -> None:
        """Note a step's mean currents. `steered_kw` is the steered devices' part of `device_kw`."""
        moved_a = (self._a_per_kw - self._own_a_per_kw[self._device]) * steered_kw[:, None]
        current_a = self._total_a(device_kw) + self._tree.totals_of(self._group[self._device], moved_a)
        self.phase_a[row] = current_a[self._phases.limited_groups].ravel()

    def within(self, row: int, off_mean_kw: Floats) -> Floats:
        """[group, phase, interval] in a recorded step, given how far the steered devices are from their means."""
        moved_a = self._a_per_kw[:, :, None] * off_mean_kw[:, None]
        current_a = self._tree.totals_of(self._group[self._device], moved_a.reshape(len(moved_a), -1))
        current_a = current_a.reshape(self._tree.size, 3, -1)
        current_a[self._phases.limited_groups] += self.phase_a[row].reshape(-1, 3, 1)
        return current_a

    def _total_a(self, device_kw: Floats) -> Floats:
        return self._tree.totals_of(self._group, self._own_a_per_kw * device_kw[:, None])
