"""What every planner is given and gives back, and the `optimal` one. `scenario.controllers.TYPES` lists them."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridhood.control.plan import Plan
from gridhood.control.planners.objectives import Terms, watched_groups
from gridhood.control.planners.ranking import Goal, impose
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Floats, Ints
from gridhood.core.entry_points import load
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.highs import Highs, SolverFor
from gridhood.network.phases import three_phase_kw
from gridhood.scenario.controllers import ControllerSpec, type_of
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.objectives import ranks


@dataclass(frozen=True)
class Task:
    inputs: Inputs  # only for the past, and for what is known throughout
    planning: PlanningInputs
    controller: ControllerSpec
    is_handed_out: bool = False  # as a table of power, which no guard will correct

    @property
    def wants_plain_cost(self) -> bool:
        return self.controller.aims == {"cost"} and not self.controller.penalties


class Flows(NamedTuple):
    """[group, step] under a plan: the net power, and how much more the limits let a group import and export."""

    net_kw: Floats
    spare_import_kw: Floats
    spare_export_kw: Floats


@dataclass(frozen=True)
class Planned:
    plan: Plan
    output_kw: Floats  # [generator, step]
    remarks: list[str] = field(default_factory=list)  # for a plan that is not carried out; a run reports what happened
    flows: Flows | None = None  # of a plan for the least cost that has batteries


def run_planner(task: Task) -> Planned | None:
    reference = type_of(task.controller.type).planner
    assert reference
    return load(reference)(task)


def optimal(task: Task) -> Planned | None:
    return optimise(task, *site_for(task))


def site_for(task: Task, groups: Ints | None = None) -> tuple[SiteProgram, list[Goal]]:
    """The program and the controller's goals for these groups, by default the root. Plain cost needs no goal."""
    controller = task.controller
    if task.wants_plain_cost:
        return SiteProgram(task.planning, groups), []
    groups = np.array([0]) if groups is None else groups
    site = SiteProgram(task.planning, watched_groups(task.inputs, controller, groups))
    terms = Terms(site, task.inputs, controller, groups)
    goals = [terms.weighted(weights) for weights in ranks(controller.objective)]
    if controller.penalties:
        goals[0] += terms.penalties(controller.penalties)
    return site, goals


def optimise(task: Task, site: SiteProgram, goals: list[Goal], solver: SolverFor = Highs) -> Planned | None:
    """With no goals, the site's own costs are minimised."""
    solution = site.solve(impose(site, goals) if goals else None, solver)
    if solution is None:
        return None
    plan, output_kw = site.plan(solution, task.planning.horizon.stop), site.output_kw(solution)
    if not goals:
        return Planned(
            plan, output_kw, flows=_flows(site, solution.x) if plan.schedules[BATTERY] and not plan.exact else None
        )
    # The solver's costs are no longer money, so neither its gap nor its value of stored energy is.
    unproven = plan.exact and solution.gap > 1e-3
    warnings = ["Not solved to proven optimality: a slightly better plan might exist."] if unproven else []
    if (batteries := plan.schedules[BATTERY]) and not plan.exact:
        low_kw = high_kw = power_kw = batteries.power_kw
        if not task.controller.track:  # forecast error goes to the battery where the plan has the meter at zero
            meter_kw = site.network.net_kw(solution.x)[batteries.watches]
            low_kw = np.where(meter_kw > 1e-4, power_kw, -np.inf)
            high_kw = np.where(meter_kw < -1e-4, power_kw, np.inf)
        plan = plan.with_schedule(BATTERY, replace(batteries, low_kw=low_kw, high_kw=high_kw, makes_up=False))
    return Planned(replace(plan, gap=0.0, caps=plan.caps if goals[0].money else None, warnings=warnings), output_kw)


def _flows(site: SiteProgram, x: Floats) -> Flows:
    network = site.network
    net_kw = network.net_kw(x)
    spare_kw = network.import_limit_kw - net_kw
    if network.current_limits:  # as if a battery drew on three lines
        spare_kw = np.minimum(
            spare_kw, three_phase_kw(network.spare_a(network.current_limits, x, x).min(axis=1), is_it=False)
        )
    return Flows(net_kw, spare_kw, network.export_limit_kw + net_kw)
