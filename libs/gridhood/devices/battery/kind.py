"""Batteries as a kind of device."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.core.words import amount
from gridhood.devices.battery.checks import BatteryChecker
from gridhood.devices.battery.constraints import BatteryConstraints, BatterySchedule
from gridhood.devices.battery.keys import BatterySpec
from gridhood.devices.battery.live import LiveBatteries
from gridhood.devices.battery.model import Batteries
from gridhood.devices.battery.refilling import refill_per_kwh
from gridhood.devices.battery.stepper import BatteryStepper
from gridhood.devices.building import BuildContext
from gridhood.devices.forking import Fork, stacked
from gridhood.devices.kind import Channel, DeviceKind
from gridhood.devices.planning import PlanningInputs, ProgramContext
from gridhood.devices.recorded import RecordedSteps, RunContext
from gridhood.devices.stepping import StepContext


class BatteryKind(DeviceKind[Batteries, Floats, Batteries, BatterySchedule]):
    """The state is the energy that each holds, in kWh."""

    name = "battery"
    live = LiveBatteries()
    specs = (BatterySpec,)
    program_order = 40
    step_order = 60  # they follow their meters, so they come after all that they make up for
    total_names = ("battery_soc",)

    def build(self, site: BuildContext) -> Batteries:
        return Batteries.of(site.of_type("battery"), site.tree, site.resolver.timeline.step_h)

    def initial_state(self, model: Batteries, step: int, timeline: Timeline) -> Floats:
        return model.initial_kwh.copy()

    def columns_per_step(self, model: Batteries) -> float:
        return 3 * len(model.device)

    def add_to(self, site: ProgramContext) -> BatteryConstraints | None:
        planning, batteries = site.planning, site.planning.known[self]
        if not len(batteries.device):
            return None
        refill = refill_per_kwh(planning, batteries) * site.minimises_bills
        energy_kwh = planning.states[self]
        return BatteryConstraints(site.program, site.network, batteries, energy_kwh, refill, planning.meter_groups)

    def add_planned_kw(self, planning: PlanningInputs, schedule: BatterySchedule, device_kw: Floats) -> None:
        device_kw[planning.known[self].device] += schedule.power_kw

    def stepper(
        self, model: Batteries, state: Floats, schedule: BatterySchedule | None, steps: StepContext
    ) -> BatteryStepper | None:
        return BatteryStepper(model, state, schedule, steps) if len(model.device) else None

    def channels(self, model: Batteries) -> list[Channel]:
        return [Channel("energy_kwh", model.device, before=model.initial_kwh)]

    def checker(self, model: Batteries, run: RunContext) -> BatteryChecker:
        return BatteryChecker(model, run.devices.group)

    def totals(self, model: Batteries, steps: RecordedSteps) -> dict[str, Floats]:
        return {"battery_soc": steps.channel_values.sum(axis=1) / model.capacity_kwh.sum()} if len(model.device) else {}

    def parameters(self, model: Batteries, timeline: Timeline) -> list[tuple[str, str]]:
        if not len(model.device):
            return []
        return [
            ("Batteries", f"{amount(model.capacity_kwh.sum(), 'kWh')}, {amount(model.max_discharge_kw.sum(), 'kW')}")
        ]

    def spliced(self, old: Batteries, new: Batteries, fork: Fork) -> Batteries:
        """A removed battery rests, and owes nothing at the end."""
        device, zero = fork.device[old.device], np.zeros(len(old.device))
        group = fork.devices.group[device]
        moved = replace(old, device=device, group=group, serves=group, from_grid_share=zero + 1)
        resting = replace(moved, max_charge_kw=zero, max_discharge_kw=zero, min_kw=zero, final_kwh=zero)
        return stacked((new, np.arange(len(new.device))), (resting, device >= fork.first_removed))

    def carried(self, old: Batteries, new: Batteries, state: Floats, fresh: Floats, fork: Fork) -> Floats:
        return np.minimum(super().carried(old, new, state, fresh, fork), new.capacity_kwh)


BATTERY = BatteryKind()
KINDS = (BATTERY,)
