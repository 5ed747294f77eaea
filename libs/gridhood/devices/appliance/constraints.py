"""Appliances in the linear program. With on[c, s] = 1 if cycle c starts in step s:

sum over s of on[c, s] + skipped[c] = 1      appliance.once
power[t] = sum over c and s of on[c, s] x profile[c, t - s]
"""

from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans
from gridhood.core.stored import stored_as
from gridhood.devices.appliance.model import SKIPPED, Cycles
from gridhood.devices.planning import Constraints
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_LATE_PER_STEP, Order, Program
from gridhood.lp.repair import Repair
from gridhood.lp.solving import Solution
from gridhood.lp.values import NOISE


@stored_as("appliance.schedule")
@dataclass(frozen=True)
class ApplianceSchedule:
    """The appliances' part of a plan: when each waiting cycle starts."""

    cycle: Ints
    start: Ints  # a step of the period, or SKIPPED

    def applied_to(self, started: Ints) -> Ints:
        """Each cycle's start once the schedule is carried out."""
        started = started.copy()
        started[self.cycle] = self.start
        return started


class ApplianceConstraints(Constraints[ApplianceSchedule]):
    """Adds a column for each cycle and start. It is also the rule that one of them is taken whole."""

    def __init__(self, program: Program, network: Network, cycles: Cycles, waiting: Ints) -> None:
        horizon = network.horizon
        self._cycles, self._waiting, self._first = cycles, waiting, horizon.first
        first = np.maximum(cycles.first[waiting], horizon.first)
        self._owner, self._start = spans(
            first, np.minimum(cycles.last[waiting], horizon.stop - cycles.length[waiting]) + 1
        )
        cycle = waiting[self._owner]
        self._on = program.columns(len(cycle), upper=1, cost=(self._start - first[self._owner]) * TIE_LATE_PER_STEP)
        option, position = spans(np.zeros_like(cycle), cycles.length[cycle])
        power_kw = cycles.profiles_kw[cycles.offset[cycle[option]] + position]
        draws = power_kw > 0
        option, position, power_kw = option[draws], position[draws], power_kw[draws]
        step = self._start[option] + position - horizon.first
        self._socket = network.sockets(cycles.device, cycles.group)
        network.draw(self._socket[cycle[option]], step, self._on[option], 1.0, power_kw)

        skipped = program.columns(len(waiting), upper=1)
        rows = program.pointwise("appliance.once", (1, skipped), lower=1, upper=1)
        program.put(rows[self._owner], self._on)
        energy_kwh = np.array([cycles.profile_kw(one).sum() for one in waiting]) * horizon.step_h
        program.need(Order.APPLIANCES, skipped, np.maximum(energy_kwh, 1e-3))
        program.rules.append(self)

    @property
    def size(self) -> int:
        return len(self._on)

    def broken(self, x: Floats) -> bool:
        return bool((np.abs(x[self._on] - np.round(x[self._on])) > NOISE).any())

    def repair(self, x: Floats, repair: Repair) -> None:
        """Place each cycle at its most favoured start that still fits, the surest cycles first."""
        repair.fix(self._on, 0)
        room, placed = repair.room(x), set()
        for option in np.argsort(-x[self._on], kind="stable").tolist():
            cycle = int(self._waiting[self._owner[option]])
            start = int(self._start[option]) - self._first
            if cycle not in placed and room.take(int(self._socket[cycle]), start, self._cycles.profile_kw(cycle)):
                placed.add(cycle)
                repair.fix(self._on[option : option + 1], 1)

    def make_exact(self, program: Program) -> None:
        program.integers.append(self._on)

    def read(self, solution: Solution) -> ApplianceSchedule:
        start = np.full(len(self._waiting), SKIPPED)
        chosen = solution.x[self._on] > 0.5
        start[self._owner[chosen]] = self._start[chosen]
        return ApplianceSchedule(self._waiting, start)
