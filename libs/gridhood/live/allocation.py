"""Allocates the room that the fixed loads leave at their peak, so that all chargers may use their shares at once."""

from collections.abc import Iterable

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.live.equipment import ROUNDING, Equipment
from gridhood.network.tree import Tree


class Allocation:
    """Chargers' limits that are raised one at a time, while they fit together. `kw` is by row of the equipment."""

    def __init__(self, tree: Tree, equipment: Equipment, room: Floats, kw: Floats) -> None:
        self._tree, self._equipment, self.kw = tree, equipment, kw * equipment.is_charger
        self._left = room - tree.totals_of(equipment.group, equipment.per_kw[equipment.device] * self.kw[:, None])

    def fits(self, row: int, to_kw: float) -> bool:
        more = (to_kw - self.kw[row]) * self._per_kw(row)
        return bool(
            ((more <= self._left[self._tree.lineages[self._equipment.group[row]]] + ROUNDING) | (more <= 0)).all()
        )

    def raise_to(self, row: int, to_kw: float) -> bool:
        """All the way, or not at all."""
        if fits := self.fits(row, to_kw):
            self._left[self._tree.lineages[self._equipment.group[row]]] -= (to_kw - self.kw[row]) * self._per_kw(row)
            self.kw[row] = to_kw
        return fits

    def raise_towards(self, row: int, to_kw: float) -> None:
        """As far as fits, to a limit that the charger can be set to."""
        if to_kw <= self.kw[row] or self.raise_to(row, to_kw):
            return
        equipment, per_kw = self._equipment, self._per_kw(row)
        left = self._left[self._tree.lineages[equipment.group[row]]].min(axis=0)
        most_kw = self.kw[row] + (left[per_kw > 0] / per_kw[per_kw > 0]).min()
        most_kw = np.floor(most_kw / equipment.step_kw[row] + ROUNDING) * equipment.step_kw[row]
        if most_kw > self.kw[row] and most_kw >= equipment.min_kw[row] - ROUNDING:
            self.raise_to(row, most_kw)

    def share(self, rows: Iterable[int]) -> None:
        """An amp at a time. Where the minimum does not fit for all, the first get it."""
        equipment, growing = self._equipment, list(rows)
        while growing:
            next_kw = np.minimum(np.maximum(self.kw + equipment.amp_kw, equipment.min_kw), equipment.rated_kw)
            growing = [row for row in growing if next_kw[row] > self.kw[row] and self.raise_to(row, next_kw[row])]

    def _per_kw(self, row: int) -> Floats:
        return self._equipment.per_kw[self._equipment.device[row]]
