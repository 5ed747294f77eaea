"""What every planner is given and gives back, and the `optimal` one. `scenario.controllers.TYPES` lists them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridhood.control.plan import Plan
from gridhood.control.planners.objectives import Terms, watched_groups
from gridhood.control.planners.ranking import Goal, impose
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Floats, Ints
from gridhood.core.entry_points import load
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.highs import SolverFor
from gridhood.lp.solving import Solution
from gridhood.scenario.controllers import ControllerSpec, type_of
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.objectives import ranks


@dataclass(frozen=True)
class Task:
    """What a planner is asked to plan."""

    inputs: Inputs  # only for the past, and for what is known throughout
    planning: PlanningInputs
    controller: ControllerSpec
    is_handed_out: bool = False  # as a table of power, which no guard will correct

    @property
    def wants_plain_cost(self) -> bool:
        return self.controller.aims == {"cost"} and not self.controller.penalties


@dataclass(frozen=True)
class Planned:
    """A plan, with the solved program that it was read from."""

    plan: Plan
    output_kw: Floats  # [generator, step]
    site: SiteProgram
    solution: Solution
    minimises_bills: bool = True  # so that the program's costs and duals are money
    remarks: list[str] = field(default_factory=list)  # for a plan that is not carried out; a run reports what happened

    @classmethod
    def of(cls, site: SiteProgram, solution: Solution) -> "Planned":
        return cls(site.plan(solution, site.planning.horizon.stop), site.output_kw(solution), site, solution)

    @cached_property
    def net_kw(self) -> Floats:
        """[group, step] in the solved program."""
        return self.site.network.net_kw(self.solution.x)


def run_planner(task: Task) -> Planned | None:
    reference = type_of(task.controller.type).planner
    assert reference
    return load(reference)(task)


def optimal(task: Task) -> Planned | None:
    return optimise(task, *site_for(task))


def site_for(task: Task, groups: Ints | None = None) -> tuple[SiteProgram, list[Goal]]:
    """The program and the controller's goals for these groups, by default the connections. Cost needs no goal."""
    controller = task.controller
    if task.wants_plain_cost:
        return SiteProgram(task.planning, groups), []
    groups = task.planning.tree.connections if groups is None else groups
    site = SiteProgram(task.planning, watched_groups(task.inputs, controller, groups))
    terms = Terms(site, task.inputs, controller, groups)
    goals = [terms.weighted(weights) for weights in ranks(controller.objective)]
    if controller.penalties:
        goals[0] += terms.penalties(controller.penalties)
    return site, goals


def optimise(task: Task, site: SiteProgram, goals: list[Goal], solver: SolverFor | None = None) -> Planned | None:
    """With no goals, the site's own costs are minimised."""
    solution = site.solve(impose(site, goals) if goals else None, solver, task.is_handed_out)
    if solution is None:
        return None
    planned = Planned.of(site, solution)
    return _for_goals(task, planned, goals) if goals else planned


def _for_goals(task: Task, planned: Planned, goals: list[Goal]) -> Planned:
    """The solver's costs are no longer money, so neither its gap nor its value of stored energy is."""
    plan = planned.plan
    is_unproven = plan.exact and planned.solution.gap > 1e-3
    warnings = ["Not solved to proven optimality: a slightly better plan might exist."] if is_unproven else []
    if (batteries := plan.schedules[BATTERY]) and not plan.exact:
        low_kw = high_kw = power_kw = batteries.power_kw
        if not task.controller.track:  # forecast error goes to the battery where the plan has the meter at zero
            meter_kw = planned.net_kw[batteries.watches]
            low_kw = np.where(meter_kw > 1e-4, power_kw, -np.inf)
            high_kw = np.where(meter_kw < -1e-4, power_kw, np.inf)
        plan = plan.with_schedule(BATTERY, replace(batteries, low_kw=low_kw, high_kw=high_kw, makes_up=False))
    caps = plan.caps if goals[0].money else None
    plan = replace(plan, gap=None if plan.methods else 0.0, caps=caps, warnings=[*plan.warnings, *warnings])
    return replace(planned, plan=plan, minimises_bills=False)
