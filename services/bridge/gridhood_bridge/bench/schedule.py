"""The simulator, driven by requests as they come in. What lies before the latest request is never planned again."""

from dataclasses import replace

import numpy as np

from gridhood.control.plan import PlanRequest
from gridhood.control.planners.path import make_plan
from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import Sessions
from gridhood.forecasting.issues import issued_on_demand
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.simulator import State, advance, start
from gridhood.simulation.steps import Steps, join_steps
from gridhood_bridge.bench.payloads import SLOT_S
from gridhood_bridge.bench.records import Accepted


def step_of(slot: int, timeline: Timeline) -> int:
    """Slot 1 begins at the local midnight of the period's first day."""
    midnight_s = timeline.time(0).replace(hour=0, minute=0, second=0).timestamp()
    return int((midnight_s + (slot - 1) * SLOT_S - timeline.start_s) // timeline.step_s)


class Schedule:
    """Simulates a bench's day up to each new request, and plans the rest of it anew."""

    def __init__(self, inputs: Inputs, controller: ControllerSpec) -> None:
        none = Sessions.joined([])
        chargers = replace(inputs.models[CHARGER], sessions=none, bookings=none, booked_until=np.empty(0))
        self._inputs, self._forecasts = inputs.with_model(CHARGER, chargers), issued_on_demand(inputs)
        self._chargers = {inputs.devices.paths[charger.device]: charger for charger in chargers.chargers}
        self._state = start(self._inputs, controller)
        self._past: list[Steps] = []

    def update(self, requests: list[Accepted]) -> tuple[Floats, list[str]]:
        """kW as [device, step] and the planner's warnings, given all requests so far in the order of their slots."""
        timeline = self._inputs.timeline
        for request in requests[len(self._inputs.models[CHARGER].sessions) :]:
            first, stop = step_of(request.start_slot, timeline), step_of(request.end_slot, timeline)
            self._state, parts = self._run(self._state, first)
            self._past += parts
            arrival, departure = np.array([[max(first, 0)], [stop]], float)
            session = Sessions.at(
                self._chargers[request.path], arrival, departure, np.array([request.energy_kwh], float)
            )
            chargers = replace(
                self._inputs.models[CHARGER], sessions=Sessions.joined([self._inputs.models[CHARGER].sessions, session])
            )
            self._inputs, self._state = self._inputs.with_model(CHARGER, chargers), replace(self._state, plan=None)
        self._state = self._planned(self._state)
        whole = join_steps([*self._past, *self._run(self._state, timeline.steps)[1]])
        return whole.device_kw.T, whole.warnings

    def _planned(self, state: State) -> State:
        request = PlanRequest(state.controller, state.site_state)
        return state if state.plan else replace(state, plan=make_plan(self._inputs, self._forecasts, request))

    def _run(self, state: State, until_step: int) -> tuple[State, list[Steps]]:
        parts = []
        while state.step < until_step:
            state, outputs = advance(self._inputs, self._planned(state), None, until_step)
            parts += [outputs.steps] if outputs.steps else []
        return state, parts
