"""The part of a load that may move to other steps of the same local day."""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import TINY, Bools, Floats, Ints
from gridhood.core.series_set import SeriesSet
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.resolver import Resolver
from gridhood.devices.load.keys import LoadSpec
from gridhood.devices.load.model import Loads
from gridhood.devices.parts import Placed
from gridhood.devices.planning import Constraints
from gridhood.devices.stepping import Losses, Orders, Stepper
from gridhood.lp.horizon import Horizon
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CYCLE, Order, Program
from gridhood.lp.repair import Repair
from gridhood.lp.solving import Solution
from gridhood.lp.values import NOISE
from gridhood.network.guard import Cut, FlexibilityRange


@stored_as("shift.model")
@dataclass(frozen=True)
class Shifts:
    load: Ints  # the row in Loads
    device: Ints
    group: Ints
    share: SeriesSet
    blocks: Bools
    max_shifts: Floats
    max_added_kw: Floats  # NaN: that day's peak
    day: Ints  # of each step

    @classmethod
    def of(cls, placed: list[Placed[LoadSpec]], loads: Loads, resolver: Resolver) -> "Shifts":
        moving = [(row, one, one.spec.shift) for row, one in enumerate(placed) if one.spec.shift]
        load = np.array([row for row, _, _ in moving], np.int64)
        shares = [
            resolver.known(shift.share, (*one.key, "shift", "share"), "fraction", 0, 1) for _, one, shift in moving
        ]
        return cls(
            load,
            loads.device[load],
            loads.group[load],
            SeriesSet.of(shares, resolver.timeline.steps),
            np.array([shift.blocks for _, _, shift in moving], bool),
            np.array([np.inf if shift.max_shifts is None else shift.max_shifts for _, _, shift in moving], float),
            np.array([shift.max_added_kw for _, _, shift in moving], float),
            resolver.timeline.windows("day")[0] if moving else np.empty(0, np.int64),
        )

    def day_bounds(self, step: int) -> tuple[int, int]:
        first, stop = np.searchsorted(self.day, [self.day[step], self.day[step] + 1])
        return int(first), int(stop)

    def cap_kw(self, load_kw: Floats) -> Floats:
        """The most that one step may receive, given the day's load."""
        return np.where(np.isnan(self.max_added_kw), load_kw.max(axis=1, initial=0), self.max_added_kw)


@dataclass(frozen=True)
class KnownShifts:
    """The loads that shift, and the most that each step of a horizon may receive."""

    shifts: Shifts
    cap_kw: Floats  # [load, step]

    @classmethod
    def of(cls, shifts: Shifts, loads: Loads, forecast_kw: Floats, horizon: Horizon) -> "KnownShifts":
        """By default a step receives at most the day's peak. On forecasts, that is the peak up to that step."""
        cap_kw, first, step = np.empty((len(shifts.load), horizon.steps)), horizon.first, horizon.first
        true_kw = loads.power_kw[:, horizon.timeline.history_steps :]
        while len(shifts.load) and step < horizon.stop:
            opens, closes = shifts.day_bounds(step)
            day = slice(step - first, closes - first)
            cap_kw[:, day] = shifts.cap_kw(true_kw[shifts.load, opens : closes if horizon.exact else first])[:, None]
            if not horizon.exact:
                rising_kw = np.maximum.accumulate(forecast_kw[shifts.load, day], axis=1)
                cap_kw[:, day] = np.maximum(cap_kw[:, day], rising_kw * np.isnan(shifts.max_added_kw)[:, None])
            step = closes
        return cls(shifts, cap_kw)


@stored_as("shift.state")
@dataclass
class ShiftState:
    owed_kwh: Floats  # moved away today and not yet used
    used: Floats  # steps moved from today


@stored_as("shift.schedule")
@dataclass(frozen=True)
class ShiftSchedule:
    power_kw: Floats  # [load, step]: added to the load, or taken from it
    owed_kwh: Floats


