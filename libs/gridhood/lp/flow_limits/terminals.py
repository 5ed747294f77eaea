"""Where on the network a program's columns draw their power.

On a site with a network, a socket also says which device draws: its group and wiring as elsewhere, plus the number of
such pairs times (1 + the device). A *terminal* is a socket with the direction in which its device's power flows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, sum_by
from gridhood.core.compiled import FloatTable, FloatVector, IntVector, WrittenInts, WrittenVector, compiled
from gridhood.lp.draws import Draw
from gridhood.network.tree import Tree

WIRINGS = 7
_NO_ENTRIES = tuple(np.empty(0, kind) for kind in (np.int64, np.int64, float, float, np.int64))


class Members(NamedTuple):
    """The devices that one stands for, such as a pool of batteries, and their shares of its power."""

    device: Ints
    wiring: Ints
    share: Floats


def device_of(socket: Ints, tree: Tree) -> Ints:
    """-1 for a socket that names none. It draws on three phases of its group's bus."""
    return socket // (WIRINGS * tree.size) - 1


@dataclass(frozen=True)
class Terminals:
    """Some terminals, each made of one device or more. The last five arrays have an entry for each of those."""

    socket: Ints
    feeds: Bools
    terminal: Ints
    device: Ints
    bus: Ints
    wiring: Ints
    share: Floats

    @classmethod
    def of(cls, tree: Tree, socket: Ints, feeds: Bools, stand_ins: Mapping[int, Members]) -> "Terminals":
        assert tree.network
        device = device_of(socket, tree)
        stands_in = np.array([one in stand_ins for one in device.tolist()], bool)
        own = np.flatnonzero(~stands_in)
        parts = [(own, device[own], socket[own] // tree.size % WIRINGS, np.ones(len(own)))]
        for number in np.flatnonzero(stands_in).tolist():
            members = stand_ins[int(device[number])]
            parts.append((np.full(len(members.device), number), *members))
        terminal, device, wiring, share = map(np.concatenate, zip(*parts, strict=True))
        of_group = tree.network.group_bus[socket[terminal] % tree.size]
        bus = np.where(device >= 0, tree.network.device_bus[device], of_group)
        return cls(socket, feeds, terminal, device, bus, wiring, share)

    def __len__(self) -> int:
        return len(self.socket)


class Entries:
    """Each column's power in each step, in the order of the steps. Tables of power are [terminal, step]."""

    def __init__(
        self, tree: Tree, draws: Sequence[Draw], base_kw: Floats, curtailable: Bools, stand_ins: Mapping[int, Members]
    ) -> None:
        """`base_kw` is [device, step], with every column at zero."""
        self._steps = steps = base_kw.shape[1]
        parts = [
            np.broadcast_arrays(one.cell % steps, one.column, one.kw_per_unit, one.upper, one.socket) for one in draws
        ]
        parts.append(_NO_ENTRIES)
        joined = [np.concatenate(part) for part in zip(*parts, strict=True)]
        order = joined[0].astype(np.min_scalar_type(steps)).argsort(kind="stable")  # small integers sort faster
        self.step, self.column, self.kw_per_unit, upper, socket = (part[order] for part in joined)
        self._reach_kw = upper * self.kw_per_unit
        self._edges = self.step.searchsorted(np.arange(steps + 1))
        device = device_of(socket, tree)
        is_device = (device >= 0) & (device < len(base_kw))
        given_kw = base_kw[device * is_device, self.step] * is_device
        feeds = np.where(given_kw == 0, self.kw_per_unit < 0, given_kw < 0)
        self.curtails = curtailable[device * is_device] & is_device
        # A draw's columns lie in runs of one socket, which are few.
        key = np.empty_like(socket)
        key[order] = 2 * socket + feeds
        starts_run = np.diff(key, prepend=-1) != 0
        keys, of_run = np.unique(key[starts_run], return_inverse=True)
        self.terminal = of_run[starts_run.cumsum() - 1][order]
        self.terminals = Terminals.of(tree, keys // 2, keys % 2 == 1, stand_ins)
        self._cell = self.terminal * steps + self.step

    @cached_property
    def steered_steps(self) -> Ints:
        return np.flatnonzero(np.diff(self._edges))

    @cached_property
    def rest_kw(self) -> Floats:
        """What leaves the fixed devices alone: all that can be curtailed is, and nothing else runs."""
        return self._table(self._reach_kw * self.curtails)

    @cached_property
    def reach_kw(self) -> Floats:
        """How far the columns can move each terminal, in both directions together."""
        return self._table(np.abs(self._reach_kw))

    def extreme_kw(self, side: int) -> Floats:
        """With nothing curtailed, and all else that draws (1) or all that feeds in (-1) at full power."""
        return self._table(self._reach_kw * ((side * self._reach_kw > 0) & ~self.curtails))

    def power_kw(self, x: Floats) -> Floats:
        return self._table(x[self.column] * self.kw_per_unit)

    def coefficients(self, step: Ints, per_kw: Floats) -> tuple[Ints, Ints, Floats]:
        """The rows, columns and values of rows in these steps, which are given as [row, terminal]."""
        first, stop = self._edges[step], self._edges[step + 1]
        places, value = np.empty((2, (stop - first).sum()), np.int64), np.empty((stop - first).sum())
        count = _fill(first, stop, self.terminal, self.column, self.kw_per_unit, per_kw, places[0], places[1], value)
        return places[0, :count], places[1, :count], value[:count]

    def _table(self, power_kw: Floats) -> Floats:
        return sum_by(self._cell, power_kw, len(self.terminals) * self._steps).reshape(-1, self._steps)


@compiled
def _fill(
    first: IntVector,
    stop: IntVector,
    terminal: IntVector,
    column: IntVector,
    kw_per_unit: FloatVector,
    per_kw: FloatTable,
    rows: WrittenInts,
    columns: WrittenInts,
    values: WrittenVector,
) -> int:
    """Write each row's coefficients for its entries from `first` up to `stop`, and return how many are not zero."""
    count = 0
    for row in range(len(first)):
        for entry in range(first[row], stop[row]):
            rows[count], columns[count] = row, column[entry]
            values[count] = per_kw[row, terminal[entry]] * kw_per_unit[entry]
            count += values[count] != 0
    return count
