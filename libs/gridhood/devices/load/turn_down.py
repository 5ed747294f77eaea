"""The part of a load that may be left undrawn, in steps of rising cost."""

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
    power_kw: Floats  # [load, step]: added to the load, so zero or less


class TurnDownConstraints(Constraints[TurnDownSchedule]):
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
    def __init__(self, turn_downs: TurnDowns, plan: TurnDownSchedule | None, loads: Loads, timeline: Timeline) -> None:
        self.device, self.group = turn_downs.device, turn_downs.group
        self._turn_downs, self._plan, self._step_h = turn_downs, plan, timeline.step_h
        self._load_kw = loads.power_kw[:, timeline.history_steps :]

    def setpoint(self, orders: Orders) -> Floats:
        own = self._turn_downs
        self._low = -np.clip(self._load_kw[own.load, orders.step], 0, own.size_kw.sum(axis=1))
        if self._plan is not None:
            return np.clip(self._plan.power_kw[:, orders.index], self._low, 0)
        if orders.asked_kw is not None:
            return np.clip(np.nan_to_num(orders.asked_kw[self.device]), self._low, 0)
        return np.zeros(len(self.device))

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        """It costs money, so it comes after all that is free, and just before a car would go short."""
        first_cost = self._turn_downs.cost_per_kwh[:, 0]
        rank = Cut.CARS_AT_RISK + 1e-6 * first_cost / (1 + first_cost)
        return FlexibilityRange(self._low, 0.0, setpoint_kw, rank, rank)

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        less_kw = self._turn_downs.by_level_kw(-power_kw[:, None])[:, 0]
        losses.device_cost += float((less_kw * self._turn_downs.cost_per_kwh).sum()) * self._step_h
