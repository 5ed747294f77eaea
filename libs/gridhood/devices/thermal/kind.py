"""Thermal loads as a kind of device."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.notes import Notes
from gridhood.core.timeline import Timeline
from gridhood.data.pinned import PinnedWeather
from gridhood.devices.building import BuildContext
from gridhood.devices.kind import DeviceKind
from gridhood.devices.parts import Profiles
from gridhood.devices.planned import Carried, PlannedSteps
from gridhood.devices.planning import ObserveContext, PlanningInputs, ProgramContext
from gridhood.devices.stepping import StepContext
from gridhood.devices.thermal.constraints import ThermalConstraints, ThermalSchedule
from gridhood.devices.thermal.forecast import forecast_thermals
from gridhood.devices.thermal.heat_pumps import with_heat_pumps
from gridhood.devices.thermal.keys import ThermalSpec
from gridhood.devices.thermal.live import LiveThermals
from gridhood.devices.thermal.model import Thermals
from gridhood.devices.thermal.stepper import ThermalStepper


class ThermalKind(DeviceKind[Thermals, Floats, Thermals, ThermalSchedule]):
    """The state is how far each device is ahead of its thermostat, in kWh."""

    name = "thermal"
    live = LiveThermals()
    demand_noun = "heat"
    specs = (ThermalSpec,)
    program_order = 20
    step_order = 40
    state_name = "ahead_kwh"

    def build(self, site: BuildContext) -> Thermals:
        return Thermals.of(site.of_type("thermal"), site.resolver)

    def with_weather(self, model: Thermals, weather: PinnedWeather, timeline: Timeline) -> tuple[Thermals, Notes]:
        return with_heat_pumps(model, weather, timeline) if model.heat_pumps else (model, Notes())

    def habit_kw(self, model: Thermals, devices: list[int], timeline: Timeline) -> Floats | float:
        if not (chosen := np.isin(model.device, devices)).any():
            return 0.0
        period_kw = model.nominal_kw.table[model.nominal_kw.row[chosen]].sum(axis=0)
        return np.append(np.full(timeline.history_steps, np.nan), period_kw)

    def initial_state(self, model: Thermals, step: int, timeline: Timeline) -> Floats:
        return np.zeros(len(model.device))

    def observe(self, model: Thermals, state: Floats, at: ObserveContext) -> Thermals:
        horizon = at.horizon
        return model if horizon.exact else forecast_thermals(model, horizon.timeline, horizon.first, horizon.stop)

    def columns_per_step(self, model: Thermals) -> float:
        return 3 * len(model.device)

    def nominal_kw(self, planning: PlanningInputs) -> Profiles:
        own, horizon = planning.known[self], planning.horizon
        return Profiles(own.device, own.group, own.nominal_kw.between(horizon.first, horizon.stop))

    def add_to(self, site: ProgramContext) -> ThermalConstraints | None:
        own, ahead_kwh = site.planning.known[self], site.planning.states[self]
        return ThermalConstraints(site.program, site.network, own, ahead_kwh) if len(own.device) else None

    def add_planned_kw(self, planning: PlanningInputs, schedule: ThermalSchedule, device_kw: Floats) -> None:
        device_kw[planning.known[self].device] += schedule.power_kw

    def set_points_kw(self, model: Thermals, schedule: ThermalSchedule) -> Profiles:
        return Profiles(model.device, model.group, schedule.power_kw)

    def stepper(
        self, model: Thermals, state: Floats, schedule: ThermalSchedule | None, steps: StepContext
    ) -> ThermalStepper | None:
        return ThermalStepper(model, state, schedule, steps.timeline.step_h) if len(model.device) else None

    def as_forecast(self, model: Thermals, planning: PlanningInputs) -> tuple[Thermals, Floats]:
        horizon, timeline = planning.horizon, planning.horizon.timeline
        believed = model if horizon.exact else forecast_thermals(model, timeline, horizon.first, timeline.steps)
        return believed, planning.states[self]

    def hand_over(self, schedule: ThermalSchedule | None, planned: PlannedSteps) -> Carried:
        """ahead[stop] = ahead[first] + sum(power - nominal) * step_h"""
        planning, thermals = planned.planning, planned.planning.known[self]
        extra_kw = planned.device_kw[thermals.device] - thermals.nominal_kw.between(
            planning.horizon.first, planned.stop
        )
        ahead_kwh = planning.states[self] + extra_kw.sum(axis=1) * planning.horizon.step_h
        paths = [planning.devices.paths[device] for device in thermals.device]
        return {self.state_name: dict(zip(paths, ahead_kwh.tolist(), strict=True))}


THERMAL = ThermalKind()
KINDS = (THERMAL,)
