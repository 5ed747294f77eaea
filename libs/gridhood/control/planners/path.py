"""Answering a request for a plan: how far to look, and how long the plan holds."""

import math
import time
from dataclasses import replace

import numpy as np

from gridhood.control.custom import ask_plugin
from gridhood.control.knowledge import known_to
from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.planners.apart.plans import plan_apart
from gridhood.control.planners.optimal import Planned, Task, run_planner
from gridhood.control.planners.pooling import BatteryPools
from gridhood.control.planners.uncertain_storage import with_thresholds
from gridhood.control.planning_inputs import look_ahead
from gridhood.core.keys import seconds
from gridhood.devices.registry import kinds_in
from gridhood.forecasting.issues import Forecasts, issue_steps
from gridhood.forecasting.prices import publication
from gridhood.scenario.controllers import type_of
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.size import MAX_COLUMNS, WINDOW_COLUMNS


def make_plan(inputs: Inputs, forecasts: Forecasts, request: PlanRequest) -> Plan:
    """A pure function of its arguments, but for `solve_seconds`."""
    began, controller = time.perf_counter(), request.controller
    if type_of(controller.type).planner is None:
        return ask_plugin(inputs, forecasts, request)
    inputs = known_to(controller, inputs)
    steps, expires, warnings = _reach(inputs, request)
    exact = controller.foresight == "perfect"
    planning = look_ahead(inputs, forecasts, request.site_state, steps, exact, weighs_risks=controller.weighs_risks)
    planned = plan_horizon(Task(inputs, planning, controller))
    if planned is None:
        plan = Plan(request.step, min(expires, request.step + issue_steps(inputs.timeline)), fallback=True)
    else:
        plan = replace(planned.plan, expires=expires)
    return replace(plan, solve_seconds=time.perf_counter() - began, warnings=warnings + plan.warnings)


def plan_horizon(task: Task) -> Planned | None:
    """The one way from what a controller knows to its plan. None if the solver finds no plan."""
    controller, planning = task.controller, task.planning
    if task.is_handed_out:
        return run_planner(task)
    pools = None if controller.track or controller.type == "hierarchical" else BatteryPools.of(planning)
    plan = _planned(replace(task, planning=pools.planning) if pools else task)
    return plan and Planned(pools.split(plan) if pools else plan, planning.generators.power_kw)


def _planned(task: Task) -> Plan | None:
    if task.controller.type == "optimal" and task.wants_plain_cost and (plan := plan_apart(task.planning)):
        return plan
    planned = run_planner(task)
    return with_thresholds(task, planned) if planned else None


def _reach(inputs: Inputs, request: PlanRequest) -> tuple[int, int, list[str]]:
    """The steps to plan, the step at which the next plan is due at the latest, and what to say about that."""
    timeline, controller, now = inputs.timeline, request.controller, request.step
    day, warnings = timeline.steps_per_day, []
    if controller.horizon != "all":
        steps = math.ceil(seconds(controller.horizon) / timeline.step_s)
        expires = now + (max(steps // 2, 1) if controller.replan == "events" else steps)
    elif (columns := columns_per_step(inputs)) * timeline.steps <= MAX_COLUMNS or timeline.steps <= 3 * day:
        steps = expires = timeline.steps
    else:
        days = max(round(WINDOW_COLUMNS / columns / day), 3)
        kept = days - max(days // 8, 1)
        steps = days * day
        expires = now + kept * day if now + steps < timeline.steps else timeline.steps
        warnings.append(
            f"The period is too large to solve at once, so it was solved in windows of {days} days, of which the "
            f"first {kept} were kept. The result can lie a little above the true optimum."
        )
    if controller.replan != "events":
        expires = min(expires, now + math.ceil(seconds(controller.replan) / timeline.step_s))
    elif controller.foresight == "forecast" or controller.horizon != "all":
        expires = min(expires, now - now % issue_steps(timeline) + issue_steps(timeline))
        if inputs.has_prices and controller.foresight == "forecast":
            expires = min(expires, publication(timeline, now)[1])
    return steps, expires, warnings


def columns_per_step(inputs: Inputs) -> float:
    """An estimate from what is known throughout."""
    of_devices = sum(kind.columns_per_step(inputs.models[kind]) for kind in kinds_in(inputs.models))
    return of_devices + 2 * max(sum(int(np.sum(one.outermost)) for one in inputs.meters), 1)
