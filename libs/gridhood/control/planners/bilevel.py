"""The `bilevel` planner: each driver's cheapest bill, then the flattest load that keeps every bill near it.

    paid + sum over t of price[t] x charge[t] x step_h <= cheapest + delta + rise        car.bill

The sum of the rises is minimised first, and then the variance of the power at each grid connection.
"""

from dataclasses import replace

import numpy as np

from gridhood.control.planners import cheapest_bills as bills
from gridhood.control.planners.device_columns import cars_in
from gridhood.control.planners.objectives import reach_kw
from gridhood.control.planners.optimal import Planned, Task, optimise
from gridhood.control.planners.ranking import Goal, piecewise
from gridhood.control.planners.site_program import SiteProgram
from gridhood.core.arrays import Floats, sum_by
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import with_margin
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.planning import PlanningInputs


def bilevel(task: Task) -> Planned | None:
    inputs, controller, planning = task.inputs, task.controller, _with_margin(task.planning, task.controller.alpha)
    least, paid, per_kwh = _lower_level(task)
    site = SiteProgram(planning, planning.tree.connections)
    program, entries, sessions = site.program, cars_in(site.constraints).entries, planning.known[CHARGER].sessions
    per_kw = per_kwh[sessions.group[entries.owner], entries.step] * entries.step_h
    # Where a bound cannot be kept, its rise is made as small as it can be before anything is flattened.
    rise = program.columns(len(sessions))
    rows = program.pointwise("car.bill", (-1, rise), upper=bills.allowed(controller, least) - paid)
    program.put(rows[entries.owner], entries.charge, per_kw)
    rises = Goal(((rise, 1.0),), max(float(np.abs(per_kwh).max()), 1e-3))
    variance = sum((_variance(site, group) for group in planning.tree.connections.tolist()), Goal())
    planned = optimise(task, site, [rises, variance])
    if planned is None or (schedule := planned.plan.schedules[CHARGER]) is None:
        return planned
    bill = paid + sum_by(entries.owner, np.maximum(schedule.power_kw, 0) * per_kw, len(sessions))
    return replace(planned, remarks=bills.risen(inputs, controller, sessions, bill, least, "will be"))


def _with_margin(planning: PlanningInputs, alpha: float) -> PlanningInputs:
    """A car with a state of charge could go on to its max_soc, but it too is held to the margin."""
    cars = planning.known[CHARGER]
    sessions = with_margin(cars.sessions, alpha)
    most_kwh = np.minimum(
        sessions.high_kwh, np.maximum(sessions.need_kwh * (1 + alpha), np.maximum(cars.gained_kwh, 0))
    )
    held = replace(sessions, high_kwh=np.where(sessions.max_discharge_kw > 0, sessions.high_kwh, most_kwh))
    return replace(planning, known=planning.known.replaced(CHARGER, replace(cars, sessions=held)))


def _lower_level(task: Task) -> tuple[Floats, Floats, Floats]:
    """Each session's cheapest bill and what it has paid so far, and the prices as [group, step of the horizon].

    The bound is on the whole session, so that each new plan cannot add another delta.
    """
    inputs, planning = task.inputs, task.planning
    now, cars = planning.horizon.first, planning.known[CHARGER]
    costs = planning.states[CHARGER].costs.of(cars.session, now, cars.gained_kwh)
    first = int(costs.since.min(initial=now))

    def with_past(truth: Floats, ahead: Floats) -> Floats:
        return np.concatenate([inputs.period(truth)[..., first:now], ahead], axis=-1)

    per_kwh = bills.driver_prices(inputs, first, with_past(inputs.spot_per_kwh, planning.spot_per_kwh))
    load_kw = with_past(inputs.models[LOAD].power_kw, planning.loads.power_kw)
    output_kw = with_past(inputs.models[GENERATOR].available_kw, planning.generators.power_kw)
    base_kw, energy_kwh = bills.given_kw(inputs, load_kw, output_kw), cars.sessions.need_kwh - costs.gained_kwh
    least = bills.cheapest(inputs, cars.sessions, energy_kwh, costs.since, per_kwh, base_kw, planning.horizon.exact)
    return least, costs.paid, per_kwh[:, now - first :]


def _variance(site: SiteProgram, group: int) -> Goal:
    """The squared distance of the group's power from a level that is free, and so settles at the mean."""
    horizon, (out_kw, in_kw) = site.planning.horizon, reach_kw(site, [group])
    level = np.repeat(site.program.columns(1, -np.inf), horizon.steps)
    parts = [*site.net(np.full(horizon.steps, group), np.arange(horizon.steps)).parts, (level, -1)]
    return piecewise(site.program, parts, 0.0, (out_kw + in_kw, out_kw + in_kw), np.square, horizon.step_h)
