"""The constraints for limits in amps, for each group, phase, direction and step in which the devices could pass one.

    +-(fixed current + sum over the columns below of amps per kW x power) - overload <= limit        group.phase
    overload in kW + the group's power above its limit in kW >= kW per amp x the phases' overloads  group.phase_overload

Only what the fixed devices alone would bring may be overload, and it is a need.
"""

from collections.abc import Sequence

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.lp.draws import Draw
from gridhood.lp.program import Order, Program
from gridhood.lp.values import NOISE
from gridhood.network.phases import A_PER_KW, Phases
from gridhood.network.tree import Tree


class CurrentLimits:
    """Adds up the currents on each phase, as [group, phase, step], and limits them."""

    def __init__(self, tree: Tree, phases: Phases, first: int, stop: int) -> None:
        self._tree, self._phases, self._steps = tree, phases, stop - first
        self.limit_a = phases.limit_a.between(first, stop)[:, None]
        self.limits_a = {1: self.limit_a, -1: phases.feed_limit_a.between(first, stop)[:, None]}
        self._row_of: dict[int, Ints] = {}  # by direction, once connected: [group, phase, step], or -1
        wiring, group = np.divmod(np.arange(A_PER_KW.shape[1] * tree.size), tree.size)
        self.by_socket_a = phases.a_per_kw(group, wiring).T.copy()  # [phase, socket]: the current that a kW brings
        self._alone_a, self.base_a = np.zeros((2, tree.size, 3, self._steps))

    def add_given(self, device: Ints, group: Ints, power_kw: Floats, fixed: bool) -> None:
        """Power that flows with every column at zero, as [device, step]. It is `fixed` unless it can be curtailed."""
        current_a = self._tree.currents_a(group, self._phases.wiring[device], power_kw)
        self.base_a += current_a
        self._alone_a += current_a * fixed

    def a_per_kw(self, socket: int) -> Floats:
        return self.by_socket_a[:, socket]

    def current_a(self, draws: Sequence[Draw], values: Sequence[Floats | float]) -> Floats:
        """With each draw's columns at the given values."""
        size, own_a = self._tree.size * self._steps, np.zeros((3, self._tree.size * self._steps))
        for draw, x in zip(draws, values, strict=True):
            for phase, a_per_unit in enumerate(draw.a_per_unit):
                own_a[phase] += np.bincount(draw.cell, a_per_unit * x, size)
        return self.base_a + self._tree.totals(own_a.reshape(3, -1, self._steps).transpose(1, 0, 2))

    def export_may_bind(self, draws: Sequence[Draw]) -> Bools:
        """[group, step]: whether a phase could be fed beyond its limit."""
        return np.asarray(self._may_pass(draws, -1).any(axis=1))

    def connect(self, program: Program, draws: Sequence[Draw], over_kw: tuple[Ints, Ints], step_h: float) -> None:
        """`over_kw` has, for import and export and by cell, the column for power above the limit in kW, or -1."""
        ways = [self._add_rows(program, draws, sign) for sign in (1, -1)]
        cell, over_a = map(np.concatenate, zip(*ways, strict=True))
        if not len(cell):
            return
        # Overload on the phases counts as far as the limit in kW does not count it.
        shared, number = np.unique(cell, return_inverse=True)
        more_kw = program.columns(len(shared))
        sums = program.pointwise("group.phase_overload", (1, more_kw), lower=0)
        for counted in (over_kw[0][shared], over_kw[1][shared]):
            program.put(sums[counted >= 0], counted[counted >= 0])
        kw_per_a = self._phases.phase_kw_per_a[self._phases.limited_groups.searchsorted(cell // self._steps)]
        program.put(sums[number], over_a, -kw_per_a)
        program.need(Order.LIMITS, more_kw, step_h)

    def prices_per_kw(self, row_duals: Floats, device: Ints, group: Ints) -> Floats:
        """[device, step], once connected: what these rows make one more kW cost, for devices in the given groups."""
        duals = np.append(row_duals, 0)
        per_a = duals[self._row_of[-1]] - duals[self._row_of[1]]
        above_per_a = per_a[self._tree.ancestor[:, group]].sum(axis=0)
        return np.einsum("dp,dps->ds", self._phases.a_per_kw(group, self._phases.wiring[device]), above_per_a)

    def extreme_a(self, draws: Sequence[Draw], sign: int) -> Floats:
        """With a `sign` of 1 the highest currents that the devices can bring, and with -1 the lowest."""
        own = [draw for draw in draws if draw.feeds_in == (sign < 0)]
        return self.current_a(own, [draw.upper for draw in own]) if own else self.base_a.copy()

    def _may_pass(self, draws: Sequence[Draw], sign: int) -> Bools:
        return sign * self.extreme_a(draws, sign) > self.limits_a[sign]

    def _add_rows(self, program: Program, draws: Sequence[Draw], sign: int) -> tuple[Ints, Ints]:
        """Gives the cells (group x steps + step) in which a phase may be overloaded, and the columns for that."""
        tree, steps = self._tree, self._steps
        group, _, step = cells = np.nonzero(self._may_pass(draws, sign))
        self._row_of[sign] = row_of = np.full((tree.size + 1, 3, steps), -1)
        if not len(group):
            return group, group
        limit_a = self.limits_a[sign][group, 0, step]
        rows = program.rows("group.phase", len(group), upper=limit_a - sign * self.base_a[cells])
        row_of[cells] = rows
        for depth in set(tree.depth[group].tolist()):
            above = row_of[tree.ancestor[depth]].transpose(1, 0, 2).reshape(3, -1)  # [phase, cell]
            for draw in draws:
                row, a_per_unit = above.take(draw.cell, axis=1).ravel(), draw.a_per_unit.ravel()
                loaded = np.flatnonzero((row >= 0) & (a_per_unit != 0))
                program.put(row[loaded], draw.column.take(loaded, mode="wrap"), sign * a_per_unit[loaded])
        # Only what the fixed devices alone would bring may pass.
        beyond_a = sign * self._alone_a[cells] - limit_a
        passed = np.flatnonzero(beyond_a > NOISE / 100)
        over_a = program.columns(len(passed), upper=beyond_a[passed])
        program.put(rows[passed], over_a, -1)
        return group[passed] * steps + step[passed], over_a
