"""A load is three kinds: its demand, the part of it that may be shifted, and the part that may be turned down."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.memory_mapping import window
from gridhood.core.timeline import Timeline
from gridhood.devices.building import BuildContext
from gridhood.devices.describing import energy_and_peak
from gridhood.devices.kind import DeviceKind
from gridhood.devices.load.counterflow import Counterflow
from gridhood.devices.load.keys import LoadSpec
from gridhood.devices.load.live import LiveLoadFlexibility, LiveLoads
from gridhood.devices.load.model import Loads
from gridhood.devices.load.shift_constraints import ShiftConstraints, ShiftSchedule
from gridhood.devices.load.shift_stepper import ShiftStepper
from gridhood.devices.load.shifting import KnownShifts, Shifts, ShiftState
from gridhood.devices.load.turn_down import TurnDownConstraints, TurnDowns, TurnDownSchedule, TurnDownStepper
from gridhood.devices.parts import Profiles
from gridhood.devices.planned import with_forecast
from gridhood.devices.planning import ObserveContext, PlanningInputs, ProgramContext
from gridhood.devices.stepping import StepContext


class LoadKind(DeviceKind[Loads, None, Counterflow | None, None]):
    """Demand that is always served. Planners know it by its forecast, `PlanningInputs.loads`."""

    name = "load"
    live = LiveLoads()
    specs = (LoadSpec,)
    program_order = 0

    def build(self, site: BuildContext) -> Loads:
        return Loads.of(site.of_type("load"), site.resolver, site.maps_memory)

    def habit_kw(self, model: Loads, devices: list[int], timeline: Timeline) -> Floats:
        return model.power_kw[np.isin(model.device, devices)].sum(axis=0)

    def observe(self, model: Loads, state: None, at: ObserveContext) -> Counterflow | None:
        """Flows in both directions within a step are known only with foresight."""
        return model.counterflow if at.horizon.exact else None

    def fixed_kw(self, planning: PlanningInputs) -> Profiles:
        return planning.loads

    def unsteered_kw(self, model: Loads, first: int, stop: int, timeline: Timeline) -> Profiles:
        past = timeline.history_steps
        return Profiles(model.device, model.group, window(model.power_kw, past + first, past + stop))

    def parameters(self, model: Loads, timeline: Timeline) -> list[tuple[str, str]]:
        return [("Fixed loads", energy_and_peak(model.power_kw, timeline))] if len(model.device) else []

    def as_forecast(self, model: Loads, planning: PlanningInputs) -> tuple[Loads, None]:
        return replace(model, power_kw=with_forecast(model.power_kw, planning.loads.power_kw, planning.horizon)), None


LOAD = LoadKind()


class ShiftKind(DeviceKind[Shifts, ShiftState, KnownShifts, ShiftSchedule]):
    """Demand that may move to other steps of the same day. Its power is added to the load's."""

    name = "shift"
    live = LiveLoadFlexibility()
    program_order = 30
    step_order = 20

    def build(self, site: BuildContext) -> Shifts:
        return Shifts.of(site.of_type("load"), site.models[LOAD], site.resolver)

    def initial_state(self, model: Shifts, step: int, timeline: Timeline) -> ShiftState:
        return ShiftState(np.zeros(len(model.load)), np.zeros(len(model.load)))

    def observe(self, model: Shifts, state: ShiftState, at: ObserveContext) -> KnownShifts:
        return KnownShifts.of(model, at.models[LOAD], at.loads.power_kw, at.horizon)

    def columns_per_step(self, model: Shifts) -> float:
        return 3 * len(model.load)

    def add_to(self, site: ProgramContext) -> ShiftConstraints | None:
        known, state = site.planning.known[self], site.planning.states[self]
        if not len(known.shifts.load):
            return None
        load_kw = site.planning.loads.power_kw[known.shifts.load]
        return ShiftConstraints(site.program, site.network, known.shifts, state, load_kw, known.cap_kw)

    def add_planned_kw(self, planning: PlanningInputs, schedule: ShiftSchedule, device_kw: Floats) -> None:
        device_kw[planning.known[self].shifts.device] += schedule.power_kw

    def stepper(
        self, model: Shifts, state: ShiftState, schedule: ShiftSchedule | None, steps: StepContext
    ) -> ShiftStepper | None:
        return ShiftStepper(model, state, schedule, steps.models[LOAD], steps.timeline) if len(model.load) else None

    def state_table(self, state: ShiftState) -> dict[str, np.ndarray]:
        """Each day's shifts cancel out, so nothing is left for the next."""
        return {}


class TurnDownKind(DeviceKind[TurnDowns, None, TurnDowns, TurnDownSchedule]):
    """Demand that may be left undrawn, at a cost. Its power is added to the load's."""

    name = "turn_down"
    live = LiveLoadFlexibility()
    program_order = 31
    step_order = 30

    def build(self, site: BuildContext) -> TurnDowns:
        return TurnDowns.of(site.of_type("load"), site.models[LOAD])

    def add_to(self, site: ProgramContext) -> TurnDownConstraints | None:
        own = site.planning.known[self]
        if not len(own.load):
            return None
        return TurnDownConstraints(site.program, site.network, own, site.planning.loads.power_kw[own.load])

    def add_planned_kw(self, planning: PlanningInputs, schedule: TurnDownSchedule, device_kw: Floats) -> None:
        device_kw[planning.known[self].device] += schedule.power_kw

    def stepper(
        self, model: TurnDowns, state: None, schedule: TurnDownSchedule | None, steps: StepContext
    ) -> TurnDownStepper | None:
        return TurnDownStepper(model, schedule, steps.models[LOAD], steps.timeline) if len(model.load) else None


SHIFT = ShiftKind()
TURN_DOWN = TurnDownKind()
KINDS = (LOAD, SHIFT, TURN_DOWN)
