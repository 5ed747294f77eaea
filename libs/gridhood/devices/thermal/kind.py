"""Thermal loads as a kind of device."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.notes import Notes
from gridhood.core.timeline import Timeline
from gridhood.data.pinned import PinnedWeather
from gridhood.devices.building import BuildContext
from gridhood.devices.kind import DeviceKind
from gridhood.devices.parts import Profiles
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
    specs = (ThermalSpec,)
    program_order = 20
    step_order = 40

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

    def stepper(
        self, model: Thermals, state: Floats, schedule: ThermalSchedule | None, steps: StepContext
    ) -> ThermalStepper | None:
        return ThermalStepper(model, state, schedule, steps.timeline.step_h) if len(model.device) else None


THERMAL = ThermalKind()
KINDS = (THERMAL,)
