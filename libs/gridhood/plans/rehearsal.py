"""A plan from a controller that only acts step by step: the simulator runs it on what is known and forecast."""

from dataclasses import replace

import numpy as np

from gridhood.control.custom import Controller, ask, ask_plugin
from gridhood.control.plan import Plan
from gridhood.control.site_state import SiteState
from gridhood.core.arrays import Floats, Ints, spans
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.battery.constraints import BatterySchedule
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.constraints import CarSchedule
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.charger.sessions import presence
from gridhood.devices.charger.state import CarState
from gridhood.devices.generator.kind import GENERATOR
from gridhood.devices.load.kind import LOAD
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.thermal.forecast import forecast_thermals
from gridhood.devices.thermal.kind import THERMAL
from gridhood.devices.thermal.model import Thermals
from gridhood.forecasting.issues import issued_on_demand
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.simulator import advance, start
from gridhood.simulation.steps import join_steps


def rehearse(
    inputs: Inputs, planning: PlanningInputs, controller: ControllerSpec, own: Controller | None = None
) -> tuple[Plan, Ints, Floats]:
    """The plan, each appliance run's start, and the power as [device, step]."""
    first, stop = planning.horizon.first, planning.horizon.stop
    believed, site_state = _believed(inputs, planning)
    forecasts, state = issued_on_demand(believed), replace(start(believed, controller), site_state=site_state)
    plan, parts = None, []
    while state.step < stop:
        state, outputs = advance(believed, state, plan, stop)
        parts += [outputs.steps] if outputs.steps else []
        if request := outputs.request:
            asked = believed, forecasts, request, True
            plan = ask(own, *asked) if own else ask_plugin(*asked)
    steps, b = join_steps(parts), inputs.models[BATTERY]
    device_kw = steps.device_kw.T
    power_kw, energy_kwh = device_kw[b.device], steps.channels_of(BATTERY, believed).T
    plan = Plan(first, stop, warnings=steps.warnings).with_schedule(CHARGER, _car_plan(planning, device_kw))
    if len(b.device):
        plan = plan.with_schedule(BATTERY, BatterySchedule(power_kw, energy_kwh, power_kw, power_kw, b.group))
    return plan, state.site_state.states[APPLIANCE], device_kw


def _believed(inputs: Inputs, o: PlanningInputs) -> tuple[Inputs, SiteState]:
    """A site on which the forecasts come true, and only the known cars come."""
    first = inputs.timeline.history_steps + o.horizon.first

    def forecast(truth: Floats, ahead: Floats) -> Floats:
        days = np.arange(truth.shape[-1] - first) % ahead.shape[-1]
        return np.concatenate([truth[..., :first], ahead[..., days]], axis=-1)

    here, state = len(o.states[CHARGER].session), o.states[CHARGER]
    order = np.append(np.arange(here), here + o.known[CHARGER].sessions.arrival[here:].argsort(kind="stable"))
    stays = replace(
        o.known[CHARGER].sessions.take(order), known_from=np.zeros(len(order)), guessed_kwh=np.full(len(order), np.nan)
    )
    loads, generators = inputs.models[LOAD], inputs.models[GENERATOR]
    output_kw = forecast(generators.available_kw, o.generators.power_kw)
    believed = (
        replace(inputs, spot_per_kwh=forecast(inputs.spot_per_kwh, o.spot_per_kwh), is_as_known=True)
        .with_model(LOAD, replace(loads, power_kw=forecast(loads.power_kw, o.loads.power_kw)))
        .with_model(GENERATOR, replace(generators, available_kw=output_kw))
        .with_model(THERMAL, inputs.models[THERMAL] if o.horizon.exact else _thermals(inputs, o))
        .with_model(CHARGER, replace(inputs.models[CHARGER], sessions=stays))
    )
    cars = CarState(here, np.arange(here), state.gained_kwh, state.delivered_kwh, state.starts)
    return believed, SiteState(o.horizon.first, o.states.replaced(CHARGER, cars), o.meter_memory)


def _thermals(inputs: Inputs, o: PlanningInputs) -> Thermals:
    timeline = inputs.timeline
    return forecast_thermals(inputs.models[THERMAL], timeline, o.horizon.first, timeline.steps)


def _car_plan(o: PlanningInputs, device_kw: Floats) -> CarSchedule:
    """Two stays that share a step at one charger share its power by their time there."""
    s, first, stop = o.known[CHARGER].sessions, o.horizon.first, o.horizon.stop
    begin = np.maximum(np.floor(s.arrival).astype(np.int64), first)
    owner, step = spans(begin, np.minimum(np.ceil(s.actual_departure).astype(np.int64), stop))
    present, cell = presence(s.arrival[owner], s.actual_departure[owner], step), (s.device[owner], step - first)
    taken = np.full(device_kw.shape, 1e-12)
    np.add.at(taken, cell, present)
    power_kw = device_kw[cell] * present / taken[cell]
    change_kwh = np.where(power_kw < 0, power_kw / s.efficiency[owner] ** 2, power_kw) * o.horizon.step_h
    edges, running = owner.searchsorted(np.arange(len(s) + 1)), np.cumsum(change_kwh)
    gained_kwh = o.known[CHARGER].gained_kwh[owner] + running - (running - change_kwh)[edges[owner]]
    return CarSchedule(o.known[CHARGER].session, begin, edges, power_kw, gained_kwh, np.zeros(len(s), bool), False)
