"""One plan, with no simulation."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhood.control.approximation import Approximations
from gridhood.control.custom import Controller
from gridhood.control.knowledge import known_to
from gridhood.control.plan import Plan
from gridhood.control.planners.optimal import Task
from gridhood.control.planners.path import columns_per_step, plan_horizon
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats, Ints, spans
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood.core.words import count
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.parameters import CarParameters
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.recorded import unmet_kwh
from gridhood.devices.registry import kinds_in
from gridhood.forecasting.issues import issued_on_demand
from gridhood.plans.expected_cars import with_expected
from gridhood.plans.query import PlanQuery, moment_of
from gridhood.plans.rehearsal import rehearse
from gridhood.results.kpis.catalogue import Kpis
from gridhood.scenario.controllers import ControllerSpec, type_of
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.size import MAX_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["PlanAnswer", "PlanQuery", "plan_once"]

_NAMED_SHORTFALLS = 20


@dataclass(frozen=True)
class PlanAnswer:
    time: "pd.DatetimeIndex"
    power_kw: dict[str, Floats]  # every group and device, by path
    expected_kpis: Kpis
    warnings: list[str]
    expected_cars: list[dict[str, Any]] = field(default_factory=list)  # those in the plan that nobody has stated
    approximation: dict[str, Any] | None = None  # the methods and the gap, unless it is the whole program's optimum

    def to_json(self) -> dict[str, Any]:
        return {
            "time": [moment.isoformat() for moment in self.time],
            "power_kw": {path: values.tolist() for path, values in self.power_kw.items()},
            "expected_kpis": self.expected_kpis,
            "expected_cars": self.expected_cars,
            "approximation": self.approximation,
            "warnings": self.warnings,
        }


@dataclass(frozen=True)
class Solved:
    planning: PlanningInputs
    plan: Plan
    run_start: Ints
    device_kw: Floats  # [device, step of the horizon]

    def answer(self, inputs: Inputs, warnings: list[str], stop: int) -> PlanAnswer:
        """The steps before `stop`, and the cars that have arrived by then."""
        planning, stays, timeline = self.planning, self.planning.known[CHARGER].sessions, inputs.timeline
        device_kw = self.device_kw[:, : stop - planning.horizon.first]
        net_kw = inputs.tree.totals_of(inputs.devices.group, device_kw)
        lack_kwh = _lack_kwh(planning, self.plan) * (stays.arrival < stop)
        warnings += self.plan.warnings
        for car in np.flatnonzero(lack_kwh > 1e-3)[:_NAMED_SHORTFALLS]:
            path, when = inputs.devices.paths[stays.device[car]], timeline.time(stays.departure[car])
            which = "The expected car" if stays.by_habit[car] and not planning.horizon.exact else "The car"
            warnings.append(f"{which} at {path} will lack {lack_kwh[car]:.2f} kWh at {when:%Y-%m-%d %H:%M}.")
        table = np.concatenate([net_kw, device_kw]).round(6) + 0.0
        power_kw = dict(zip([*inputs.tree.paths, *inputs.devices.paths], table, strict=True))
        expected = _expected(planning, net_kw, device_kw, lack_kwh)
        if cars := _expected_cars(planning, stop):
            wanted = f"{count(len(cars), 'expected car')} that need {sum(car['energy_kwh'] for car in cars):.1f} kWh"
            warnings.insert(0, f"The plan includes {wanted}, going by earlier days. No driver has stated that.")
        approximation = Approximations().add(self.plan.methods, [self.plan.gap]).to_json()
        return PlanAnswer(
            timeline.index(planning.horizon.first, stop), power_kw, expected, warnings, cars, approximation
        )


def plan_once(inputs: Inputs, query: PlanQuery, own: Controller | None = None) -> PlanAnswer:
    warnings = [*inputs.notes.made_up.values(), *inputs.notes.warnings]
    inputs, site_state = moment_of(inputs, query, warnings)
    inputs = known_to(query.controller, inputs)
    if query.controller.foresight != "perfect":
        closed = [path for path, state in query.state.items() if state.sessions is not None]
        inputs = with_expected(inputs, site_state.step, site_state.step + _steps(inputs, site_state, query), closed)
    solved = solve_from(inputs, site_state, query, own)
    return solved.answer(inputs, warnings, solved.planning.horizon.stop)


def solve_from(inputs: Inputs, site_state: SiteState, query: PlanQuery, own: Controller | None = None) -> Solved:
    """A controller that acts step by step is rehearsed on the forecasts, and so is the safe plan if a solver fails."""
    controller = query.controller
    if controller.type == "custom" and own is None:
        raise InputError("a custom controller is an object", "Pass it to gridhood.plan", key="controller")
    inputs = known_to(controller, inputs)
    timeline, steps = inputs.timeline, _steps(inputs, site_state, query)
    if steps > timeline.steps_per_day * 2 and steps * columns_per_step(inputs) > 3 * MAX_COLUMNS:
        raise InputError(
            "the horizon is too long for one plan of this site", "Shorten it, or start a run", key="horizon"
        )
    exact = controller.foresight == "perfect"
    planning = look_ahead(
        inputs, issued_on_demand(inputs), site_state, steps, exact, weighs_risks=controller.weighs_risks
    )
    if type_of(controller.type).planner is None:
        return Solved(planning, *rehearse(inputs, planning, controller, own))
    planned = plan_horizon(Task(inputs, planning, controller, is_handed_out=True))
    if planned is None:
        plan, run_start, device_kw = rehearse(inputs, planning, ControllerSpec.model_validate("earliest"))
        warning = "The solver found no plan within its work limit, so this is the safe plan of `earliest`."
        return Solved(planning, replace(plan, warnings=[warning]), run_start, device_kw)
    plan, started = (
        replace(planned.plan, warnings=planned.plan.warnings + planned.remarks),
        site_state.states[APPLIANCE],
    )
    run_start = schedule.applied_to(started) if (schedule := plan.schedules[APPLIANCE]) else started
    return Solved(planning, plan, run_start, _device_kw(planning, plan, planned.output_kw))


def _steps(inputs: Inputs, site_state: SiteState, query: PlanQuery) -> int:
    left, horizon = inputs.timeline.steps - site_state.step, query.horizon or query.controller.horizon
    return left if horizon == "all" else min(left, math.ceil(seconds(horizon) / inputs.timeline.step_s))


def _expected_cars(planning: PlanningInputs, stop: int) -> list[dict[str, Any]]:
    """Those that have not come, and those whose need is a guess. The energy is what each is still to get."""
    s, time = planning.known[CHARGER].sessions, planning.horizon.timeline.time
    lack_kwh = s.need_kwh - planning.known[CHARGER].gained_kwh
    return [
        {
            "path": planning.devices.paths[s.device[car]],
            "arrival": time(s.arrival[car]).isoformat(timespec="seconds"),
            "departure": time(s.actual_departure[car]).isoformat(timespec="seconds"),
            "energy_kwh": round(float(lack_kwh[car]), 3),
        }
        for car in np.flatnonzero(s.by_habit & (s.arrival < stop) & (lack_kwh > 1e-3))
        if not planning.horizon.exact
    ]


def _device_kw(planning: PlanningInputs, plan: Plan, output_kw: Floats) -> Floats:
    """[device, step of the horizon]."""
    device_kw = np.zeros((len(planning.devices.paths), planning.horizon.steps))
    for kind in kinds_in(planning.known):
        if fixed := kind.fixed_kw(planning):
            device_kw[fixed.device] += fixed.power_kw
        if (schedule := plan.schedules[kind]) is not None:
            kind.add_planned_kw(planning, schedule, device_kw)
    device_kw[planning.generators.device] = -output_kw
    return device_kw


def _lack_kwh(planning: PlanningInputs, plan: Plan) -> Floats:
    cars, schedule = planning.known[CHARGER], plan.schedules[CHARGER]
    return unmet_kwh(cars.sessions.need_kwh, schedule.final_kwh(cars.gained_kwh) if schedule else cars.gained_kwh)


def _over_lines_kw(planning: PlanningInputs, device_kw: Floats) -> Floats:
    """[group with a limit in amps, step]: what the lines carry beyond it."""
    tree, group, stays = planning.tree, planning.devices.group, planning.known[CHARGER].sessions
    phases, first, steps = tree.phases, planning.horizon.first, device_kw.shape[1]
    assert phases
    wiring = np.repeat(phases.wiring[:, None], steps, axis=1)
    car, step = spans(np.maximum(stays.arrival // 1, first).astype(int), np.ceil(stays.actual_departure).astype(int))
    car, step = car[step < first + steps], step[step < first + steps]
    wiring[stays.device[car], step - first] = CarParameters(*stays.parameters.T).wiring[car]
    phase_a = tree.currents_a(group, wiring, device_kw)[phases.limited_groups]
    return phases.overload_kw(phase_a, first)


def _expected(planning: PlanningInputs, net_kw: Floats, device_kw: Floats, lack_kwh: Floats) -> Kpis:
    """`cost` is what these steps would add to the bill of an otherwise idle period."""
    horizon, tree, step_h = planning.horizon, planning.tree, planning.horizon.step_h
    window, cost = slice(horizon.first, horizon.first + net_kw.shape[1]), 0.0
    cut_off = tree.islands(window.start, window.stop, horizon.exact)
    flow_kw = net_kw * ~cut_off
    idle_kw, spot_per_kwh, meter_kw = np.zeros((3, horizon.timeline.steps))
    spot_per_kwh[window] = planning.spot_per_kwh[: net_kw.shape[1]]
    for meters in planning.meters:
        for group in meters.outer:
            meter_kw[window] = flow_kw[group]
            for sign, power_kw in ((1, meter_kw), (-1, idle_kw)):
                cost += sign * sum(line.amount for line in meters.tariff.bill(power_kw, spot_per_kwh, horizon.timeline))
    limits = (one.between(window.start, window.stop) for one in (tree.import_limit_kw, tree.export_limit_kw))
    over_kw = np.maximum(np.abs(flow_kw) - np.where(flow_kw > 0, *limits), 0)
    if tree.phases:
        fused = tree.phases.limited_groups
        over_kw[fused] = np.maximum(over_kw[fused], _over_lines_kw(planning, device_kw))
    batteries = planning.known[BATTERY]
    figures = {
        "cost": cost,
        "wear_cost": (np.maximum(-device_kw[batteries.device], 0).sum(axis=1) * batteries.wear_per_kwh).sum() * step_h,
        "import_kwh": np.maximum(flow_kw[0], 0).sum() * step_h,
        "export_kwh": np.maximum(-flow_kw[0], 0).sum() * step_h,
        "peak_import_kw": max(flow_kw[0].max(), 0),
        "ev_energy_kwh": device_kw[np.unique(planning.known[CHARGER].sessions.device)].sum() * step_h,
        "ev_unmet_kwh": lack_kwh.sum(),
        "overload_kwh": over_kw.sum() * step_h,
        "unserved_kwh": np.maximum(net_kw[cut_off], 0).sum() * step_h,
    }
    return {name: round(float(value), 6) + 0.0 for name, value in figures.items()}
