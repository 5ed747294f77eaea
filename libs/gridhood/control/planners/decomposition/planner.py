"""Plans many homes with a battery each by decomposition.

A street of plain homes is planned by `street/`. Any other site takes one round of price decomposition, in three parts
that are each a small fraction of the whole program.

1. The master problem, in which the homes' batteries are aggregated, prices the shared limits.
2. Each battery finds its own dispatch at those prices.
3. Everything else is planned around that dispatch, with all of its rules.

The master's duals give a lower bound of the whole program, and with it the plan's gap.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from gridhood.control.planners.decomposition.bound import lower_bound
from gridhood.control.planners.decomposition.decomposed import Decomposed
from gridhood.control.planners.decomposition.homes import Homes, has_many_meters
from gridhood.control.planners.decomposition.master import solve_master
from gridhood.control.planners.decomposition.street.planner import plan_as_street
from gridhood.control.planners.decomposition.subproblems import Responses, solve_subproblems
from gridhood.control.planners.optimal import Planned, Task
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Bools, Floats
from gridhood.devices.battery.constraints import BatterySchedule, following
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.network import Network
from gridhood.lp.program import Program
from gridhood.lp.stages import weighted_cost

_MOST_CUT = 0.02  # of the batteries' charging
_CHARGING_WORTH = 0.5  # of the dearest price, so that it gives way to needs and to expected cars, but not to thrift


def plan_by_decomposition(task: Task) -> Planned | None:
    """The cheapest plan, nearly, among many meters. None where the site does not suit this, or a need is short."""
    if not has_many_meters(task.planning):
        return None
    if planned := plan_as_street(task):
        return planned
    decomposed = _around_master(task.planning)
    return decomposed.completed(task) if decomposed else None


def _around_master(planning: PlanningInputs) -> Decomposed | None:
    if (homes := Homes.of(planning)) is None:
        return None
    others = ~homes.fleet.chosen
    rest = planning.with_devices(BATTERY, planning.known[BATTERY].take(others), planning.states[BATTERY][others])
    if (master := solve_master(rest, homes)) is None:
        return None
    responses = solve_subproblems(homes, master)

    dispatched = _Dispatched(homes, responses)
    site = SiteProgram(rest, more=dispatched.add_to)
    solution = site.solve()
    if solution is None or site.program.is_short(solution.x) or dispatched.is_cut(solution.x):
        return None
    solved = Planned.of(site, solution)
    power_kw = dispatched.power_kw(solution.x)
    own = _schedule(homes, solved, responses, power_kw)
    plan = solved.plan.with_schedule(BATTERY, _joined(homes.fleet.chosen, own, solved.plan.schedules[BATTERY]))

    fleet = (
        homes.fleet.facing(homes.buy_per_kwh + master.limit_per_kwh) if planning.horizon.ends_period else homes.fleet
    )
    bound = lower_bound(homes, master, fleet.end)
    return Decomposed(
        solved=replace(solved, plan=plan),
        fleet=fleet,
        power_kw=power_kw,
        replaced_kw=power_kw + responses.unusable_kw,
        is_feasible=False,
        cost_above_bound=None if bound is None else dispatched.cost_of_the_rest(site, solution.x) - bound,
    )


class _Dispatched:
    """The homes' batteries in the last program. Their discharging is given.

    Their charging has columns up to what they want, since quotas know nothing of single phases or of limits inside a
    home.
    """

    def __init__(self, homes: Homes, responses: Responses) -> None:
        self._homes, self._wanted_kw = homes, responses.dispatch.power_kw
        self._unusable_kw = responses.unusable_kw
        self._cells = np.nonzero(self._wanted_kw > 0)

    def add_to(self, program: Program, network: Network) -> None:
        batteries, horizon, (home, step) = self._homes.batteries, network.horizon, self._cells
        network.add_fixed(batteries.device, batteries.group, np.minimum(self._wanted_kw, 0) + self._unusable_kw)
        wanted_kw = self._wanted_kw[self._cells]
        worth_per_kwh = self._homes.buy_per_kwh[self._cells] + _CHARGING_WORTH * horizon.dearest_per_kwh
        self._reward = worth_per_kwh * horizon.step_h
        self._columns = program.columns(len(home), upper=wanted_kw, cost=-self._reward)
        network.draw(network.sockets(batteries.device, batteries.group)[home], step, self._columns, wanted_kw)

    def is_cut(self, x: Floats) -> bool:
        """So far that the dispatch no longer holds."""
        return bool(x[self._columns].sum() < (1 - _MOST_CUT) * self._wanted_kw[self._cells].sum())

    def power_kw(self, x: Floats) -> Floats:
        power_kw = np.minimum(self._wanted_kw, 0)
        power_kw[self._cells] = x[self._columns]
        return power_kw

    def cost_of_the_rest(self, site: SiteProgram, x: Floats) -> float:
        """The bills and the other devices' costs, with the needs' weights, and without the reward for charging."""
        cost, _ = weighted_cost(site.program, site.planning.horizon.dearest_per_kwh)
        size = min(len(cost), len(x))  # integers and fair shares add columns that cost nothing
        return float((cost[:size] * x[:size]).sum() + (self._reward * x[self._columns]).sum()) + site.network.fixed_cost


def _schedule(homes: Homes, solved: Planned, responses: Responses, power_kw: Floats) -> BatterySchedule:
    # What was meant for a device that now runs at another time is not to be exported.
    net_kw = solved.net_kw.copy()
    net_kw[homes.meter] = np.maximum(net_kw[homes.meter], -responses.export_kw)
    dispatch = replace(responses.dispatch, power_kw=power_kw)
    return following(homes.batteries, solved.site.network, net_kw, homes.meter, dispatch)


def _joined(chosen: Bools, own: BatterySchedule, others: BatterySchedule | None) -> BatterySchedule:
    """The schedules of the chosen batteries and of the others, in the site's order."""
    if others is None:
        return own
    place = np.append(np.flatnonzero(chosen), np.flatnonzero(~chosen)).argsort()
    pairs = {name: (table, getattr(others, name)) for name, table in vars(own).items() if np.ndim(table)}
    joined: dict[str, Any] = {name: np.concatenate(pair)[place] for name, pair in pairs.items()}
    return replace(own, **joined)
