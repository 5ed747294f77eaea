"""Dealing out the room that the fixed loads leave at their peak, so that all chargers may use their shares at once."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.network.tree import Tree

if TYPE_CHECKING:
    from gridhood.live.equipment import Equipment

_ROUNDING = 1e-6


class Allocation:
    """Limits that are raised one at a time, for as long as they fit together. `kw` is by row of the equipment."""

    def __init__(self, tree: Tree, e: "Equipment", room: Floats, kw: Floats) -> None:
        self._tree, self._e, self.kw = tree, e, kw * e.mask(e.chargers)
        self._left = room - tree.totals_of(e.group, e.per_kw[e.device] * self.kw[:, None])

    def fits(self, row: int, to_kw: float) -> bool:
        more = (to_kw - self.kw[row]) * self._per_kw(row)
        return bool(((more <= self._left[self._tree.lineages[self._e.group[row]]] + _ROUNDING) | (more <= 0)).all())

    def raise_to(self, row: int, to_kw: float) -> bool:
        """All the way, or not at all."""
        if fits := self.fits(row, to_kw):
            self._left[self._tree.lineages[self._e.group[row]]] -= (to_kw - self.kw[row]) * self._per_kw(row)
            self.kw[row] = to_kw
        return fits

    def raise_towards(self, row: int, to_kw: float) -> None:
        """As far as fits, to a limit that the charger can be set to."""
        if to_kw <= self.kw[row] or self.raise_to(row, to_kw):
            return
        e, per_kw = self._e, self._per_kw(row)
        left = self._left[self._tree.lineages[e.group[row]]].min(axis=0)
        most_kw = self.kw[row] + (left[per_kw > 0] / per_kw[per_kw > 0]).min()
        most_kw = np.floor(most_kw / e.step_kw[row] + _ROUNDING) * e.step_kw[row]
        if most_kw > self.kw[row] and most_kw >= e.min_kw[row] - _ROUNDING:
            self.raise_to(row, most_kw)

    def share(self, rows: Iterable[int]) -> None:
        """An amp at a time. Where the minimum does not fit for all, the first get it."""
        e, growing = self._e, list(rows)
        while growing:
            next_kw = np.minimum(np.maximum(self.kw + e.amp_kw, e.min_kw), e.rated_kw)
            growing = [row for row in growing if next_kw[row] > self.kw[row] and self.raise_to(row, next_kw[row])]

    def _per_kw(self, row: int) -> Floats:
        return self._e.per_kw[self._e.device[row]]
