"""Answers a request for a plan: how far to look, by which method, and how long the plan holds."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridhood.control.approximation import AGGREGATION, WINDOWS
from gridhood.control.custom import ask_plugin
from gridhood.control.knowledge import known_to
from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.planners.aggregation import Aggregation
from gridhood.control.planners.decomposition.planner import plan_by_decomposition
from gridhood.control.planners.decomposition.street.planner import plan_as_street
from gridhood.control.planners.evaluation import Fleet, evaluate
from gridhood.control.planners.network_check import keeps_network
from gridhood.control.planners.optimal import Planned, Task, run_planner
from gridhood.control.planners.uncertain_storage import may_have_thresholds, noting_too_many_meters, with_thresholds
from gridhood.control.planning_inputs import look_ahead
from gridhood.core.keys import seconds
from gridhood.devices.battery.kind import BATTERY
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
    reach = _reach(inputs, request)
    exact = controller.foresight == "perfect"
    planning = look_ahead(
        inputs, forecasts, request.site_state, reach.steps, exact, weighs_risks=controller.weighs_risks
    )
    planned = plan_horizon(Task(inputs, planning, controller))
    if planned is None:
        plan = Plan(request.step, min(reach.expires, request.step + issue_steps(inputs.timeline)), fallback=True)
    else:
        plan = replace(planned.plan, expires=reach.expires)
    if reach.window_warning:  # a window's own bound says nothing of the whole period
        plan = replace(plan.approximated(WINDOWS, None), warnings=[reach.window_warning, *plan.warnings])
    return replace(plan, solve_seconds=time.perf_counter() - began)


def plan_horizon(task: Task) -> Planned | None:
    """The one way from what a controller knows to its plan. None if the solver finds no plan.

    Each approximation is tried where the site suits it. A plan that is handed out does without one that would pass a
    limit or miss a need.
    """
    planned = _plan_by_first_method_that_suits(task)
    return noting_too_many_meters(planned, task.planning) if planned else None


def _plan_by_first_method_that_suits(task: Task) -> Planned | None:
    controller = task.controller
    may_decompose = controller.type == "optimal" and task.wants_plain_cost
    if may_decompose and (planned := _apart_from_network(task, plan_by_decomposition)):
        return planned
    aggregation = None if controller.track or controller.type == "hierarchical" else Aggregation.of(task.planning)
    is_rough = may_decompose and aggregation and aggregation.has_many_rough_pools
    if is_rough and (planned := _apart_from_network(task, plan_as_street)):
        return planned
    if aggregation:
        planned = _plan_with(task, aggregation)
        if planned or not task.is_handed_out:
            return planned
    return _plan_with(task, None)


def _apart_from_network(task: Task, method: Callable[[Task], Planned | None]) -> Planned | None:
    """For a method that knows only the groups' limits. Its plan stands if its power flow keeps those of the network."""
    planning = task.planning
    if planning.tree.network is None:
        return method(task)
    planned = method(replace(task, planning=replace(planning, tree=planning.tree.without_network)))
    return planned if planned and keeps_network(planning, planned.plan, planned.output_kw) else None


def _plan_with(task: Task, aggregation: Aggregation | None) -> Planned | None:
    """Solves one program, and runs the batteries that suit it by thresholds."""
    solved_task = replace(task, planning=aggregation.planning) if aggregation else task
    if (solved := run_planner(solved_task)) is None:
        return None
    if solved.plan.schedules[BATTERY] is None or not (aggregation or may_have_thresholds(task.planning, solved)):
        return solved
    is_plain = task.controller.type == "optimal" and solved.minimises_bills
    own = Fleet.in_program(solved.site) if is_plain else Fleet.of(solved.site.planning)
    plan = None if _is_held_by_network(solved) else with_thresholds(solved_task, solved, own)
    if plan and (planned := _completed(task, solved, own, plan, aggregation)) and _fits_network(task, planned):
        return planned
    if not aggregation:
        return solved
    planned = _completed(task, solved, own, solved.plan, aggregation)
    return planned if planned and (not task.is_handed_out or _fits_network(task, planned)) else None


def _is_held_by_network(solved: Planned) -> bool:
    """Thresholds know nothing of voltages, so they would not keep the energy or the room that these call for."""
    limits = solved.site.network.flow_limits
    return limits is not None and bool(limits.holds_back(1).any() or limits.holds_back(-1).any())