@dataclass(frozen=True)
class _Choices:
    """Whether a step gives, for loads that move in blocks or only so often."""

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
    """On forecasts, load is only put off: bringing it forward would use energy that may never have been wanted."""

    def __init__(
        self, program: Program, network: Network, shifts: Shifts, state: ShiftState, load_kw: Floats, cap_kw: Floats
    ) -> None:
        horizon = network.horizon
        self._steps = steps = horizon.steps
        owner, step = np.divmod(np.arange(len(shifts.load) * steps), steps)
        day = shifts.day[horizon.first : horizon.stop] - shifts.day[horizon.first]
        opens, closes = np.append(True, np.diff(day) > 0)[step], np.append(np.diff(day) > 0, True)[step]
        movable_kw = (shifts.share.between(horizon.first, horizon.stop) * np.maximum(load_kw, 0)).ravel()
        cap_kw = cap_kw.ravel()
        self._give = give = program.columns(len(owner), upper=movable_kw, cost=TIE_CYCLE * horizon.step_h)
        self._receive = receive = program.columns(len(owner), upper=cap_kw)
        socket = network.sockets(shifts.device, shifts.group)[owner]
        network.draw(socket, step, give, movable_kw, -1.0)
        network.draw(socket, step, receive, cap_kw)

        # A day closes with nothing owed. Only what is owed already may be lost.
        start_kwh = np.where(step == 0, state.owed_kwh[owner], 0)
        lower = np.where(closes, 0, -np.inf if horizon.exact else 0)
        self._owed = owed = program.columns(len(owner), lower, np.where(closes, 0, np.inf))
        terms = (1.0, owed), (-horizon.step_h, give), (horizon.step_h, receive)
        rows = program.pointwise("shift.owed", *terms, lower=start_kwh, upper=start_kwh)
        program.put(rows[~opens], owed[~opens] - 1, -1)
        lost = program.columns(len(shifts.load), upper=np.abs(state.owed_kwh))
        program.put(rows[closes & (day[step] == 0)], lost, np.where(state.owed_kwh < 0, -1.0, 1.0))
        program.need(Order.APPLIANCES, lost)

        lumpy = np.flatnonzero((shifts.blocks | np.isfinite(shifts.max_shifts))[owner] & (movable_kw > 0))
        if len(lumpy):
            load, blocks = owner[lumpy], shifts.blocks[owner[lumpy]]
            gives = program.columns(len(lumpy), upper=1)
            terms2 = (1.0, give[lumpy]), (-movable_kw[lumpy], gives)
            program.pointwise("shift.block", *terms2, lower=np.where(blocks, 0, -np.inf), upper=0)
            program.pointwise("shift.either", (1, receive[lumpy]), (cap_kw[lumpy], gives), upper=cap_kw[lumpy])
            left = shifts.max_shifts[load] - state.used[load] * (day[step[lumpy]] == 0)
            _, first, number = np.unique(load * steps + day[step[lumpy]], return_index=True, return_inverse=True)
            program.put(program.rows("shift.count", len(first), upper=left[first])[number], gives)
            program.rules.append(_Choices(gives, give[lumpy], receive[lumpy], number, left, blocks))

    def read(self, solution: Solution) -> ShiftSchedule:
        x, shape = solution.x, (-1, self._steps)
        return ShiftSchedule((x[self._receive] - x[self._give]).reshape(shape), x[self._owed].reshape(shape))


class ShiftStepper(Stepper):
    def __init__(
        self, shifts: Shifts, state: ShiftState, plan: ShiftSchedule | None, loads: Loads, timeline: Timeline
    ) -> None:
        self.device, self.group = shifts.device, shifts.group
        self._shifts, self._state, self._plan, self._step_h = shifts, state, plan, timeline.step_h
        self._load_kw = loads.power_kw[:, timeline.history_steps :]

    def setpoint(self, orders: Orders) -> Floats:
        shifts, state, plan, step = self._shifts, self._state, self._plan, orders.step
        first, stop = shifts.day_bounds(step)
        self._closes = step + 1 == stop
        may_give = state.used < shifts.max_shifts
        self._movable_kw = shifts.share.at(step) * np.maximum(self._load_kw[shifts.load, step], 0) * may_give
        cap_kw = shifts.cap_kw(self._load_kw[shifts.load, first : stop if orders.exact else step + 1])
        owed_kw = state.owed_kwh / self._step_h
        self._must_kw = np.clip(owed_kw - (stop - step - 1) * cap_kw, 0, cap_kw)
        if plan is not None and orders.exact:
            return self.quantise(np.clip(plan.power_kw[:, orders.index], -self._movable_kw, cap_kw))
        setpoint_kw = owed_kw
        if plan is not None:
            planned_kw = plan.power_kw[:, orders.index]
            back_kw = np.maximum(owed_kw - plan.owed_kwh[:, orders.index] / self._step_h, 0)
            giving_kw = np.where(shifts.blocks, -self._movable_kw, planned_kw)
            waiting = (planned_kw <= NOISE) & (plan.owed_kwh[:, orders.index] > NOISE)
            setpoint_kw = np.where(planned_kw < -NOISE, giving_kw, np.where(waiting, 0, back_kw))
        elif orders.asked_kw is not None:
            setpoint_kw = np.where(np.isnan(orders.asked_kw[self.device]), owed_kw, orders.asked_kw[self.device])
        # Never put off more than the rest of the day can take back.
        lowest_kw = np.maximum(-self._movable_kw, owed_kw - (stop - step - 1) * cap_kw)
        return self.quantise(np.minimum(np.maximum(setpoint_kw, lowest_kw), np.clip(owed_kw, 0, cap_kw)))

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        low_kw = np.minimum(setpoint_kw, 0)
        keep_kw = np.where(setpoint_kw < 0, low_kw, self._must_kw)
        return FlexibilityRange(low_kw, np.maximum(setpoint_kw, 0), keep_kw, Cut.AHEAD_OF_NEED, Cut.COMFORT)

    def quantise(self, power_kw: Floats) -> Floats:
        partly = self._shifts.blocks & (power_kw > -self._movable_kw + 10 * NOISE)
        return np.where((power_kw < 0) & (partly | (power_kw > -NOISE)), 0, power_kw)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        state = self._state
        state.owed_kwh -= power_kw * self._step_h
        state.used += power_kw < -TINY
        if self._closes:
            losses.flex_unmet_kwh += float(state.owed_kwh[state.owed_kwh > NOISE].sum())
            state.owed_kwh[:] = state.used[:] = 0
