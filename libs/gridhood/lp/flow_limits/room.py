"""What the network's rows leave for a repair to promise."""

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.lp.flow_limits.terminals import Terminals
from gridhood.lp.repair import Room


class FlowRoom(Room):
    """The room under the groups' limits, and that in each row as [step, row of that step]."""

    def __init__(
        self, groups: Room, plain_sockets: int, terminals: Terminals, step: Ints, per_kw: Floats, spare: Floats
    ) -> None:
        """`step` and `spare` are by row, and `per_kw` is [row, terminal]. `groups` knows only the plain sockets."""
        self._groups, self._plain_sockets, self._per_kw = groups, plain_sockets, per_kw
        drawing = np.flatnonzero(~terminals.feeds)
        self._terminal = dict(zip(terminals.socket[drawing].tolist(), drawing.tolist(), strict=True))
        order = step.argsort(kind="stable")
        counts = np.bincount(step, minlength=1)
        place = np.arange(len(step)) - (counts.cumsum() - counts)[step[order]]
        self._row = np.zeros((len(counts), max(counts.max(), 1)), np.int64)
        self._spare = np.full(self._row.shape, np.inf)
        self._row[step[order], place], self._spare[step[order], place] = order, spare[order]

    def left_kw(self, group: int, first: int, stop: int) -> Floats:
        left_kw = self._groups.left_kw(group % self._plain_sockets, first, stop)
        if len(per_kw := self._per_kw_at(group, first, stop)):
            room_kw = np.divide(self._spare[first:stop], per_kw, np.full(per_kw.shape, np.inf), where=per_kw > 0)
            left_kw[: len(per_kw)] = np.minimum(left_kw[: len(per_kw)], room_kw.min(axis=1))
        return left_kw

    def promise(self, group: int, first: int, power_kw: Floats) -> None:
        self._groups.promise(group % self._plain_sockets, first, power_kw)
        if len(per_kw := self._per_kw_at(group, first, first + len(power_kw))):
            self._spare[first : first + len(per_kw)] -= per_kw * power_kw[: len(per_kw), None]

    def _per_kw_at(self, socket: int, first: int, stop: int) -> Floats:
        """[step, row of that step], up to the last step that has a row."""
        terminal = self._terminal.get(socket)
        return np.empty(0) if terminal is None else self._per_kw[self._row[first:stop], terminal]
