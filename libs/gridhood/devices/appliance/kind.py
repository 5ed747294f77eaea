"""Appliances as a kind of device."""

from dataclasses import replace

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.core.words import count, some
from gridhood.devices.appliance.checks import ApplianceChecker
from gridhood.devices.appliance.constraints import ApplianceConstraints, ApplianceSchedule
from gridhood.devices.appliance.keys import ApplianceSpec
from gridhood.devices.appliance.live import LiveAppliances
from gridhood.devices.appliance.model import SKIPPED, WAITING, Cycles, KnownCycles
from gridhood.devices.appliance.stepper import SKIPPED_CYCLES, ApplianceStepper, skipped_cycles
from gridhood.devices.building import BuildContext
from gridhood.devices.forking import Fork, stacked
from gridhood.devices.kind import DeviceKind
from gridhood.devices.parts import Profiles
from gridhood.devices.planned import Carried, DayStart, PlannedSteps, event_name
from gridhood.devices.planning import ObserveContext, PlanningInputs, ProgramContext
from gridhood.devices.recorded import LogEntries, RecordedSteps, RunContext
from gridhood.devices.stepping import Events, StepContext


def _at_earliest_kw(model: Cycles, is_run: Bools, timeline: Timeline) -> Floats:
    """Over history and period."""
    started = np.where(is_run, model.first, SKIPPED)
    period_kw = model.power_kw(started, np.zeros_like(started), 1, 0, timeline.steps)[0]
    return np.append(np.zeros(timeline.history_steps), period_kw)


