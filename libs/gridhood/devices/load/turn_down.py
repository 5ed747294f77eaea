"""The part of a load that may be left undrawn, in levels of rising cost. For each load, step t and level:

0 <= less[t, level] <= the part of the load that falls into that level
power[t] = -sum over levels of less[t, level]
cost = step_h x sum of cost_per_kwh[level] x less[t, level]
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.devices.load.keys import LoadSpec
from gridhood.devices.load.model import Loads
from gridhood.devices.parts import Placed
from gridhood.devices.planning import Constraints
from gridhood.devices.stepping import Losses, Orders, Stepper
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CYCLE, Program
from gridhood.lp.solving import Solution
from gridhood.network.guard import Cut, FlexibilityRange


@stored_as("turn_down.model")
@dataclass(frozen=True)
class TurnDowns:
    """The levels of every load that may be turned down."""

    load: Ints  # the row in Loads
    device: Ints
    group: Ints
    size_kw: Floats  # [load, level], padded with zeros
    cost_per_kwh: Floats

    @classmethod
    def of(cls, placed: list[Placed[LoadSpec]], loads: Loads) -> "TurnDowns":
        load = np.flatnonzero([bool(one.spec.turn_down) for one in placed])
        table = np.zeros((2, len(load), max((len(one.spec.turn_down) for one in placed), default=0)))
        for row, number in enumerate(load):
            for level, step in enumerate(placed[number].spec.turn_down):
                table[:, row, level] = step.kw, step.cost_per_kwh
        return cls(load, loads.device[load], loads.group[load], table[0], table[1])

    def by_level_kw(self, power_kw: Floats) -> Floats:
        """[load, step, level]: the power, as [load, step], filled into the levels from the cheapest on."""
        below_kw = self.size_kw.cumsum(axis=1) - self.size_kw
        return np.clip(power_kw[:, :, None] - below_kw[:, None], 0, self.size_kw[:, None])


@stored_as("turn_down.schedule")
@dataclass(frozen=True)
class TurnDownSchedule:
    """How far a plan turns each load down."""

    power_kw: Floats  # [load, step]: added to the load, so zero or less


class TurnDownConstraints(Constraints[TurnDownSchedule]):
    """Adds a column for each level and step that the forecast load reaches."""

    def __init__(self, program: Program, network: Network, turn_downs: TurnDowns, load_kw: Floats) -> None:
        most_kw = turn_downs.by_level_kw(load_kw)
        self._shape, self._cells = most_kw.shape, np.nonzero(most_kw)
        owner, step, level = self._cells
        cost = (turn_downs.cost_per_kwh[owner, level] + TIE_CYCLE) * network.horizon.step_h
        self._less = program.columns(len(owner), upper=most_kw[self._cells], cost=cost)
        socket = network.sockets(turn_downs.device, turn_downs.group)
        network.draw(socket[owner], step, self._less, most_kw[self._cells], -1.0)

    def read(self, solution: Solution) -> TurnDownSchedule:
        less_kw = np.zeros(self._shape)
        less_kw[self._cells] = solution.x[self._less]
        return TurnDownSchedule(-less_kw.sum(axis=2))


class TurnDownStepper(Stepper):
    """Turns loads down as far as the schedule says or the guard needs, and books the cost."""

    def __init__(
        self, turn_downs: TurnDowns, schedule: TurnDownSchedule | None, loads: Loads, timeline: Timeline
    ) -> None:
        self.device, self.group = turn_downs.device, turn_downs.group
        self._turn_downs, self._schedule, self._step_h = turn_downs, schedule, timeline.step_h
        self._load_kw = loads.power_kw[:, timeline.history_steps :]

    def setpoint(self, orders: Orders) -> Floats:
        turn_downs = self._turn_downs
        self._low_kw = -np.clip(self._load_kw[turn_downs.load, orders.step], 0, turn_downs.size_kw.sum(axis=1))
        if self._schedule is not None:
            return np.clip(self._schedule.power_kw[:, orders.index], self._low_kw, 0)
        if orders.asked_kw is not None:
            return np.clip(np.nan_to_num(orders.asked_kw[self.device]), self._low_kw, 0)
        return np.zeros(len(self.device))

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        """It costs money, so it comes after all that is free, and just before a car would go short."""
        first_cost = self._turn_downs.cost_per_kwh[:, 0]
        rank = Cut.CARS_AT_RISK + 1e-6 * first_cost / (1 + first_cost)
        return FlexibilityRange(self._low_kw, 0.0, setpoint_kw, rank, rank)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        less_kw = self._turn_downs.by_level_kw(-power_kw[:, None])[:, 0]
        losses.device_cost += float((less_kw * self._turn_downs.cost_per_kwh).sum()) * self._step_h
