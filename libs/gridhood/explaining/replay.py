"""Simulates a part of a run again. A plan is a pure function of its request, so this gives what happened."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridhood.control.knowledge import known_to
from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.planners.path import make_plan
from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.state import EndedSessions
from gridhood.devices.recorded import unmet_kwh
from gridhood.forecasting.issues import Forecasts
from gridhood.network.flow.results import Flow
from gridhood.network.flow.solving import power_flow
from gridhood.results.kpis.catalogue import Kpis
from gridhood.results.ledger import group_kw
from gridhood.results.recording import fold_run
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.driver import Planner
from gridhood.simulation.simulator import State, advance, start
from gridhood.simulation.steps import Steps, join_steps


@dataclass(frozen=True)
class Checkpoint:
    """The steps up to `stop` and the state after them, each read only when it is needed."""

    stop: int
    steps: Callable[[], Steps]
    state: Callable[[], State]


@dataclass(frozen=True)
class Decision:
    """A plan, with the request that it answered."""

    request: PlanRequest
    plan: Plan


@dataclass(frozen=True)
class Trace:
    """What happened in some steps, and the plans that were made in them."""

    inputs: Inputs
    steps: Steps
    end: State
    decisions: list[Decision]

    @property
    def first(self) -> int:
        return self.steps.first

    @property
    def stop(self) -> int:
        return self.steps.first + self.steps.count

    @cached_property
    def net_kw(self) -> Floats:
        """[group, step]."""
        return group_kw(self.inputs, self.steps)

    @cached_property
    def flow(self) -> Flow:
        """Of a site with a network."""
        assert self.steps.network
        wiring = self.steps.network.wiring.T.astype(np.int64)
        return power_flow(self.inputs.tree, self.steps.device_kw.T, self.first, wiring)

    def gained_kwh(self, session: int) -> float:
        """Of a session that ended in these steps."""
        ended = EndedSessions.of(self.steps.events)
        return float(ended.gained_kwh[ended.session == session][0])

    def unmet_kwh(self, session: int) -> float:
        return float(
            unmet_kwh(self.inputs.models[CHARGER].sessions.need_kwh[session], np.array(self.gained_kwh(session)))
        )


@dataclass
class Replay:
    """One controller's run. Where the checkpoints end, it simulates on and adds its own."""

    inputs: Inputs
    controller: ControllerSpec
    forecasts: Forecasts
    planner: Planner = make_plan
    checkpoints: list[Checkpoint] = field(default_factory=list)
    earliest_step: int = 0  # before it, the run was on another version of the site

    @property
    def as_known(self) -> Inputs:
        """With the controller's guesses in place of what drivers did not state."""
        return known_to(self.controller, self.inputs)

    def varied(self, inputs: Inputs | None = None, controller: ControllerSpec | None = None) -> "Replay":
        """The same run with something changed. Forecasts come from loads and generation, which must stay."""
        planner = make_plan if controller else self.planner
        return Replay(inputs or self.inputs, controller or self.controller, self.forecasts, planner)

    def trace(self, state: State, stop: int) -> Trace:
        plan, parts, decisions = None, [], []
        while state.step < stop:
            state, outputs = advance(self.inputs, state, plan, stop)
            if outputs.steps:
                parts.append(outputs.steps)
            plan = None
            if outputs.request:
                plan = self.planner(self.inputs, self.forecasts, outputs.request)
                decisions.append(Decision(outputs.request, plan))
        return Trace(self.inputs, join_steps(parts), state, decisions)

    def between(self, first: int, stop: int) -> Trace:
        return self.trace(self.state_at(first), stop)

    def taking_over(self, state: State, stop: int) -> Trace:
        """Go on from the state of a run with other inputs, whose plan no longer holds."""
        return self.trace(replace(state, plan=None) if self.controller.plans else state, stop)

    def state_at(self, step: int) -> State:
        if step < self.earliest_step:
            when = self.inputs.timeline.time(self.earliest_step).isoformat()
            cause = f"this fork's site was edited at {when}, and the question reaches back before that"
            raise InputError(cause, "Ask about a later time, or ask the run that this one came from", key="time")
        while (self.checkpoints[-1].stop if self.checkpoints else 0) + self.inputs.timeline.steps_per_day <= step:
            self._add_day()
        state = self._last_state([one for one in self.checkpoints if one.stop <= step])
        return state if state.step == step else self.trace(state, step).end

    def decision_at(self, step: int) -> Decision | None:
        """The plan that was in force in a step, made again from its request."""
        if not self.controller.plans:
            return None
        standing = self.state_at(step).plan
        first = max(standing.first, self.earliest_step) if standing else step
        return next(iter(self.between(first, first + 1).decisions), None)

    def history(self) -> Iterator[Steps]:
        """All that happened."""
        number = 0
        while number < len(self.checkpoints) or self._add_day():
            yield self.checkpoints[number].steps()
            number += 1

    def kpis(self) -> Kpis:
        return fold_run(self.inputs, self.controller, self.history(), lambda _: None).summary["kpis"]

    def _add_day(self) -> bool:
        timeline, state = self.inputs.timeline, self._last_state(self.checkpoints)
        if state.step == timeline.steps:
            return False
        day = self.trace(state, min(state.step + timeline.steps_per_day, timeline.steps))
        steps, end = day.steps, day.end
        self.checkpoints.append(Checkpoint(day.stop, lambda: steps, lambda: end))
        return True

    def _last_state(self, checkpoints: Sequence[Checkpoint]) -> State:
        return checkpoints[-1].state() if checkpoints else start(self.inputs, self.controller)