class ApplianceKind(DeviceKind[Cycles, Ints, KnownCycles, ApplianceSchedule]):
    """The model has a row for each cycle. The state is the step in which each started, or WAITING, or SKIPPED."""

    name = "appliance"
    live = LiveAppliances()
    specs = (ApplianceSpec,)
    program_order = 10
    can_be_delayed = True
    demand_noun = "appliance runs"

    def build(self, site: BuildContext) -> Cycles:
        return Cycles.of(site.of_type("appliance"), site.resolver)

    def habit_kw(self, model: Cycles, devices: list[int], timeline: Timeline) -> Floats:
        """Each cycle starts as early as it may."""
        return _at_earliest_kw(model, np.isin(model.device, devices) & (model.last >= model.first), timeline)

    def wanted_kw(self, model: Cycles, devices: list[int], timeline: Timeline) -> Floats:
        return _at_earliest_kw(model, np.isin(model.device, devices), timeline)

    def initial_state(self, model: Cycles, step: int, timeline: Timeline) -> Ints:
        return np.where((model.last < step) & (model.first < step), SKIPPED, WAITING)

    def horizon_end(self, model: Cycles, state: Ints, first: int, stop: int, exact: bool) -> int:
        if not len(model.device):
            return stop
        return int((model.last + model.length)[model.waiting(state, stop)].max(initial=stop))

    def observe(self, model: Cycles, state: Ints, at: ObserveContext) -> KnownCycles:
        return KnownCycles(model, model.waiting(state, at.due_before))

    def fixed_kw(self, planning: PlanningInputs) -> Profiles | None:
        """The cycles that are under way."""
        cycles, horizon = planning.known[self].cycles, planning.horizon
        if not len(cycles.device):
            return None
        device, row = np.unique(cycles.device, return_inverse=True)
        power_kw = cycles.power_kw(planning.states[self], row, len(device), horizon.first, horizon.stop)
        return Profiles(device, planning.devices.group[device], power_kw)

    def add_to(self, site: ProgramContext) -> ApplianceConstraints | None:
        known = site.planning.known[self]
        if not len(known.waiting):
            return None
        return ApplianceConstraints(site.program, site.network, known.cycles, known.waiting)

    def add_planned_kw(self, planning: PlanningInputs, schedule: ApplianceSchedule, device_kw: Floats) -> None:
        cycles, horizon = planning.known[self].cycles, planning.horizon
        started = schedule.applied_to(np.full(len(cycles.device), WAITING))
        device_kw += cycles.power_kw(started, cycles.device, len(device_kw), horizon.first, horizon.stop)

    def stepper(
        self, model: Cycles, state: Ints, schedule: ApplianceSchedule | None, steps: StepContext
    ) -> ApplianceStepper | None:
        return ApplianceStepper(model, state, schedule, steps) if len(model.device) else None

    def checker(self, model: Cycles, run: RunContext) -> ApplianceChecker:
        return ApplianceChecker(model, run.timeline.steps)

    def inflexible_kw(self, model: Cycles, steps: RecordedSteps) -> Profiles:
        """A cycle cannot pause, so that is all their power."""
        device, row = np.unique(model.device, return_index=True)
        return Profiles(device, model.group[row], steps.device_kw[:, device].T)

    def log_entries(self, model: Cycles, events: Events, run: RunContext, stop: int) -> list[LogEntries]:
        skipped = skipped_cycles(events)

        def describe(row: int) -> tuple[str, str]:
            return run.devices.paths[model.device[skipped[row]]], "An appliance run fits nowhere, and is skipped."

        last_chance = np.maximum(model.first, model.last)[skipped]
        return [LogEntries("appliance_skipped", np.minimum(last_chance, stop), describe, is_alert=True)]

    def warnings(self, model: Cycles, events: Events, run: RunContext) -> list[str]:
        skipped = [
            f"{run.devices.paths[model.device[cycle]]} from {run.timeline.time(model.first[cycle]):%Y-%m-%d %H:%M}"
            for cycle in skipped_cycles(events).tolist()
        ]
        return [f"Appliance runs that fitted nowhere were skipped: {some(skipped)}."] if skipped else []

    def parameters(self, model: Cycles, timeline: Timeline) -> list[tuple[str, str]]:
        return [("Appliances", count(len(model.device), "run"))] if len(model.device) else []

    def state_table(self, state: Ints) -> dict[str, np.ndarray]:
        """Its state is by cycle, and not by device."""
        return {}

    def schedule_from(self, planning: PlanningInputs, steps: RecordedSteps, final_state: Ints) -> ApplianceSchedule:
        return ApplianceSchedule(np.arange(len(final_state)), final_state)

    def hand_over(self, schedule: ApplianceSchedule | None, planned: PlannedSteps) -> Carried:
        """When each cycle began, in epoch seconds."""
        planning, timeline = planned.planning, planned.planning.horizon.timeline
        cycles, started = planning.known[self].cycles, planning.states[self]
        if schedule:
            started = schedule.applied_to(started)
        start_s = {}
        for cycle in np.flatnonzero((started >= 0) & (started < planned.stop)):
            name = event_name(planning.devices.paths[cycles.device[cycle]], cycles.first[cycle], timeline)
            start_s[name] = int(timeline.start_s + started[cycle] * timeline.step_s)
        return {"start_s": start_s}

    def take_over(self, model: Cycles, state: Ints, carried: Carried, day: DayStart) -> None:
        for cycle, device in enumerate(model.device):
            name = event_name(day.devices.paths[device], model.first[cycle], day.timeline)
            if (start_s := carried.get("start_s", {}).get(name)) is not None:
                state[cycle] = max((start_s - day.timeline.start_s) // day.timeline.step_s, 0)

    def spliced(self, old: Cycles, new: Cycles, fork: Fork) -> Cycles:
        """Cycles that could start before the fork are the original's, and come first."""
        device = fork.device[old.device]
        moved = replace(old, device=device, group=fork.devices.group[device], offset=old.offset + len(new.profiles_kw))
        joined = stacked((moved, old.first < fork.step), (new, new.first >= fork.step), but=("profiles_kw",))
        return replace(joined, profiles_kw=np.append(new.profiles_kw, old.profiles_kw))

    def carried(self, old: Cycles, new: Cycles, state: Ints, fresh: Ints, fork: Fork) -> Ints:
        """What a removed appliance has not started is skipped."""
        started, is_kept = fresh.copy(), old.first < fork.step
        started[: is_kept.sum()] = state[is_kept]
        started[(new.device >= fork.first_removed) & (started == WAITING)] = SKIPPED
        return started

    def carried_events(self, old: Cycles, events: Events, fork: Fork) -> Events:
        if SKIPPED_CYCLES not in events:
            return events
        is_kept = old.first < fork.step
        return events | {SKIPPED_CYCLES: np.where(is_kept, is_kept.cumsum() - 1, -1)[events[SKIPPED_CYCLES]]}


APPLIANCE = ApplianceKind()
KINDS = (APPLIANCE,)
