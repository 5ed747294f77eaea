"""Loads that shift, in the linear program. For each load and step t:

owed[t] = owed[t - 1] + step_h x (give[t] - receive[t])      shift.owed
0 <= give[t] <= share[t] x load[t],   0 <= receive[t] <= cap[t],   owed = 0 at each day's end
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.devices.load.shifting import Shifts, ShiftState
from gridhood.devices.planning import Constraints
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CYCLE, Order, Program
from gridhood.lp.repair import Repair
from gridhood.lp.solving import Solution
from gridhood.lp.values import NOISE


@stored_as("shift.schedule")
@dataclass(frozen=True)
class ShiftSchedule:
    """The shifting loads' part of a plan."""

    power_kw: Floats  # [load, step]: added to the load, or taken from it
    owed_kwh: Floats


@dataclass(frozen=True)
class _Choices:
    """The rule that a step either gives or does not, for loads that move in blocks or only so often.

    give[t] <= movable[t] x gives[t], and equal for blocks      shift.block
    receive[t] <= cap[t] x (1 - gives[t])                       shift.either
    sum of gives[t] over a day <= the shifts left               shift.count
    """

    gives: Ints
    give: Ints
    receive: Ints
    day: Ints  # numbers each load's day
    left: Floats  # shifts left on that day
    blocks: Bools

    @property
    def size(self) -> int:
        return len(self.gives)

    def broken(self, x: Floats) -> bool:
        giving = x[self.give] > NOISE
        partly = giving & ((self.blocks & (x[self.gives] < 1 - NOISE)) | (x[self.receive] > NOISE))
        return bool(partly.any() or (np.bincount(self.day, giving)[self.day] > self.left).any())

    def repair(self, x: Floats, repair: Repair) -> None:
        net_kw = x[self.give] - x[self.receive]
        wanted = (net_kw > NOISE) & (~self.blocks | (x[self.gives] >= (1 - NOISE if repair.caution else 0.5)))
        order = np.lexsort((-net_kw * wanted, self.day))
        place = np.empty(self.size)
        place[order] = np.arange(self.size) - np.searchsorted(self.day[order], self.day[order])
        repair.fix(self.gives, 1.0 * (wanted & (place < self.left) & (repair.caution < 2)))

    def make_exact(self, program: Program) -> None:
        program.integers.append(self.gives)


class ShiftConstraints(Constraints[ShiftSchedule]):
    """Adds the columns and rows of all loads that shift.

    On forecasts, load is only put off: bringing it forward would use energy that may never have been wanted.
    """

    def __init__(
        self, program: Program, network: Network, shifts: Shifts, state: ShiftState, load_kw: Floats, cap_kw: Floats
    ) -> None:
        self._program, self._shifts, self._state = program, shifts, state
        self._horizon = horizon = network.horizon
        self._owner, self._step = owner, step = np.divmod(np.arange(len(shifts.load) * horizon.steps), horizon.steps)
        self._day = shifts.day[horizon.first : horizon.stop] - shifts.day[horizon.first]  # by step; today is 0
        movable_kw = (shifts.share.between(horizon.first, horizon.stop) * np.maximum(load_kw, 0)).ravel()
        cap_kw = cap_kw.ravel()

        self._give = program.columns(len(owner), upper=movable_kw, cost=TIE_CYCLE * horizon.step_h)
        self._receive = program.columns(len(owner), upper=cap_kw)
        socket = network.sockets(shifts.device, shifts.group)[owner]
        network.draw(socket, step, self._give, movable_kw, -1.0)
        network.draw(socket, step, self._receive, cap_kw)
        self._owed = self._add_balance()
        discrete = np.flatnonzero((shifts.blocks | np.isfinite(shifts.max_shifts))[owner] & (movable_kw > 0))
        if len(discrete):
            self._add_choices(discrete, movable_kw[discrete], cap_kw[discrete])

    def _add_balance(self) -> Ints:
        """Gives the columns of what is owed. A day closes with nothing owed, and only what is owed now may be lost."""
        program, horizon, step, owed_kwh = self._program, self._horizon, self._step, self._state.owed_kwh
        is_new_day = np.diff(self._day) > 0
        opens, closes = np.append(True, is_new_day)[step], np.append(is_new_day, True)[step]
        lower = np.where(closes, 0, -np.inf if horizon.exact else 0)
        owed = program.columns(len(step), lower, np.where(closes, 0, np.inf))
        start_kwh = np.where(step == 0, owed_kwh[self._owner], 0)
        terms = (1.0, owed), (-horizon.step_h, self._give), (horizon.step_h, self._receive)
        rows = program.pointwise("shift.owed", *terms, lower=start_kwh, upper=start_kwh)
        program.put(rows[~opens], owed[~opens] - 1, -1)
        lost = program.columns(len(owed_kwh), upper=np.abs(owed_kwh))
        program.put(rows[closes & (self._day[step] == 0)], lost, np.where(owed_kwh < 0, -1.0, 1.0))
        program.need(Order.APPLIANCES, lost)
        return owed

    def _add_choices(self, entry: Ints, movable_kw: Floats, cap_kw: Floats) -> None:
        """The rows of `_Choices` for these entries, with `gives` anywhere from 0 to 1."""
        program, shifts = self._program, self._shifts
        load, day = self._owner[entry], self._day[self._step[entry]]
        give, receive, blocks = self._give[entry], self._receive[entry], shifts.blocks[load]
        gives = program.columns(len(entry), upper=1)
        lower = np.where(blocks, 0, -np.inf)
        program.pointwise("shift.block", (1.0, give), (-movable_kw, gives), lower=lower, upper=0)
        program.pointwise("shift.either", (1, receive), (cap_kw, gives), upper=cap_kw)
        left = shifts.max_shifts[load] - self._state.used[load] * (day == 0)
        _, first, load_day = np.unique(load * self._horizon.steps + day, return_index=True, return_inverse=True)
        program.put(program.rows("shift.count", len(first), upper=left[first])[load_day], gives)
        program.rules.append(_Choices(gives, give, receive, load_day, left, blocks))

    def read(self, solution: Solution) -> ShiftSchedule:
        x, shape = solution.x, (-1, self._horizon.steps)
        return ShiftSchedule((x[self._receive] - x[self._give]).reshape(shape), x[self._owed].reshape(shape))
