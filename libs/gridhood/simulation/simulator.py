"""The simulation as one function with no I/O. The library and the clock service are drivers of it."""

from dataclasses import dataclass

from gridhood.control.knowledge import known_to
from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.site_state import SiteState
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.steps import Steps, join_steps
from gridhood.simulation.stretch import Stretch


@dataclass(frozen=True)
class State:
    controller: ControllerSpec
    site_state: SiteState
    plan: Plan | None  # None when the next step needs a new one

    @property
    def step(self) -> int:
        return self.site_state.step


@dataclass(frozen=True)
class Outputs:
    steps: Steps | None  # these steps are done
    request: PlanRequest | None  # the next step needs this plan


def start(inputs: Inputs, controller: ControllerSpec) -> State:
    habit = None if controller.plans else Plan(0, inputs.timeline.steps)
    return State(controller, SiteState.at(inputs), habit)


def advance(inputs: Inputs, state: State, plan: Plan | None, until_step: int) -> tuple[State, Outputs]:
    """Run up to `until_step`, the period's end, or the first step that needs a plan.

    `plan` answers the last request; one for another step is ignored. How a run is sliced never changes its result.
    """
    controller, site_state, current = state.controller, state.site_state.copy(), state.plan
    inputs = known_to(controller, inputs)
    stop = min(until_step, inputs.timeline.steps)
    if current is None and plan is not None and plan.first == site_state.step:
        current = plan
    on_events = controller.plans and controller.replan == "events" and controller.foresight == "forecast"
    news = inputs.news if on_events else frozenset()
    parts = []
    while current is not None and site_state.step < stop:
        began = [current] if controller.plans and current.first == site_state.step else []
        end = min(stop, current.expires, site_state.step + inputs.timeline.steps_per_day)
        end = next((step for step in range(site_state.step + 1, end) if step in news), end)
        stretch, strayed = Stretch(inputs, controller, site_state, current, end), False
        while site_state.step < end and not strayed:
            strayed = stretch.step() and on_events
        parts.append(stretch.finish(began))
        if strayed or site_state.step >= current.expires or site_state.step in news:
            current = None
    request = PlanRequest(controller, site_state) if current is None and site_state.step < stop else None
    steps = None if not parts else parts[0] if len(parts) == 1 else join_steps(parts)
    return State(controller, site_state, current), Outputs(steps, request)
