"""PV and wind as a kind of device."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.memory_mapping import window
from gridhood.core.notes import Notes
from gridhood.core.timeline import Timeline
from gridhood.data.pinned import PinnedWeather
from gridhood.devices.building import BuildContext
from gridhood.devices.describing import energy_and_peak
from gridhood.devices.generator.checks import GeneratorChecker
from gridhood.devices.generator.constraints import GeneratorConstraints
from gridhood.devices.generator.keys import PvSpec, WindSpec
from gridhood.devices.generator.live import LiveGenerators
from gridhood.devices.generator.model import Generators, KnownGenerators
from gridhood.devices.generator.output import available_kw
from gridhood.devices.generator.stepper import GeneratorStepper
from gridhood.devices.kind import DeviceKind
from gridhood.devices.parts import Profiles
from gridhood.devices.planned import with_forecast
from gridhood.devices.planning import ObserveContext, PlanningInputs, ProgramContext
from gridhood.devices.recorded import RecordedSteps, RunContext
from gridhood.devices.stepping import StepContext


class GeneratorKind(DeviceKind[Generators, None, KnownGenerators, Floats]):
    """Planners know the output by its forecast, `PlanningInputs.generators`. A schedule caps it, as [device, step]."""

    name = "generator"
    live = LiveGenerators()
    specs = (PvSpec, WindSpec)
    program_order = 90  # output gets a column only where an export limit could bind, which depends on all the others
    step_order = 10

    def build(self, site: BuildContext) -> Generators:
        return Generators.of(site.of_type("pv", "wind"), site.resolver)

    def with_weather(self, model: Generators, weather: PinnedWeather, timeline: Timeline) -> tuple[Generators, Notes]:
        return replace(model, available_kw=available_kw(model, weather, timeline)), Notes()

    def habit_kw(self, model: Generators, devices: list[int], timeline: Timeline) -> Floats:
        return -model.available_kw[np.isin(model.device, devices)].sum(axis=0)

    def observe(self, model: Generators, state: None, at: ObserveContext) -> KnownGenerators:
        return KnownGenerators(model.curtailable, model.cost_per_kwh)

    def fixed_kw(self, planning: PlanningInputs) -> Profiles | None:
        is_firm = ~planning.known[self].curtailable
        return planning.generators.negated(is_firm) if is_firm.any() else None

    def curtailable_kw(self, planning: PlanningInputs) -> Profiles:
        return planning.generators.negated(planning.known[self].curtailable)

    def add_to(self, site: ProgramContext) -> GeneratorConstraints | None:
        if not len(site.planning.generators.device):
            return None
        return GeneratorConstraints(site.program, site.network, site.planning.generators, site.planning.known[self])

    def unsteered_kw(self, model: Generators, first: int, stop: int, timeline: Timeline) -> Profiles | None:
        if model.curtailable.all():
            return None
        output_kw = window(model.available_kw, timeline.history_steps + first, timeline.history_steps + stop)
        return Profiles(model.device, model.group, output_kw).negated(~model.curtailable)

    def stepper(
        self, model: Generators, state: None, schedule: Floats | None, steps: StepContext
    ) -> GeneratorStepper | None:
        if not model.curtailable.any():
            return None
        return GeneratorStepper(model, schedule, steps.timeline, slice(steps.first, steps.stop))

    def checker(self, model: Generators, run: RunContext) -> GeneratorChecker:
        return GeneratorChecker(model)

    def energy_cost(self, model: Generators, steps: RecordedSteps) -> Floats:
        return (-steps.device_kw[:, model.device] * model.cost_per_kwh).sum(axis=1) * steps.timeline.step_h

    def parameters(self, model: Generators, timeline: Timeline) -> list[tuple[str, str]]:
        return [("Generation on offer", energy_and_peak(model.available_kw, timeline))] if len(model.device) else []

    def as_forecast(self, model: Generators, planning: PlanningInputs) -> tuple[Generators, None]:
        output_kw = with_forecast(model.available_kw, planning.generators.power_kw, planning.horizon)
        return replace(model, available_kw=output_kw), None


GENERATOR = GeneratorKind()
KINDS = (GENERATOR,)
