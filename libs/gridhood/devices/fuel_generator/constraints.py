"""Fuel generators in the linear program (unit commitment). For each generator and step t:

    output[t] <= max_kw x on[t]                               fuel_generator.max
    output[t] + dumped[t] >= min_kw x on[t]                   fuel_generator.min
    start[t] >= on[t] - on[t - 1]                             fuel_generator.start
    on[t] >= sum of start over the last min_run_h             fuel_generator.min_run
    cost = sum of (no_load_cost_per_h x on + fuel_cost_per_kwh x (output + dumped)) x step_h + start_cost x start

`commitment.py` makes each `on` 0 or 1.
"""

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans
from gridhood.devices.fuel_generator.commitment import Commitment
from gridhood.devices.fuel_generator.model import FuelGenerators, FuelGeneratorSchedule, FuelGeneratorState, whole_steps
from gridhood.devices.planning import Constraints
from gridhood.lp.network import Network
from gridhood.lp.program import TIE_CYCLE, Program
from gridhood.lp.solving import Solution

_LEAST_PER_KWH = 5 * TIE_CYCLE  # so that even free fuel is burnt only after sun and batteries
_DUMP_TIE_PER_KWH = 2 * TIE_CYCLE  # as in the guard, storing and curtailing come before dumping


class FuelGeneratorConstraints(Constraints[FuelGeneratorSchedule]):
    """Adds the columns and rows of all fuel generators. Each array of columns is by generator and then step."""

    def __init__(
        self, program: Program, network: Network, generators: FuelGenerators, state: FuelGeneratorState
    ) -> None:
        self._program, self._generators = program, generators
        self._steps, self._step_h = steps, step_h = network.horizon.steps, network.horizon.step_h
        self._owner, self._step = owner, step = np.divmod(np.arange(len(generators.device) * steps), steps)
        max_kw, min_kw = generators.max_kw[owner], generators.min_kw[owner]
        per_kw = np.maximum(generators.fuel_cost_per_kwh, _LEAST_PER_KWH)[owner] * step_h
        per_step = np.maximum(generators.no_load_cost_per_h, TIE_CYCLE)[owner] * step_h

        must_run = step < state.must_run_steps(step_h)[owner]
        self._on = program.columns(len(owner), lower=1.0 * must_run, upper=1, cost=per_step)
        self._output = program.columns(len(owner), upper=max_kw, cost=per_kw)
        self._dumped = program.columns(len(owner), upper=min_kw, cost=per_kw + _DUMP_TIE_PER_KWH * step_h)
        network.draw(network.sockets(generators.device, generators.group)[owner], step, self._output, max_kw, -1.0)
        network.count_on(self._output, max_kw)
        program.pointwise("fuel_generator.max", (1, self._output), (-max_kw, self._on), upper=0)
        program.pointwise("fuel_generator.min", (1, self._output), (1, self._dumped), (-min_kw, self._on), lower=0)
        self._add_min_run(self._add_starts(state))
        on, output = self._on.reshape(-1, steps), self._output.reshape(-1, steps)
        program.rules.append(Commitment(network, generators, state.is_on.copy(), on, output))

    def _add_starts(self, state: FuelGeneratorState) -> Ints:
        program, owner, is_first = self._program, self._owner, self._step == 0
        start = program.columns(len(owner), upper=1, cost=self._generators.start_cost[owner])
        was_on = state.is_on[owner] & is_first
        rows = program.pointwise("fuel_generator.start", (1, start), (-1, self._on), lower=-1.0 * was_on)
        program.put(rows[~is_first], self._on[~is_first] - 1)
        return start

    def _add_min_run(self, start: Ints) -> None:
        run_steps = whole_steps(self._generators.min_run_h, self._step_h)[self._owner]
        if len(cells := np.flatnonzero(run_steps > 1)):
            rows = self._program.pointwise("fuel_generator.min_run", (1, self._on[cells]), lower=0)
            row, earlier = spans(cells - np.minimum(run_steps - 1, self._step)[cells], cells + 1)
            self._program.put(rows[row], start[earlier], -1)

    def co2_kg(self) -> list[tuple[Ints, Floats]]:
        per_kw = self._generators.co2_kg_per_kwh[self._owner] * self._step_h
        per_step = self._generators.no_load_co2_kg_per_h[self._owner] * self._step_h
        return [(self._on, per_step), (self._output, per_kw), (self._dumped, per_kw)]

    def read(self, solution: Solution) -> FuelGeneratorSchedule:
        is_on = solution.x[self._on].reshape(-1, self._steps) > 0.5
        return FuelGeneratorSchedule(is_on, solution.x[self._output].reshape(-1, self._steps) * is_on)
