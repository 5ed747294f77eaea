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
from gridhood.control.planners.markov import SeenSessions, plug_chances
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
    following = _following(site, *_trajectory(site, problem, len(task.inputs.models[CHARGER].chargers)))
    urgency_weight = _URGENCY * worth_per_kwh if worth_per_kwh else 1.0
    planned = optimise(task, site, [following, objective + _urgency(site) * urgency_weight])
    return replace(planned, plan=planned.plan.approximated(DYNAMIC_PROGRAMMING, None)) if planned else None


def _problem(task: Task) -> Problem:
    planning, chargers = task.planning, task.inputs.models[CHARGER].chargers
    batteries, base_kw = planning.known[BATTERY], _base_kw(planning)
    group = np.array([charger.group for charger in chargers], np.int64)
    max_kw = np.array([charger.max_kw for charger in chargers])
    reach_kw = max_kw.sum() + np.maximum(batteries.max_charge_kw, batteries.max_discharge_kw).sum()
    costs = StepCosts(task, base_kw[0], float(reach_kw))
    store, fleet = _store(task), _fleet(task, float(max_kw.sum()), _UNMET * costs.worth_per_kwh)
    return Problem(
        step_h=planning.horizon.step_h,
        store=store,
        fleet=fleet,
        cost=costs,
        surplus_kw=-base_kw[0],
        room_kw=_room_kw(planning, base_kw, group, max_kw),
        end=_end_cost(planning, store, costs)[:, None] + fleet.states_kwh * 2 * costs.worth_per_kwh,
    )


def _room_kw(planning: PlanningInputs, base_kw: Floats, group: Ints, max_kw: Floats) -> Floats:
    """By step: what all the limits together leave for chargers of this power in these groups."""
    horizon, tree = planning.horizon, planning.tree.working
    room_kw = np.repeat(sum_by(group, max_kw, tree.size)[:, None], horizon.steps, axis=1)
    left_kw = tree.limits_kw(horizon.first, horizon.stop, False)[0] - base_kw
    left_kw += tree.totals_of(planning.backup.group, planning.backup.max_kw)[:, None]
    for level in tree.levels[:0:-1]:
        np.add.at(room_kw, tree.parent[level], np.clip(left_kw[level], 0, room_kw[level]))
    return np.minimum(room_kw[0], left_kw[0])


def _store(task: Task) -> Store:
    batteries = task.planning.known[BATTERY]
    if not (batteries.high_kwh > batteries.low_kwh).any():
        return Store(np.zeros(1))
    # States blur the energy between them, so they lie closer where a step moves little.
    battery_step = task.controller.battery_step or (0.1 if task.planning.horizon.step_h >= 0.25 else 0.025)
    return Store(
        states_kwh=np.linspace(batteries.low_kwh.sum(), batteries.high_kwh.sum(), round(1 / battery_step) + 1),
        max_charge_kw=float(batteries.max_charge_kw.sum()),
        max_discharge_kw=float(batteries.max_discharge_kw.sum()),
        charge_efficiency=float(np.average(batteries.charge_efficiency, weights=batteries.capacity_kwh)),
        discharge_efficiency=float(np.average(batteries.discharge_efficiency, weights=batteries.capacity_kwh)),
    )


def _end_cost(planning: PlanningInputs, store: Store, costs: StepCosts) -> Floats:
    """Of each state of the store: what it lacks at the period's end, or before that less what it holds."""
    batteries = planning.known[BATTERY]
    if planning.horizon.ends_period:
        return np.maximum(batteries.final_kwh.sum() - store.states_kwh, 0) * _FINAL_SOC * costs.worth_per_kwh
    if not len(batteries.device):
        return np.zeros(len(store.states_kwh))
    left_per_kwh = value_left_per_kwh(batteries, planning.horizon, planning.tree).mean()
    return -store.states_kwh * left_per_kwh * costs.weights.get("cost", 0)


def _base_kw(planning: PlanningInputs) -> Floats:
    """[group, step]: all but the cars and the batteries, as it usually runs."""
    parts = [
        part(planning)
        for kind in kinds_in(planning.known)
        for part in (kind.fixed_kw, kind.curtailable_kw, kind.nominal_kw)
    ]
    return planning.tree.totals(own_kw(planning, [profiles for profiles in parts if profiles]))


def _fleet(task: Task, max_kw: float, unmet_per_kwh: float) -> Fleet:
    controller, horizon, known = task.controller, task.planning.horizon, task.planning.known[CHARGER]
    chargers = len(task.inputs.models[CHARGER].chargers)
    seen, needs_kwh = _seen_sessions(task)
    trip_kwh = controller.trip_kwh or (float(needs_kwh.mean()) if needs_kwh.any() else _TRIP_KWH)
    lack_kwh = np.maximum(known.sessions.need_kwh - known.gained_kwh, 0)
    most_kwh = max(lack_kwh.sum() + max(chargers - len(lack_kwh), 0) * trip_kwh, chargers * trip_kwh)
    times = [horizon.timeline.time(step) for step in range(horizon.first, horizon.stop + 2)]
    hours = np.array([time.hour + time.minute / 60 for time in times])
    leave, come = plug_chances(hours, controller.plug_in, controller.unplug, controller.samples, task.inputs.seed, seen)
    cars = min(chargers, _MAX_CARS)
    return Fleet(
        cars=cars,
        states_kwh=np.linspace(0, most_kwh, round(1 / controller.fleet_step) + 1 if chargers else 1),
        car_kw=max_kw / max(cars, 1),
        trip_kwh=trip_kwh * chargers / max(cars, 1),
        leave=leave,
        come=come,
        unmet_per_kwh=unmet_per_kwh,
    )


