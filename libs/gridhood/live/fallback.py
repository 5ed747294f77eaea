"""Keeps the limits that the chargers would be left with, were the bridge lost now, within the room for them.

Most chargers would fall to their safe limit. One that cannot be relied on to fall would keep the limit that it has. So
while it has a car to charge, the others' safe limits make room for it, and it is never given more than they leave.
"""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.live.allocation import Allocation
from gridhood.live.equipment import ROUNDING, Equipment
from gridhood.live.grants import Grants
from gridhood.network.tree import Tree

TURN_S = 900


class Fallback:
    """Allocates the safe limits as chargers come and go.

    Arrays are by row of the equipment, and limits are the chargers' own, whatever a car takes of them.
    """

    def __init__(self, tree: Tree, equipment: Equipment, grants: Grants) -> None:
        self._grants, self._is_charger = grants, equipment.is_charger
        self.room, self.safe_kw = equipment.room, equipment.safe_kw.copy()
        # One that was told less, perhaps to make room for another, rises only when that is seen to fit.
        self.safe_kw[equipment.chargers] = np.fmin(equipment.safe_kw, grants.told_safe_kw)[equipment.chargers]
        self._last_turn = np.full(len(equipment.device), -1)
        self.rebase(tree, equipment)

    def rebase(self, tree: Tree, equipment: Equipment) -> None:
        """Newer inputs for the same site. The room only ever shrinks, so old and new limits are safe side by side."""
        self._tree, self._equipment, self.room = tree, equipment, np.minimum(self.room, equipment.room)
        is_less = ~self._is_charger & (np.abs(equipment.safe_kw) < np.abs(self.safe_kw))
        self.safe_kw = np.where(is_less, equipment.safe_kw, self.safe_kw)
        empty, least_kw = (
            self.allocation(np.zeros(len(equipment.device))),
            np.maximum(equipment.min_kw, equipment.amp_kw),
        )
        self.has_no_room = np.array([not empty.fits(row, kw) for row, kw in enumerate(least_kw)], bool)
        self._allocated: tuple[bytes, Floats] | None = None
        self._turn: tuple[int, bytes, Floats] | None = None

    @property
    def left_kw(self) -> Floats:
        """What each charger would be left with. One that has never been told counts with its share."""
        told_kw, keeps = self._grants.told_safe_kw, self._grants.keeps_limit
        return np.where(np.isnan(told_kw), self.safe_kw, np.where(keeps, told_kw, np.maximum(told_kw, self.safe_kw)))

    def update(self, is_wanted: Bools) -> None:
        """Allocate the safe limits anew. They fall at once, and rise as the chargers that had the room give it back."""
        equipment, keeps = self._equipment, self._grants.keeps_limit
        needs_room = keeps & is_wanted
        if self._allocated is None or self._allocated[0] != needs_room.tobytes():
            allocation = self.allocation(equipment.safe_kw * equipment.is_safe_given)
            allocation.share(np.flatnonzero(needs_room).tolist())
            allocation.share(np.flatnonzero(self._is_charger & ~equipment.is_safe_given).tolist())
            self._allocated = needs_room.tobytes(), np.where(self._is_charger, allocation.kw, self.safe_kw)
        allocated_kw = self._allocated[1]
        self.safe_kw = np.where(keeps, allocated_kw, np.minimum(self.safe_kw, allocated_kw))
        if len(rising := np.flatnonzero(allocated_kw > self.safe_kw + ROUNDING)):
            allocation = self.allocation(self.left_kw)
            for row in rising.tolist():
                if allocated_kw[row] <= allocation.kw[row] or allocation.raise_to(row, allocated_kw[row]):
                    self.safe_kw[row] = allocated_kw[row]

    def allocation(self, from_kw: Floats) -> Allocation:
        return Allocation(self._tree, self._equipment, self.room, from_kw)

    def fitted(self, is_free: Bools, wanted_kw: Floats, needed_kw: Floats, ranks: Floats) -> Floats:
        """The wanted limits, with those that would not expire cut to the room that the safe limits leave.

        `ranks` is the guard's: a row for the power above `needed_kw`, and one for the rest.
        """
        keeps = self._grants.keeps_limit
        allocation = self.allocation(np.where(keeps, self.left_kw * ~is_free, self.safe_kw))
        rows = np.flatnonzero(keeps & is_free & (wanted_kw > 0)).tolist()
        claims = [(ranks[1, row], row, min(needed_kw[row], wanted_kw[row])) for row in rows]
        claims += [(min(ranks[:, row]), row, wanted_kw[row]) for row in rows]
        for _, row, kw in sorted(claims, key=lambda claim: -claim[0]):
            allocation.raise_towards(row, kw)
        return np.where(keeps & is_free, allocation.kw, wanted_kw)

    def allowed(self, limit_kw: Floats) -> Floats:
        """A limit that would not expire rises only once the others that had the room have accepted less."""
        if not self._grants.keeps_limit.any():
            return limit_kw
        left_kw, allowed_kw = self.left_kw, limit_kw.copy()
        if len(rising := np.flatnonzero(self._grants.keeps_limit & (limit_kw > left_kw + ROUNDING))):
            allocation = self.allocation(left_kw)
            for row in rising.tolist():
                allocation.raise_towards(row, limit_kw[row])
            allowed_kw[rising] = allocation.kw[rising]
        return allowed_kw

    def in_turns(self, is_waiting: Bools, is_free: Bools, now_s: float) -> Floats:
        """Limits for when there is no plan or no meter to go by.

        They are the safe ones, unless that leaves a waiting car with nothing. Then the waiting cars share the room,
        and where not all can start, those that have waited longest go first.
        """
        equipment, turn = self._equipment, int(now_s // TURN_S)
        takes_turns = self._is_charger & is_waiting & is_free & ~equipment.is_safe_given
        if (self.safe_kw[takes_turns] > 0).all():
            return self.safe_kw
        key = takes_turns.tobytes() + is_free.tobytes()
        if self._turn is None or self._turn[:2] != (turn, key):
            if self._turn and self._turn[0] != turn:
                self._last_turn[self._turn[2] > 0] = self._turn[0]
            allocation = self.allocation(
                np.where(equipment.is_safe_given, equipment.safe_kw, self.left_kw * ~self._grants.is_linked)
            )
            allocation.share(sorted(np.flatnonzero(takes_turns).tolist(), key=lambda row: self._last_turn[row]))
            self._turn = turn, key, allocation.kw
        return np.where(self._is_charger, self._turn[2], self.safe_kw)