def _fits_network(task: Task, planned: Planned) -> bool:
    """After its batteries' schedule was changed. A program without rows for the network was nowhere near its limits."""
    limits = planned.site.network.flow_limits
    if limits is None or not (limits.is_used or task.is_handed_out):
        return True
    return keeps_network(task.planning, planned.plan, planned.output_kw)


def _completed(task: Task, solved: Planned, own: Fleet, plan: Plan, aggregation: Aggregation | None) -> Planned | None:
    """A plan whose batteries' schedule is not the solved program's, with a row for each battery and with its gap.

    gap = (the solution - its relaxation) + (the new schedule - the solved one) + (that relaxation - the whole's bound)
    """
    solved_schedule, schedule = solved.plan.schedules[BATTERY], plan.schedules[BATTERY]
    assert solved_schedule
    assert schedule
    changed = schedule.thresholds.applies if schedule.thresholds else np.zeros(len(schedule.watches), bool)
    if aggregation:
        changed = changed | aggregation.is_shared
        plan = aggregation.disaggregate(plan).approximated(AGGREGATION, plan.gap)
    if not (solved.minimises_bills or task.is_handed_out):
        return replace(solved, plan=replace(plan, gap=None))

    before = own.only(changed)
    fleet = Fleet.of(task.planning).only(changed[aggregation.pool]) if aggregation else before
    before_kw, wanted = solved_schedule.power_kw[changed], plan.schedules[BATTERY]
    assert wanted
    evaluation = evaluate(solved, before.drawing(before_kw), fleet, wanted.power_kw[fleet.chosen])
    gap = None
    if evaluation and solved.minimises_bills and plan.gap is not None:
        added_cost = evaluation.cost - before.own_cost(before_kw, solved_schedule.energy_kwh[changed, -1])
        gain = aggregation.gain_of_the_whole(solved) if aggregation else 0.0
        gap = None if gain is None else max(solved.solution.above_relaxation + added_cost + gain, 0.0)
    planned = replace(solved, plan=replace(plan, gap=gap))
    if not task.is_handed_out:
        return planned
    return evaluation.handed_out(planned) if evaluation else None


@dataclass(frozen=True)
class _Reach:
    """How far a plan looks, and how long it holds."""

    steps: int
    expires: int  # the step at which the next plan is due at the latest
    window_warning: str | None = None  # where the whole period was asked for, and is too large


def _reach(inputs: Inputs, request: PlanRequest) -> _Reach:
    timeline, controller, now = inputs.timeline, request.controller, request.step
    if controller.horizon == "all":
        reach = _whole_period(inputs, now)
    else:
        steps = math.ceil(seconds(controller.horizon) / timeline.step_s)
        reach = _Reach(steps, now + (max(steps // 2, 1) if controller.replan == "events" else steps))
    due = [reach.expires]
    if controller.replan != "events":
        due.append(now + math.ceil(seconds(controller.replan) / timeline.step_s))
    elif controller.foresight == "forecast" or controller.horizon != "all":
        due.append(now - now % issue_steps(timeline) + issue_steps(timeline))
        if inputs.has_prices and controller.foresight == "forecast":
            due.append(publication(timeline, now)[1])
    return replace(reach, expires=min(due))


def _whole_period(inputs: Inputs, now: int) -> _Reach:
    """All of it, or the next of some overlapping windows."""
    steps, day, columns = inputs.timeline.steps, inputs.timeline.steps_per_day, columns_per_step(inputs)
    if columns * steps <= MAX_COLUMNS or steps <= 3 * day:
        return _Reach(steps, steps)
    days = max(round(WINDOW_COLUMNS / columns / day), 3)
    kept_days = days - max(days // 8, 1)
    warning = (
        f"The period is too large to solve at once, so it was solved in windows of {days} days, of which the "
        f"first {kept_days} were kept. The result can lie a little above the true optimum."
    )
    return _Reach(days * day, now + kept_days * day if now + days * day < steps else steps, warning)


def columns_per_step(inputs: Inputs) -> float:
    """An estimate from what is known throughout."""
    of_devices = sum(kind.columns_per_step(inputs.models[kind]) for kind in kinds_in(inputs.models))
    return of_devices + 2 * max(sum(int(np.sum(one.outermost)) for one in inputs.meters), 1)
