"""Running one controller through the period in this process."""

from collections.abc import Callable, Iterator

from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.planners.path import make_plan
from gridhood.forecasting.issues import Forecasts, issued_on_demand
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.network_steps import with_flow
from gridhood.simulation.simulator import advance, block_steps, start
from gridhood.simulation.steps import Steps, join_steps

Planner = Callable[[Inputs, Forecasts, PlanRequest], Plan]


def run_days(inputs: Inputs, controller: ControllerSpec, planner: Planner = make_plan) -> Iterator[Steps]:
    """What happens, 24 hours at a time. A controller that needs no plans takes blocks of up to four weeks."""
    timeline, forecasts = inputs.timeline, issued_on_demand(inputs)
    state = start(inputs, controller)
    at_once = timeline.steps_per_day if controller.plans else block_steps(inputs)
    while state.step < timeline.steps:
        stop = min(state.step + at_once, timeline.steps)
        plan, parts = None, []
        while state.step < stop:
            state, outputs = advance(inputs, state, plan, stop, leaves_flow=True)
            if outputs.steps:
                parts.append(outputs.steps)
            plan = planner(inputs, forecasts, outputs.request) if outputs.request else None
        yield with_flow(inputs, join_steps(parts))
