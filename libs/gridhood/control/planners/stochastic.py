"""The `stochastic` planner.

Dynamic programming decides the power of the fleet and of the batteries as wholes, knowing that cars may come and go.
The site's program then follows that as closely as the needs and every limit allow, and splits it by urgency.
"""

import math
from dataclasses import replace

import numpy as np

from gridhood.control.approximation import DYNAMIC_PROGRAMMING
from gridhood.control.planners.device_columns import battery_draws, cars_in
from gridhood.control.planners.dynamic import Fleet, Policy, Problem, Store
from gridhood.control.planners.markov import Visits, plug_chances
from gridhood.control.planners.optimal import Planned, Task, optimise, site_for
from gridhood.control.planners.ranking import Goal
from gridhood.control.planners.site_program import SiteProgram, own_kw
from gridhood.control.planners.step_costs import StepCosts
from gridhood.core.arrays import Floats, Ints, sum_by
from gridhood.core.clocks import to_wall
from gridhood.devices.battery.constraints import value_left_per_kwh
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.registry import kinds_in

_DAYS_BACK = 28
_TRIP_KWH = 8.0  # until a car has been seen
_MAX_CARS = 6  # a larger fleet comes and goes in this many blocks
_MAX_WORK = 20_000_000  # states times steps
_UNMET, _FINAL_SOC = 200, 10  # times what a kWh can be worth
_URGENCY = 1e-3


def stochastic(task: Task) -> Planned | None:
    # The Markov model stands in for the cars that are expected.
    known = task.planning.known.replaced(CHARGER, replace(task.planning.known[CHARGER], expected=None))
    task = replace(task, planning=replace(task.planning, known=known))
    problem = _problem(task)
    if problem.end.size * (problem.fleet.cars + 1) * task.planning.horizon.steps > _MAX_WORK:
        return None
    site, goals = site_for(task)
    objective = goals[0] if goals else Goal(money=1.0)
    worth_per_kwh = objective.most_per_kwh + objective.money * task.planning.horizon.dearest_per_kwh
    following = _following(site, *_course(site, problem, len(task.inputs.models[CHARGER].chargers)))
    planned = optimise(task, site, [following, objective + _urgency(site) * (_URGENCY * worth_per_kwh or 1.0)])
    return replace(planned, plan=planned.plan.approximated(DYNAMIC_PROGRAMMING, None)) if planned else None


def _problem(task: Task) -> Problem:
    planning, controller, chargers = task.planning, task.controller, task.inputs.models[CHARGER].chargers
    horizon, batteries, tree = planning.horizon, planning.known[BATTERY], planning.tree.working
    base_kw = _base_kw(planning)
    group, max_kw = np.array([one.group for one in chargers], np.int64), np.array([one.max_kw for one in chargers])
    costs = StepCosts(
        task, base_kw[0], float(max_kw.sum() + np.maximum(batteries.max_charge_kw, batteries.max_discharge_kw).sum())
    )
    room_kw = np.repeat(sum_by(group, max_kw, tree.size)[:, None], horizon.steps, axis=1)
    left_kw = tree.limits_kw(horizon.first, horizon.stop, False)[0] - base_kw
    for level in tree.levels[:0:-1]:
        np.add.at(room_kw, tree.parent[level], np.clip(left_kw[level], 0, room_kw[level]))

    store = Store(np.zeros(1))
    if (batteries.high_kwh > batteries.low_kwh).any():
        # States blur the energy between them, so they lie closer where a step moves little.
        battery_step = controller.battery_step or (0.1 if horizon.step_h >= 0.25 else 0.025)
        store = Store(
            np.linspace(batteries.low_kwh.sum(), batteries.high_kwh.sum(), round(1 / battery_step) + 1),
            float(batteries.max_charge_kw.sum()),
            float(batteries.max_discharge_kw.sum()),
            float(np.average(batteries.charge_efficiency, weights=batteries.capacity_kwh)),
            float(np.average(batteries.discharge_efficiency, weights=batteries.capacity_kwh)),
        )
    fleet = _fleet(task, float(max_kw.sum()), _UNMET * costs.worth_per_kwh)
    end = np.zeros(len(store.states_kwh))
    if horizon.ends_period:
        end += np.maximum(batteries.final_kwh.sum() - store.states_kwh, 0) * _FINAL_SOC * costs.worth_per_kwh
    elif len(batteries.device):
        end -= (
            store.states_kwh
            * value_left_per_kwh(batteries, horizon, planning.tree).mean()
            * costs.weights.get("cost", 0)
        )
    ends = end[:, None] + fleet.states_kwh * 2 * costs.worth_per_kwh
    return Problem(horizon.step_h, store, fleet, costs, -base_kw[0], np.minimum(room_kw[0], left_kw[0]), ends)


