"""A plan from a controller that only acts step by step: the simulator runs it on what is known and forecast."""

from dataclasses import dataclass, replace

from gridhood.control.custom import Controller, ask, ask_plugin
from gridhood.control.plan import Plan
from gridhood.control.site_state import SiteState
from gridhood.devices.by_kind import States
from gridhood.devices.planned import with_forecast
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.registry import kinds_in
from gridhood.forecasting.issues import issued_on_demand
from gridhood.results.by_kind import recorded_for
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.simulator import advance, start
from gridhood.simulation.steps import Steps, join_steps


@dataclass(frozen=True)
class Rehearsal:
    """What a controller did on a site where the forecasts came true."""

    inputs: Inputs  # that site
    steps: Steps
    states: dict[int, States]  # at the horizon's end, and at the step that was asked for

    def plan(self, planning: PlanningInputs) -> Plan:
        plan = Plan(planning.horizon.first, planning.horizon.stop, warnings=self.steps.warnings)
        for kind in kinds_in(self.inputs.models):
            recorded, final_state = recorded_for(kind, self.inputs, self.steps), self.states[plan.expires][kind]
            if (schedule := kind.schedule_from(planning, recorded, final_state)) is not None:
                plan = plan.with_schedule(kind, schedule)
        return plan


def rehearse(
    inputs: Inputs, planning: PlanningInputs, controller: ControllerSpec, own: Controller | None, note_at: int | None
) -> Rehearsal:
    """The devices' states are kept at the horizon's end, and at step `note_at`."""
    believed, site_state = as_forecast(inputs, planning)
    forecasts, state = issued_on_demand(believed), replace(start(believed, controller), site_state=site_state)
    plan, parts, states = None, [], {}
    for stop in sorted({note_at or planning.horizon.stop, planning.horizon.stop}):
        while state.step < stop:
            state, outputs = advance(believed, state, plan, stop)
            if outputs.steps:
                parts.append(outputs.steps)
            if request := outputs.request:
                asked = believed, forecasts, request, True
                plan = ask(own, *asked) if own else ask_plugin(*asked)
        states[stop] = state.site_state.states
    return Rehearsal(believed, join_steps(parts), states)


def as_forecast(inputs: Inputs, planning: PlanningInputs) -> tuple[Inputs, SiteState]:
    """A site on which the forecasts come true, and only what is known of happens."""
    spot_per_kwh = with_forecast(inputs.spot_per_kwh, planning.spot_per_kwh, planning.horizon)
    models, states = inputs.models, planning.states
    for kind in kinds_in(inputs.models):
        model, state = kind.as_forecast(inputs.models[kind], planning)
        models, states = models.replaced(kind, model), states.replaced(kind, state)
    believed = replace(inputs, models=models, spot_per_kwh=spot_per_kwh, is_as_known=True)
    return believed, SiteState(planning.horizon.first, states, planning.meter_memory)
