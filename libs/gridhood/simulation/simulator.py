"""The simulation as one function with no I/O. The library and the clock service are drivers of it."""

from dataclasses import dataclass

from gridhood.control.knowledge import known_to
from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.site_state import SiteState
from gridhood.devices.kind import AnyKind
from gridhood.devices.registry import kinds_in
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.network_steps import with_flow
from gridhood.simulation.steps import Steps, join_steps
from gridhood.simulation.stretch import Stretch

_BLOCK_VALUES = 2**17  # of the devices' power
_BUS_VALUES = 2  # a bus's flow counts as so many
_BLOCK_DAYS = 28


@dataclass(frozen=True)
class State:
    """All that one controller's run carries from one call of `advance` to the next."""

    controller: ControllerSpec
    site_state: SiteState
    plan: Plan | None  # None when the next step needs a new one

    @property
    def step(self) -> int:
        return self.site_state.step


@dataclass(frozen=True)
class Outputs:
    """What one call of `advance` has done, and what it needs in order to go on."""

    steps: Steps | None  # these steps are done
    request: PlanRequest | None  # the next step needs this plan


def start(inputs: Inputs, controller: ControllerSpec) -> State:
    habit = None if controller.plans else Plan(0, inputs.timeline.steps)
    return State(controller, SiteState.at(inputs), habit)


def block_steps(inputs: Inputs) -> int:
    """How many steps are best taken at once: whole days, and fewer of them the more devices a site has."""
    day, network = inputs.timeline.steps_per_day, inputs.tree.network
    values = len(inputs.devices.paths) + (_BUS_VALUES * network.size if network else 0)
    return day * min(max(_BLOCK_VALUES // (day * max(values, 1)), 1), _BLOCK_DAYS)


def advance(
    inputs: Inputs, state: State, plan: Plan | None, until_step: int, leaves_flow: bool = False
) -> tuple[State, Outputs]:
    """Run up to `until_step`, the period's end, or the first step that needs a plan.

    `plan` answers the last request; one for another step is ignored. How a run is sliced never changes its result.
    With `leaves_flow`, the caller is to join the steps of several calls and pass them through `with_flow`.
    """
    controller, site_state = state.controller, state.site_state.copy()
    inputs = known_to(controller, inputs)
    stop = min(until_step, inputs.timeline.steps)
    current = state.plan
    if current is None and plan is not None and plan.first == site_state.step:
        current = plan
    parts = []
    while current is not None and site_state.step < stop:
        steps, is_plan_due = _follow(inputs, controller, site_state, current, stop)
        parts.append(steps if leaves_flow else with_flow(inputs, steps))
        if is_plan_due:
            current = None
    request = PlanRequest(controller, site_state) if current is None and site_state.step < stop else None
    return State(controller, site_state, current), Outputs(_joined(parts), request)


def _follow(
    inputs: Inputs, controller: ControllerSpec, site_state: SiteState, plan: Plan, stop: int
) -> tuple[Steps, bool]:
    """Run under one plan for a block at most, and change `site_state` in place. Says too whether a new plan is due."""
    first = site_state.step
    replans_on_events = controller.plans and controller.replan == "events" and controller.foresight == "forecast"
    end = min(stop, plan.expires, first + block_steps(inputs))
    on_news = _due_on_news(inputs, plan, first, end) if replans_on_events else None
    stretch = Stretch(inputs, controller, site_state, plan, min(on_news or end, end))
    has_strayed = stretch.run(stops_on_straying=replans_on_events)
    steps = stretch.finish(began=[plan] if controller.plans and plan.first == first else [])
    return steps, has_strayed or site_state.step >= plan.expires or site_state.step == on_news


def _due_on_news(inputs: Inputs, plan: Plan, now: int, end: int) -> int | None:
    """The next step at which news calls for a new plan, if there is any by step `end`."""
    if not (news := inputs.news):
        return None
    earliest = plan.first + 1
    if inputs.tree.outages is None:
        kinds = inputs.worked_out(_kinds_with_news)
        earliest = min(kind.news_waits_until(plan.schedules[kind], plan.first, inputs.timeline) for kind in kinds)
    since = plan.first if now < earliest else now
    return next((max(step, earliest) for step in range(since + 1, end + 1) if step in news), None)


def _kinds_with_news(inputs: Inputs) -> list[AnyKind]:
    return [kind for kind in kinds_in(inputs.models) if kind.news(inputs.models[kind])]


def _joined(parts: list[Steps]) -> Steps | None:
    if len(parts) > 1:
        return join_steps(parts)
    return parts[0] if parts else None
