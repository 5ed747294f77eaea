"""Batteries as a kind of device."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.core.words import amount
from gridhood.devices.battery.checks import BatteryChecker
from gridhood.devices.battery.constraints import BatteryConstraints, BatterySchedule
from gridhood.devices.battery.handover import take_over_energy
from gridhood.devices.battery.keys import BatterySpec
from gridhood.devices.battery.live import LiveBatteries
from gridhood.devices.battery.model import Batteries
from gridhood.devices.battery.refilling import refill_per_kwh
from gridhood.devices.battery.stepper import BatteryStepper
from gridhood.devices.building import BuildContext
from gridhood.devices.forking import Fork, stacked
from gridhood.devices.kind import Channel, DeviceKind
from gridhood.devices.parts import Profiles
from gridhood.devices.planned import Carried, DayStart, PlannedSteps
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
    state_name = "energy_kwh"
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

    def set_points_kw(self, model: Batteries, schedule: BatterySchedule) -> Profiles:
        return Profiles(model.device, model.group, schedule.power_kw)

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

    def state_bounds(self, model: Batteries) -> dict[str, tuple[Floats | float, Floats | float]]:
        return {self.state_name: (0, model.capacity_kwh)}

    def set_soc(self, model: Batteries, state: Floats, device: int, soc: float, step: int) -> bool:
        is_chosen = model.device == device
        state[is_chosen] = soc * model.capacity_kwh[is_chosen]
        return bool(is_chosen.any())

    def schedule_from(self, planning: PlanningInputs, steps: RecordedSteps, final_state: Floats) -> BatterySchedule:
        batteries = planning.known[self]
        power_kw = steps.device_kw.T[batteries.device]
        return BatterySchedule(power_kw, steps.channel_values.T, power_kw, power_kw, batteries.group)

    def expected_kpis(self, schedule: BatterySchedule | None, planned: PlannedSteps) -> dict[str, float]:
        batteries, step_h = planned.planning.known[self], planned.planning.horizon.step_h
        discharged_kwh = np.maximum(-planned.device_kw[batteries.device], 0).sum(axis=1) * step_h
        return {"wear_cost": float(discharged_kwh @ batteries.wear_per_kwh)}

    def hand_over(self, schedule: BatterySchedule | None, planned: PlannedSteps) -> Carried:
        """The energy at each step's edge, so that a reading from any time of the day can correct the last."""
        if schedule is None:
            return {}
        planning = planned.planning
        energy_kwh = np.column_stack([planning.states[self], schedule.energy_kwh[:, : planned.device_kw.shape[1]]])
        paths = [planning.devices.paths[device] for device in planning.known[self].device]
        return {"energy_kwh": dict(zip(paths, energy_kwh, strict=True))}

    def take_over(self, model: Batteries, state: Floats, carried: Carried, day: DayStart) -> None:
        take_over_energy(model, state, carried.get("energy_kwh", {}), day)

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
