"""A network's limits and losses in one program: linearised, checked against the flow, and linearised again."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints, sum_by
from gridhood.lp.draws import Draw
from gridhood.lp.flow_limits.accuracy import Accuracy
from gridhood.lp.flow_limits.flows import SIDES, PlannedFlow
from gridhood.lp.flow_limits.losses import LossRows
from gridhood.lp.flow_limits.room import FlowRoom
from gridhood.lp.flow_limits.rows import Binding, LimitRows
from gridhood.lp.flow_limits.sweeps import PU_PER_LOADING, VOLTAGE
from gridhood.lp.flow_limits.terminals import WIRINGS, Entries, Members, Terminals
from gridhood.lp.horizon import Horizon
from gridhood.lp.program import Program
from gridhood.lp.repair import Room
from gridhood.lp.values import NOISE
from gridhood.network.tree import Tree

_WITHIN_REACH_PU = 0.01
_ROOM_EVERY_H = 1  # a rough figure needs no flow in every step
_LOSS_MARGIN = 2  # kW for each kW that is steered, and each pu of the margin
_FAIR_LOSS_SHARE = 0.02  # the losses that a plan with hindsight may misjudge
_UNSEEN_SHARE, _FEW_PRICES = 0.03, 8
_STARTS = (0.0, 0.3)  # where the first tangents of convex losses lie, as shares of the way to the limits


class FlowLimits:
    """Knows the devices' given power, and once it is connected the columns' too."""

    def __init__(self, tree: Tree, horizon: Horizon) -> None:
        assert tree.network
        self._tree, self._horizon, self._model = tree, horizon, tree.network
        self._base_kw = np.zeros((len(self._model.device_bus), horizon.steps))
        self._curtailable = np.zeros(len(self._base_kw), bool)
        self.stand_ins: dict[int, Members] = {}  # by the device that a socket names
        self.rows: LimitRows | None = None
        self.losses: LossRows | None = None
        self.is_kept = True  # by the solution that was checked last
        self._solved: Floats | None = None
        self._checked_kw: Floats | None = None  # [terminal, step]; NaN in the steps that were not in order

    def add_given(self, device: Ints, power_kw: Floats, fixed: bool) -> None:
        """Power that flows with every column at zero, as [device, step]. It is `fixed` unless it can be curtailed."""
        self._base_kw[device] += power_kw
        self._curtailable[device] |= not fixed

    def sockets(self, device: Ints, group: Ints, wiring: Ints | None) -> Ints:
        wiring = self._model.wiring[device] if wiring is None else wiring
        return group + self._tree.size * (wiring + WIRINGS * (device + 1))

    def shared_sockets(self, group: Ints, members: Mapping[int, Members]) -> Ints:
        """For power that these groups spread over some of their devices, which are given by group."""
        self.stand_ins |= {len(self._base_kw) + number: own for number, own in members.items()}
        return self.sockets(len(self._base_kw) + group, group, np.zeros_like(group))

    @cached_property
    def _flow(self) -> PlannedFlow:
        return PlannedFlow(self._tree, self._horizon, self._base_kw)

    def room_kw(self, socket: Ints, most_kw: Floats) -> Floats:
        """[socket, step]: roughly what each can draw if all rise alike; infinite where `most_kw` fits."""
        flow, terminals = self._flow, Terminals.of(self._tree, socket, np.zeros(len(socket), bool), self.stand_ins)
        is_on = terminals.bus >= 0
        behind = np.zeros((len(socket), self._model.size + 1))
        np.add.at(behind, (terminals.terminal[is_on], terminals.bus[is_on] + 1), 1)
        behind = behind.cumsum(axis=1)
        is_on_the_way = behind[:, self._model.stop] > behind[:, :-1]
        share = np.ones((len(socket), self._horizon.steps))
        stride = max(int(_ROOM_EVERY_H / self._horizon.step_h), 1)
        for steps in flow.batches(np.arange(0, self._horizon.steps, stride), terminals):
            full_kw = most_kw[:, None].repeat(len(steps), axis=1)
            both = flow.solve(1, np.tile(steps, 2), terminals, np.hstack([full_kw, 0 * full_kw]), is_rough=True).excess
            full, given = both[..., : len(steps)], np.minimum(both[..., len(steps) :], 0)
            if full.max() > 0:
                by_bus = np.where(full > 0, given / np.minimum(given - full, -1e-12), 1).min(axis=(0, 2))
                share[:, steps] = [by_bus[own].min(axis=0, initial=1) for own in is_on_the_way]
        share = share[:, np.arange(self._horizon.steps) // stride * stride]
        return np.where(share < 1, share * most_kw[:, None], np.inf)

    def feed_in_may_bind(self, draws: Sequence[Draw]) -> Bools:
        """[group, step]: whether curtailing could be of use. On forecasts, only a rough flow near a limit says so."""
        is_near = self._base_kw[self._curtailable].min(axis=0, initial=0) < 0
        if is_near.any() and not self._horizon.exact:
            flow, entries = self._flow, self._entries_of([draw for draw in draws if draw.feeds_in])
            feeding_kw = entries.extreme_kw(-1)
            for steps in flow.batches(np.flatnonzero(is_near), entries.terminals):
                flows = (flow.solve(side, steps, entries.terminals, feeding_kw[:, steps], True) for side in SIDES)
                is_near[steps] = np.max([one.excess.max(axis=(0, 1, 2)) for one in flows], axis=0) > -_WITHIN_REACH_PU
        return np.asarray((self._model.group_bus >= 0)[:, None] & is_near)

    def connect(self, program: Program, draws: Sequence[Draw], counts: Bools, is_convex: Bools) -> None:
        """Call once, with the draws of all devices. The last two are as for `LossRows`."""
        self._program, self._entries = program, self._entries_of(draws)
        self.rows = LimitRows(program, self._horizon, self._flow, self._entries)
        if (counts := counts & self._flow.is_supplied).any():
            self.losses = LossRows(program, self._horizon.step_h, self._flow, self._entries, counts, is_convex)

    def begin(self, accuracy: Accuracy, room_kw: Floats) -> None:
        """Add the first rows. `room_kw` is by step what the groups' limits let the columns draw."""
        assert self.rows
        self._accuracy, self._checked_kw = accuracy, None
        self.rows.begin(accuracy)
        if not (losses := self.losses):
            return
        full_kw = self._entries.extreme_kw(1)
        share = np.clip(room_kw / np.maximum(full_kw.sum(axis=0), NOISE), 0, 1)
        rows = self.rows.rows
        rise = np.einsum("rt,rt->r", self.rows.per_kw, full_kw.T[rows["step"]])
        rises = (rise > NOISE) & (rows["side"] > 0)
        np.minimum.at(share, rows["step"][rises], np.maximum(rows["upper"][rises], 0) / rise[rises])
        for start in _STARTS if losses.is_convex.any() else ():
            losses.add(start * share * full_kw, losses.is_convex, 0.0)
        losses.add(share * full_kw, losses.is_steered, np.where(losses.is_convex, 0, self._loss_margin(0)))

    def refine(self, x: Floats, number: int, spare_kw: Callable[[Floats], tuple[Floats, Floats]]) -> bool:
        """Check the solution of round `number`, and say whether the program has changed for that.

        `spare_kw` gives what it leaves of the groups' limits of import and of export, as [group, step].
        """
        assert self.rows
        before, power_kw = self._program.row_count, self._entries.power_kw(x)
        steps = self._entries.steered_steps[self._is_checked[self._entries.steered_steps]]
        if self._checked_kw is not None:
            steps = steps[~(np.abs(power_kw - self._checked_kw).max(axis=0, initial=0)[steps] < NOISE)]
        self.is_kept = not self.rows.refine(x, power_kw, steps, number).any()
        self._solved, self._checked_kw = x, power_kw.copy()
        self._checked_kw[:, self.rows.rows["step"][self.rows.rows["row"] >= before]] = np.nan
        if self.losses:
            self._refine_losses(self.losses, x, power_kw, number, spare_kw(x))
        return self._program.row_count > before

    @property
    def is_used(self) -> bool:
        """Whether the program has any row from here."""
        return bool(self.rows and len(self.rows.rows)) or bool(self.losses and len(self.losses.more))

    @property
    def no_gain_per_kwh(self) -> float:
        """What is not worth moving a car's kWh for, on forecasts and where the voltage may bind.

        Losses then add a tenth to the price, which such a plan leaves out. So a finer search finds nothing real, and
        takes ten times as long. Under a tariff with few prices it must go on, to have the cars take turns.
        """
        if self._horizon.exact or self.rows is None or not (self.rows.rows["kind"] == VOLTAGE).any():
            return 0.0
        prices = self._horizon.buy_per_kwh[:-1]
        if min((len(set(own.tolist())) for own in prices), default=0) <= _FEW_PRICES:
            return 0.0
        return float(np.minimum(_UNSEEN_SHARE * np.abs(prices).mean(axis=1), prices.std(axis=1) / 2).min())

    def holds_back(self, direction: int) -> Bools:
        """[group, step]: where the solution that was checked last may draw (1) or feed in (-1) no more."""
        if self.rows is None or self._solved is None or not len(self.rows.rows):
            return np.zeros((self._tree.size, self._horizon.steps), bool)
        is_held = self.rows.holds_back(self._solved, direction).astype(float)
        return sum_by(self._entries.terminals.socket % self._tree.size, is_held, self._tree.size) > 0

    def binding(self, x: Floats, row_duals: Floats) -> Binding:
        assert self.rows
        return self.rows.binding(x, row_duals)

    def room(self, groups: Room, plain_sockets: int, drawing: Floats, feeding: Floats) -> Room:
        """The room of `Network.room`, within the rows too."""
        assert self.rows
        entries, rows = self._entries, self.rows
        values = drawing.copy()
        from_solution = entries.column[(entries.kw_per_unit < 0) | entries.curtails]
        values[from_solution] = feeding[from_solution]
        spare = rows.spare(feeding, entries.power_kw(values))
        terminals = entries.terminals if len(spare) else self._entries_of([]).terminals
        return FlowRoom(groups, plain_sockets, terminals, rows.rows["step"], rows.per_kw, spare)

    def _refine_losses(
        self, losses: LossRows, x: Floats, power_kw: Floats, number: int, spare_kw: tuple[Floats, Floats]
    ) -> None:
        """Where the true losses would pass a group's limit, and with hindsight where they would change the cost."""
        group, is_careful = self._model.supply_group, self._horizon.exact and number < self._accuracy.careful_rounds
        is_checked = losses.is_steered & self._is_checked
        true_kw = losses.true_kw(power_kw, is_checked)
        missed_kw = (true_kw - losses.planned_kw(x)) * is_checked
        # What the guard may take off, as a share of the power that the limits leave to the columns.
        left_kw = self._accuracy.left_to_guard_pu / PU_PER_LOADING * np.abs(power_kw).sum(axis=0) + 10 * NOISE
        total_kw = self._tree.totals_of(group, missed_kw)
        imports, exports = (
            self._tree.nearest(sign * total_kw > np.maximum(spare, 0) + left_kw)[group] >= 0
            for sign, spare in zip(SIDES, spare_kw, strict=True)
        )
        self.is_kept &= not (imports | exports).any()
        is_off = np.abs(missed_kw) > _FAIR_LOSS_SHARE * true_kw + 1e-3
        is_wasted = losses.is_convex & ((missed_kw < -5 * _FAIR_LOSS_SHARE * true_kw - 1e-2) | exports)
        is_unfair = is_careful and np.abs(missed_kw).sum() > _FAIR_LOSS_SHARE * true_kw.sum() + 1e-3
        losses.stop_collecting(is_wasted)
        chosen = imports | exports | is_wasted
        if is_unfair or (is_careful and chosen.any()):
            chosen |= is_off & ((missed_kw > 0) | ~losses.is_convex)
        losses.add(power_kw, chosen, self._loss_margin(number + 1) * (imports.astype(float) - exports))

    @property
    def _is_checked(self) -> Bools:
        return np.arange(self._horizon.steps) * self._horizon.step_h < self._accuracy.checked_h

    def _loss_margin(self, number: int) -> float:
        return _LOSS_MARGIN * (self._accuracy.margin_in(number) + self._accuracy.left_to_guard_pu)

    def _entries_of(self, draws: Sequence[Draw]) -> Entries:
        return Entries(self._tree, draws, self._base_kw, self._curtailable, self.stand_ins)