def _base_kw(planning: PlanningInputs) -> Floats:
    """[group, step]: all but the cars and the batteries, as it usually runs."""
    parts = [
        part(planning)
        for kind in kinds_in(planning.known)
        for part in (kind.fixed_kw, kind.curtailable_kw, kind.nominal_kw)
    ]
    return planning.tree.totals(own_kw(planning, [profiles for profiles in parts if profiles]))


def _fleet(task: Task, max_kw: float, unmet_per_kwh: float) -> Fleet:
    controller, chargers, horizon, known = (
        task.controller,
        task.inputs.models[CHARGER],
        task.planning.horizon,
        task.planning.known[CHARGER],
    )
    count, timeline = len(chargers.chargers), horizon.timeline
    seen, needs_kwh = _visits(task)
    trip_kwh = controller.trip_kwh or (float(needs_kwh.mean()) if needs_kwh.any() else _TRIP_KWH)
    lack_kwh = np.maximum(known.sessions.need_kwh - known.gained_kwh, 0)
    most_kwh = max(lack_kwh.sum() + max(count - len(lack_kwh), 0) * trip_kwh, count * trip_kwh)
    times = [timeline.time(step) for step in range(horizon.first, horizon.stop + 2)]
    chances = plug_chances(
        np.array([time.hour + time.minute / 60 for time in times]),
        controller.plug_in,
        controller.unplug,
        controller.samples,
        task.inputs.seed,
        seen,
    )
    cars = min(count, _MAX_CARS)
    states_kwh = np.linspace(0, most_kwh, round(1 / controller.fleet_step) + 1 if count else 1)
    return Fleet(cars, states_kwh, max_kw / max(cars, 1), trip_kwh * count / max(cars, 1), *chances, unmet_per_kwh)


def _visits(task: Task) -> tuple[Visits, Floats]:
    """The stays that ended in the last weeks and those that are known now, and what each needed."""
    past, known, timeline = (
        task.inputs.models[CHARGER].past,
        task.planning.known[CHARGER].sessions,
        task.inputs.timeline,
    )
    now, day = task.planning.horizon.first, timeline.steps_per_day
    past = past.take((past.actual_departure <= now) & (past.arrival >= now - _DAYS_BACK * day))
    arrival, departure = (
        np.append(past.arrival, known.arrival),
        np.append(past.actual_departure, known.actual_departure),
    )
    comes_h = to_wall(timeline.start_s + arrival * timeline.step_s, timeline.timezone) / 3600 % 24
    days = max(np.ceil((arrival.max(initial=now) - arrival.min(initial=now)) / day), 1)
    per_day = len(arrival) / days / max(len(task.inputs.models[CHARGER].chargers), 1)
    return Visits(comes_h, (departure - arrival) * timeline.step_h, per_day), np.append(
        past.need_kwh, known.need_kwh
    ).clip(0)


