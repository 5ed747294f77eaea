"""The `stochastic` planner.

Dynamic programming decides the power of the fleet and of the batteries as wholes, knowing that cars may come and go.
The site's program then follows that as closely as the needs and every limit allow, and splits it by urgency.
Each grid connection has a fleet and batteries of its own.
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
from gridhood.control.planners.step_costs import StepCosts, node_of
from gridhood.core.arrays import Bools, Floats, Ints, sum_by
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
    tree, steps = task.planning.tree, task.planning.horizon.steps
    problems = {connection: _problem(task, connection) for connection in tree.connections.tolist()}
    if any(problem.end.size * (problem.fleet.cars + 1) * steps > _MAX_WORK for problem in problems.values()):
        return None
    site, goals = site_for(task)
    objective = goals[0] if goals else Goal(money=1.0)
    worth_per_kwh = objective.most_per_kwh + objective.money * task.planning.horizon.dearest_per_kwh
    following = Goal(most_per_kwh=steps * task.planning.horizon.step_h)
    for connection, problem in problems.items():
        is_behind = node_of(tree, connection)
        chargers = len(_chargers(task, is_behind)[0])
        following += _following(site, is_behind, *_trajectory(site, is_behind, problem, chargers))
    urgency_weight = _URGENCY * worth_per_kwh if worth_per_kwh else 1.0
    planned = optimise(task, site, [following, objective + _urgency(site) * urgency_weight])
    return replace(planned, plan=planned.plan.approximated(DYNAMIC_PROGRAMMING, None)) if planned else None


def _chargers(task: Task, is_behind: Bools) -> tuple[Ints, Floats]:
    """The group and the power of each charger in these groups."""
    chargers = [charger for charger in task.inputs.models[CHARGER].chargers if is_behind[charger.group]]
    return np.array([one.group for one in chargers], np.int64), np.array([one.max_kw for one in chargers])


def _problem(task: Task, connection: int) -> Problem:
    whole, is_behind = task.planning, node_of(task.planning.tree, connection)
    own = is_behind[whole.known[BATTERY].group]
    planning = whole.with_devices(BATTERY, whole.known[BATTERY].take(own), whole.states[BATTERY][own])
    task, batteries, base_kw = replace(task, planning=planning), planning.known[BATTERY], _base_kw(whole)
    group, max_kw = _chargers(task, is_behind)
    reach_kw = max_kw.sum() + np.maximum(batteries.max_charge_kw, batteries.max_discharge_kw).sum()
    costs = StepCosts(task, connection, base_kw[connection], float(reach_kw))
    store, fleet = _store(task), _fleet(task, is_behind, _UNMET * costs.worth_per_kwh)
    return Problem(
        step_h=planning.horizon.step_h,
        store=store,
        fleet=fleet,
        cost=costs,
        surplus_kw=-base_kw[connection],
        room_kw=_room_kw(planning, base_kw, group, max_kw)[connection],
        end=_end_cost(planning, store, costs)[:, None] + fleet.states_kwh * 2 * costs.worth_per_kwh,
    )


def _room_kw(planning: PlanningInputs, base_kw: Floats, group: Ints, max_kw: Floats) -> Floats:
    """[root, step]: what all the limits together leave for chargers of this power in these groups."""
    horizon, tree = planning.horizon, planning.tree.working
    room_kw = np.repeat(sum_by(group, max_kw, tree.size)[:, None], horizon.steps, axis=1)
    left_kw = tree.limits_kw(horizon.first, horizon.stop, False)[0] - base_kw
    left_kw += tree.totals_of(planning.backup.group, planning.backup.max_kw)[:, None]
    for level in tree.levels[:0:-1]:
        np.add.at(room_kw, tree.parent[level], np.clip(left_kw[level], 0, room_kw[level]))
    return np.minimum(room_kw, left_kw)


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


def _fleet(task: Task, is_behind: Bools, unmet_per_kwh: float) -> Fleet:
    controller, horizon, known = task.controller, task.planning.horizon, task.planning.known[CHARGER]
    each_kw = _chargers(task, is_behind)[1]
    chargers, max_kw = len(each_kw), float(each_kw.sum())
    seen, needs_kwh = _seen_sessions(task, is_behind, chargers)
    trip_kwh = controller.trip_kwh or (float(needs_kwh.mean()) if needs_kwh.any() else _TRIP_KWH)
    lack_kwh = np.maximum(known.sessions.need_kwh - known.gained_kwh, 0)[is_behind[known.sessions.group]]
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


def _seen_sessions(task: Task, is_behind: Bools, chargers: int) -> tuple[SeenSessions, Floats]:
    """The sessions that ended in the last weeks and those that are known now, and what each needed."""
    model, known, timeline = task.inputs.models[CHARGER], task.planning.known[CHARGER].sessions, task.inputs.timeline
    now, day = task.planning.horizon.first, timeline.steps_per_day
    past = model.past.take((model.past.actual_departure <= now) & (model.past.arrival >= now - _DAYS_BACK * day))
    past, known = past.take(is_behind[past.group]), known.take(is_behind[known.group])
    arrival = np.append(past.arrival, known.arrival)
    departure = np.append(past.actual_departure, known.actual_departure)
    comes_h = to_wall(timeline.start_s + arrival * timeline.step_s, timeline.timezone) / 3600 % 24
    days = max(np.ceil((arrival.max(initial=now) - arrival.min(initial=now)) / day), 1)
    per_day = len(arrival) / days / max(chargers, 1)
    needs_kwh = np.append(past.need_kwh, known.need_kwh).clip(0)
    return SeenSessions(comes_h, (departure - arrival) * timeline.step_h, per_day), needs_kwh


def _trajectory(site: SiteProgram, is_behind: Bools, problem: Problem, chargers: int) -> tuple[Floats, Floats]:
    """The policy's power for fleet and batteries while the known cars stay as stated. A surprise brings a new plan."""
    horizon, known, entries = site.planning.horizon, site.planning.known[CHARGER], cars_in(site.constraints).entries
    sessions, is_own_battery = known.sessions, is_behind[site.planning.known[BATTERY].group]
    is_own, has_batteries = is_behind[sessions.group], bool(battery_draws(site.constraints)) and is_own_battery.any()
    fleet_kw, battery_kw = np.zeros((2, horizon.steps))
    if not is_own[entries.owner].any() and not has_batteries:
        return fleet_kw, battery_kw
    policy, step_h = Policy(problem), horizon.step_h
    max_kw = np.zeros((len(sessions), horizon.steps))
    max_kw[entries.owner, entries.step] = entries.max_kw
    later_kwh = (max_kw[:, ::-1].cumsum(axis=1)[:, ::-1] - max_kw) * step_h
    lack_kwh = np.maximum(sessions.need_kwh - known.gained_kwh, 0) * is_own
    stored_kwh = float(site.planning.states[BATTERY][is_own_battery].sum())
    for step in range(horizon.steps):
        most_kw = np.minimum(max_kw[:, step], lack_kwh / step_h)
        if not has_batteries and not most_kw.any():
            continue
        here = (sessions.arrival < horizon.first + step + 1) & (sessions.actual_departure > horizon.first + step)
        here &= is_own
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


def _following(site: SiteProgram, is_behind: Bools, fleet_kw: Floats, battery_kw: Floats) -> Goal:
    """How far the energy so far lies from the trajectory, in every step. So what a limit holds back is made up soon.

    deviation[t] = deviation[t - 1] + power[t] - trajectory[t], and the goal is the sum of |deviation| x step_h^2.
    """
    program, entries, horizon = site.program, cars_in(site.constraints).entries, site.planning.horizon
    steps, goal, own = horizon.steps, Goal(), is_behind[site.planning.known[CHARGER].sessions.group[entries.owner]]
    cars: list[tuple[Ints, Ints, float]] = [
        (entries.step[own], entries.charge[own], 1.0),
        (entries.step[entries.feeding][own[entries.feeding]], entries.discharge[own[entries.feeding]], -1.0),
    ]
    batteries = [
        (draw.cell[kept] % steps, draw.column[kept], float(np.max(draw.kw_per_unit)))
        for draw in battery_draws(site.constraints)
        if (kept := is_behind[draw.cell // steps]).any()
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
