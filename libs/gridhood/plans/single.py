"""One plan, with no simulation."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhood.control.approximation import Approximations
from gridhood.control.custom import Controller
from gridhood.control.knowledge import known_to
from gridhood.control.plan import Plan
from gridhood.control.planners.network_check import planned_device_kw, with_losses_kw
from gridhood.control.planners.optimal import Task
from gridhood.control.planners.path import columns_per_step, plan_horizon
from gridhood.control.planning_inputs import look_ahead
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood.core.words import count
from gridhood.devices.kind import AMOUNTS, AnyKind
from gridhood.devices.planned import PlannedSteps
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.registry import kinds_in
from gridhood.forecasting.issues import issued_on_demand
from gridhood.plans import expected_kpis as expected
from gridhood.plans.expected_cars import list_expected, shortfall_warnings, with_expected
from gridhood.plans.own_series import with_own_series
from gridhood.plans.query import PlanQuery, moment_of
from gridhood.plans.rehearsal import Rehearsal, rehearse
from gridhood.plans.replay import Course, replay
from gridhood.results.kpis.catalogue import Kpis
from gridhood.scenario.controllers import ControllerSpec, type_of
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.size import MAX_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["PlanAnswer", "PlanQuery", "plan_once"]


@dataclass(frozen=True)
class PlanAnswer:
    """A plan as it is handed out: the power of every part in each step, and what is expected of it."""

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
    """A plan over its whole horizon, with what it was made from."""

    planning: PlanningInputs
    plan: Plan
    device_kw: Floats  # [device, step of the horizon]
    rehearsal: Rehearsal | None = None  # None for an optimiser's plan

    @classmethod
    def rehearsed(cls, planning: PlanningInputs, rehearsal: Rehearsal) -> "Solved":
        return cls(planning, rehearsal.plan(planning), rehearsal.steps.device_kw.T, rehearsal)

    def up_to(self, stop: int, kind: AnyKind, inputs: Inputs) -> PlannedSteps:
        """The steps before `stop`, as one kind sees them."""

        def final_state() -> Any:
            return self.rehearsal.states[stop][kind] if self.rehearsal else self._replay(stop, kind, inputs).final_state

        return PlannedSteps(self.planning, self._power_kw(stop), self.plan.exact, final_state)

    def _power_kw(self, stop: int) -> Floats:
        return self.device_kw[:, : stop - self.planning.horizon.first]

    def _replay(self, stop: int, kind: AnyKind, inputs: Inputs) -> Course:
        return replay(kind, inputs, self.planning, self.plan, self._power_kw(stop))

    def _amounts(self, stop: int, kind: AnyKind, inputs: Inputs) -> dict[str, float]:
        """The kind's running cost and direct emissions, if it has any."""
        channels = kind.channels(inputs.models[kind])
        if not any(channel.quantity in AMOUNTS and len(channel.device) for channel in channels):
            return {}
        if self.rehearsal:
            values = self.rehearsal.steps.channels_of(kind, self.rehearsal.inputs)[: stop - self.planning.horizon.first]
        else:
            values = self._replay(stop, kind, inputs).channel_values
        return expected.amounts_in(channels, values)

    def _expected_kpis(self, stop: int, inputs: Inputs) -> Kpis:
        parts = [expected.network_kpis(self.planning, self._power_kw(stop))]
        for kind in kinds_in(inputs.models):
            parts.append(kind.expected_kpis(self.plan.schedules[kind], self.up_to(stop, kind, inputs)))
            parts.append(self._amounts(stop, kind, inputs))
        names = dict.fromkeys([*expected.KEYS, *(name for part in parts for name in part)])
        return {name: round(float(sum(part.get(name, 0) for part in parts)), 6) + 0.0 for name in names}

    def answer(self, inputs: Inputs, warnings: list[str], stop: int) -> PlanAnswer:
        """The steps before `stop`, and the cars that have arrived by then."""
        planning, timeline, device_kw = self.planning, inputs.timeline, self._power_kw(stop)
        net_kw = inputs.tree.summed_at_root(with_losses_kw(planning, device_kw))
        table = np.concatenate([net_kw, device_kw]).round(6) + 0.0
        power_kw = dict(zip([*inputs.tree.paths, *inputs.devices.paths], table, strict=True))
        kpis = self._expected_kpis(stop, inputs)
        warnings = [*warnings, *self.plan.warnings, *shortfall_warnings(planning, self.plan, stop)]
        if cars := list_expected(planning, stop):
            wanted = f"{count(len(cars), 'expected car')} that need {sum(car['energy_kwh'] for car in cars):.1f} kWh"
            warnings.insert(0, f"The plan includes {wanted}, going by earlier days. No driver has stated that.")
        approximation = Approximations().add(self.plan.methods, [self.plan.gap]).to_json()
        return PlanAnswer(timeline.index(planning.horizon.first, stop), power_kw, kpis, warnings, cars, approximation)


def plan_once(inputs: Inputs, query: PlanQuery, own: Controller | None = None) -> PlanAnswer:
    warnings = [*inputs.notes.made_up.values(), *inputs.notes.warnings]
    inputs, site_state = moment_of(inputs, query, warnings)
    inputs = known_to(query.controller, inputs)
    if query.controller.foresight != "perfect":
        inputs = with_own_series(inputs, site_state.step, warnings)
        closed = [path for path, state in query.state.items() if state.sessions is not None]
        inputs = with_expected(inputs, site_state.step, site_state.step + _steps(inputs, site_state, query), closed)
    solved = solve_from(inputs, site_state, query, own)
    return solved.answer(inputs, warnings, solved.planning.horizon.stop)


def solve_from(
    inputs: Inputs,
    site_state: SiteState,
    query: PlanQuery,
    own: Controller | None = None,
    hand_over_at: int | None = None,
) -> Solved:
    """A controller that acts step by step is rehearsed on the forecasts, and so is the safe plan if a solver fails.

    `hand_over_at` is a step before the horizon's end at which the devices' states will be asked for.
    """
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
        return Solved.rehearsed(planning, rehearse(inputs, planning, controller, own, hand_over_at))
    planned = plan_horizon(Task(inputs, planning, controller, is_handed_out=True))
    if planned is None:
        earliest = ControllerSpec.model_validate("earliest")
        safe = Solved.rehearsed(planning, rehearse(inputs, planning, earliest, None, hand_over_at))
        warning = "The solver found no plan within its work limit, so this is the safe plan of `earliest`."
        return replace(safe, plan=replace(safe.plan, warnings=[warning]))
    plan = replace(planned.plan, warnings=planned.plan.warnings + planned.remarks)
    return Solved(planning, plan, planned_device_kw(planning, plan, planned.output_kw))


def _steps(inputs: Inputs, site_state: SiteState, query: PlanQuery) -> int:
    left, horizon = inputs.timeline.steps - site_state.step, query.horizon or query.controller.horizon
    return left if horizon == "all" else min(left, math.ceil(seconds(horizon) / inputs.timeline.step_s))