def _course(site: SiteProgram, problem: Problem, chargers: int) -> tuple[Floats, Floats]:
    """The policy's power for fleet and batteries while the known cars stay as stated. A surprise brings a new plan."""
    planning, entries = site.planning, cars_in(site.constraints).entries
    if not len(entries.owner) and not battery_draws(site.constraints):
        return np.zeros(planning.horizon.steps), np.zeros(planning.horizon.steps)
    policy = Policy(problem)
    steps, step_h, count = planning.horizon.steps, planning.horizon.step_h, len(planning.known[CHARGER].sessions)
    max_kw = np.zeros((count, steps))
    max_kw[entries.owner, entries.step] = entries.max_kw
    later_kwh = (max_kw[:, ::-1].cumsum(axis=1)[:, ::-1] - max_kw) * step_h
    lack_kwh = np.maximum(planning.known[CHARGER].sessions.need_kwh - planning.known[CHARGER].gained_kwh, 0)
    stored_kwh, course_kw = float(planning.states[BATTERY].sum()), np.zeros((2, steps))
    for step in range(steps):
        here = (planning.known[CHARGER].sessions.arrival < planning.horizon.first + step + 1) & (
            planning.known[CHARGER].sessions.actual_departure > planning.horizon.first + step
        )
        most_kw = np.minimum(max_kw[:, step], lack_kwh / step_h)
        if not battery_draws(site.constraints) and not most_kw.any():
            continue
        must_kw = np.clip((lack_kwh - later_kwh[:, step]) / step_h, 0, most_kw)
        cars = min(math.ceil(here.sum() * problem.fleet.cars / max(chargers, 1)), problem.fleet.cars)
        fleet_kw, battery_kw, stored_kwh = policy.decide(
            step, cars, stored_kwh, lack_kwh[here].sum(), must_kw.sum(), most_kw.sum()
        )
        course_kw[:, step] = fleet_kw, battery_kw
        turn = np.argsort(-lack_kwh / np.maximum(later_kwh[:, step], 1e-9), kind="stable")
        more_kw = (most_kw - must_kw)[turn]
        must_kw[turn] += np.clip(fleet_kw - must_kw.sum() - (more_kw.cumsum() - more_kw), 0, more_kw)
        lack_kwh = np.maximum(lack_kwh - must_kw * step_h, 0)
    return course_kw[0], course_kw[1]


def _following(site: SiteProgram, fleet_kw: Floats, battery_kw: Floats) -> Goal:
    """How far the energy so far lies from the course, in every step. So what a limit holds back is made up soon."""
    program, entries, horizon = site.program, cars_in(site.constraints).entries, site.planning.horizon
    steps, goal = horizon.steps, Goal(most_per_kwh=horizon.steps * horizon.step_h)
    cars: list[tuple[Ints, Ints, float]] = [
        (entries.step, entries.charge, 1.0),
        (entries.step[entries.feeding], entries.discharge, -1.0),
    ]
    batteries = [
        (draw.cell % steps, draw.column, float(np.max(draw.kw_per_unit))) for draw in battery_draws(site.constraints)
    ]
    for course_kw, parts in ((fleet_kw, cars), (battery_kw, batteries)):
        if not parts:
            continue
        rows = program.rows("goal.course", steps, course_kw, course_kw)
        for step, columns, sign in parts:
            program.put(rows[step], columns, sign)
        for sign in (1.0, -1.0):
            apart = program.columns(len(rows))
            program.put(rows, apart, -sign)
            program.put(rows[1:], apart[:-1], sign)
            goal += Goal(((apart, horizon.step_h**2),))
    return goal


def _urgency(site: SiteProgram) -> Goal:
    """Waiting counts most for the car that needs the largest share of its time to charge."""
    entries, cars = cars_in(site.constraints).entries, site.planning.known[CHARGER]
    reach_kwh = sum_by(entries.owner, entries.max_kw, len(cars.sessions)) * entries.step_h
    urgency = np.clip((cars.sessions.need_kwh - cars.gained_kwh) / np.maximum(reach_kwh, 1e-9), 0, 1)
    return Goal(
        ((entries.charge, urgency[entries.owner] * entries.step / site.planning.horizon.steps * entries.step_h),), 1.0
    )