def _seen_sessions(task: Task) -> tuple[SeenSessions, Floats]:
    """The sessions that ended in the last weeks and those that are known now, and what each needed."""
    model, known, timeline = task.inputs.models[CHARGER], task.planning.known[CHARGER].sessions, task.inputs.timeline
    now, day = task.planning.horizon.first, timeline.steps_per_day
    past = model.past.take((model.past.actual_departure <= now) & (model.past.arrival >= now - _DAYS_BACK * day))
    arrival = np.append(past.arrival, known.arrival)
    departure = np.append(past.actual_departure, known.actual_departure)
    comes_h = to_wall(timeline.start_s + arrival * timeline.step_s, timeline.timezone) / 3600 % 24
    days = max(np.ceil((arrival.max(initial=now) - arrival.min(initial=now)) / day), 1)
    per_day = len(arrival) / days / max(len(model.chargers), 1)
    needs_kwh = np.append(past.need_kwh, known.need_kwh).clip(0)
    return SeenSessions(comes_h, (departure - arrival) * timeline.step_h, per_day), needs_kwh


def _trajectory(site: SiteProgram, problem: Problem, chargers: int) -> tuple[Floats, Floats]:
    """The policy's power for fleet and batteries while the known cars stay as stated. A surprise brings a new plan."""
    horizon, known, entries = site.planning.horizon, site.planning.known[CHARGER], cars_in(site.constraints).entries
    sessions, has_batteries = known.sessions, bool(battery_draws(site.constraints))
    fleet_kw, battery_kw = np.zeros((2, horizon.steps))
    if not len(entries.owner) and not has_batteries:
        return fleet_kw, battery_kw
    policy, step_h = Policy(problem), horizon.step_h
    max_kw = np.zeros((len(sessions), horizon.steps))
    max_kw[entries.owner, entries.step] = entries.max_kw
    later_kwh = (max_kw[:, ::-1].cumsum(axis=1)[:, ::-1] - max_kw) * step_h
    lack_kwh = np.maximum(sessions.need_kwh - known.gained_kwh, 0)
    stored_kwh = float(site.planning.states[BATTERY].sum())
    for step in range(horizon.steps):
        most_kw = np.minimum(max_kw[:, step], lack_kwh / step_h)
        if not has_batteries and not most_kw.any():
            continue
        here = (sessions.arrival < horizon.first + step + 1) & (sessions.actual_departure > horizon.first + step)
        must_kw = np.clip((lack_kwh - later_kwh[:, step]) / step_h, 0, most_kw)
        cars = min(math.ceil(here.sum() * problem.fleet.cars / max(chargers, 1)), problem.fleet.cars)
        fleet_kw[step], battery_kw[step], stored_kwh = policy.decide(
            step, cars, stored_kwh, lack_kwh[here].sum(), must_kw.sum(), most_kw.sum()
        )
        urgency = lack_kwh / np.maximum(later_kwh[:, step], 1e-9)
        lack_kwh = np.maximum(lack_kwh - _shared_out(fleet_kw[step], must_kw, most_kw, urgency) * step_h, 0)
    return fleet_kw, battery_kw


def _shared_out(fleet_kw: float, must_kw: Floats, most_kw: Floats, urgency: Floats) -> Floats:
    """Each car gets what it must, and the most urgent ones the rest."""
    turn, car_kw = np.argsort(-urgency, kind="stable"), must_kw.copy()
    more_kw = (most_kw - must_kw)[turn]
    car_kw[turn] += np.clip(fleet_kw - must_kw.sum() - (more_kw.cumsum() - more_kw), 0, more_kw)
    return car_kw


def _following(site: SiteProgram, fleet_kw: Floats, battery_kw: Floats) -> Goal:
    """How far the energy so far lies from the trajectory, in every step. So what a limit holds back is made up soon.

    deviation[t] = deviation[t - 1] + power[t] - trajectory[t], and the goal is the sum of |deviation| x step_h^2.
    """
    program, entries, horizon = site.program, cars_in(site.constraints).entries, site.planning.horizon
    steps, goal = horizon.steps, Goal(most_per_kwh=horizon.steps * horizon.step_h)
    cars: list[tuple[Ints, Ints, float]] = [
        (entries.step, entries.charge, 1.0),
        (entries.step[entries.feeding], entries.discharge, -1.0),
    ]
    batteries = [
        (draw.cell % steps, draw.column, float(np.max(draw.kw_per_unit))) for draw in battery_draws(site.constraints)
    ]
    for trajectory_kw, parts in ((fleet_kw, cars), (battery_kw, batteries)):
        if not parts:
            continue
        rows = program.rows("goal.trajectory", steps, trajectory_kw, trajectory_kw)
        for step, columns, sign in parts:
            program.put(rows[step], columns, sign)
        for sign in (1.0, -1.0):
            deviation = program.columns(len(rows))
            program.put(rows, deviation, -sign)
            program.put(rows[1:], deviation[:-1], sign)
            goal += Goal(((deviation, horizon.step_h**2),))
    return goal


def _urgency(site: SiteProgram) -> Goal:
    """Waiting counts most for the car that needs the largest share of its time to charge."""
    entries, cars = cars_in(site.constraints).entries, site.planning.known[CHARGER]
    reach_kwh = sum_by(entries.owner, entries.max_kw, len(cars.sessions)) * entries.step_h
    urgency = np.clip((cars.sessions.need_kwh - cars.gained_kwh) / np.maximum(reach_kwh, 1e-9), 0, 1)
    per_kw = urgency[entries.owner] * entries.step / site.planning.horizon.steps * entries.step_h
    return Goal(((entries.charge, per_kw),), 1.0)
