"""Fuel generators as a kind of device."""

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.core.words import amount
from gridhood.devices.backup import Backup
from gridhood.devices.building import BuildContext
from gridhood.devices.fuel_generator.checks import FuelGeneratorChecker
from gridhood.devices.fuel_generator.constraints import FuelGeneratorConstraints
from gridhood.devices.fuel_generator.keys import COLUMNS_PER_STEP, FuelGeneratorSpec
from gridhood.devices.fuel_generator.model import FuelGenerators, FuelGeneratorSchedule, FuelGeneratorState
from gridhood.devices.fuel_generator.stepper import FuelGeneratorStepper
from gridhood.devices.kind import DIRECT_CO2, RUNNING_COST, Channel, DeviceKind
from gridhood.devices.parts import Profiles
from gridhood.devices.planning import PlanningInputs, ProgramContext
from gridhood.devices.recorded import RunContext
from gridhood.devices.stepping import StepContext

_LOOKS_LIKE_KG_PER_KWH = 5


class FuelGeneratorKind(DeviceKind[FuelGenerators, FuelGeneratorState, FuelGenerators, FuelGeneratorSchedule]):
    """None of their power is inflexible, since what a limit leaves no room for is dumped."""

    name = "fuel_generator"
    specs = (FuelGeneratorSpec,)
    program_order = 5  # the steps in which they run shape every other choice
    step_order = 90  # they start for what the other kinds have switched on

    def build(self, site: BuildContext) -> FuelGenerators:
        return FuelGenerators.of(site.of_type(self.name))

    def advice(self, site: BuildContext) -> list[str]:
        return [
            f"{one.path} has a co2_g_per_kwh of {one.spec.co2_g_per_kwh:g}. That key is in grams: diesel has about 800."
            for one in site.of_type(self.name)
            if 0 < one.spec.co2_g_per_kwh < _LOOKS_LIKE_KG_PER_KWH
        ]

    def initial_state(self, model: FuelGenerators, step: int, timeline: Timeline) -> FuelGeneratorState:
        return FuelGeneratorState(model.initially_on.copy(), np.zeros(len(model.device)))

    def backup(self, model: FuelGenerators, timeline: Timeline) -> Backup:
        return model.as_backup(timeline.step_h)

    def columns_per_step(self, model: FuelGenerators) -> float:
        return COLUMNS_PER_STEP * len(model.device)

    def add_to(self, site: ProgramContext) -> FuelGeneratorConstraints | None:
        generators, state = site.planning.known[self], site.planning.states[self]
        if not len(generators.device):
            return None
        return FuelGeneratorConstraints(site.program, site.network, generators, state)

    def add_planned_kw(self, planning: PlanningInputs, schedule: FuelGeneratorSchedule, device_kw: Floats) -> None:
        device_kw[planning.known[self].device] -= schedule.output_kw

    def set_points_kw(self, model: FuelGenerators, schedule: FuelGeneratorSchedule) -> Profiles:
        return Profiles(model.device, model.group, 0.0 - schedule.output_kw)

    def stepper(
        self,
        model: FuelGenerators,
        state: FuelGeneratorState,
        schedule: FuelGeneratorSchedule | None,
        steps: StepContext,
    ) -> FuelGeneratorStepper | None:
        return FuelGeneratorStepper(model, state, schedule, steps) if len(model.device) else None

    def channels(self, model: FuelGenerators) -> list[Channel]:
        quantities = (RUNNING_COST, DIRECT_CO2, "running_h", "dumped_kw") if len(model.device) else ()
        return [Channel(quantity, model.device, before=0.0) for quantity in quantities]

    def checker(self, model: FuelGenerators, run: RunContext) -> FuelGeneratorChecker | None:
        return FuelGeneratorChecker(model) if len(model.device) else None

    def parameters(self, model: FuelGenerators, timeline: Timeline) -> list[tuple[str, str]]:
        if not len(model.device):
            return []
        rating_kw = model.max_kw.sum()
        g_per_kwh = 1000 * (model.co2_kg_per_kwh @ model.max_kw + model.no_load_co2_kg_per_h.sum()) / rating_kw
        return [("Fuel generators", f"{amount(rating_kw, 'kW')}, with {g_per_kwh:.0f} g of CO2 a kWh at full load")]

    def state_bounds(self, model: FuelGenerators) -> dict[str, tuple[Floats | float, Floats | float]]:
        return {"must_run_h": (0, model.min_run_h)}


FUEL_GENERATOR = FuelGeneratorKind()
KINDS = (FUEL_GENERATOR,)
