"""A scheduler's start times and profiles, as the power that each step asks for."""

from collections import defaultdict

import numpy as np

from gridhood.core.errors import InputError
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.appliance.model import WAITING
from gridhood.devices.battery.kind import BATTERY
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.planning import PlanningInputs
from gridhood.devices.thermal.kind import THERMAL
from gridhood.scenario.inputs import Inputs
from gridhood_bridge.greencharge.notices import Notice, Target
from gridhood_bridge.greencharge.replies import Profile, Reply, read_id

# Any power above zero starts an appliance, also one whose programme begins with a pause.
_START_KW = 1e-9


class Orders:
    """Matches a scheduler's answers to the events that it was told of, and keeps the latest for each."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._offered: dict[tuple[str, tuple[int, ...]], list[Notice]] = defaultdict(list)
        self._starts: dict[int, int] = {}
        self._profiles: dict[Target, Profile] = {}

    def offer(self, notice: Notice) -> None:
        """An answer is accepted only for what the scheduler has been told of."""
        if notice.target:
            self._offered[notice.target[0], read_id(str(notice.fields["id"]))[:2]].append(notice)

    def has(self, target: Target) -> bool:
        return target in self._profiles

    def notice_for(self, reply: Reply) -> Notice:
        id = reply.id[-1:] if reply.subject == "EV_PROFILE" else reply.id[:2]
        notices = self._offered.get((reply.subject, id), [])
        if not notices and len(id) == 1:  # the device's number alone
            notices = [
                notice
                for (kind, own), part in self._offered.items()
                for notice in part
                if (kind, own[1:]) == (reply.subject, id)
            ]
        if not notices:
            raise InputError(f"no event with this id asks for {reply.subject}", "Repeat the id of the event")
        number = reply.id[2] if len(reply.id) == 3 else reply.sequence
        named = [notice for notice in notices if notice.fields.get("sequence") == number]
        # The original's sequence is always 1, so a scheduler may send that for whichever cycle it heard of last.
        return named[-1] if named and (number != 1 or len(reply.id) == 3) else notices[-1]

    def take(self, reply: Reply, target: Target, step: int) -> str | None:
        """Says what had to be changed, if anything."""
        timeline = self._inputs.timeline
        if target[0] == "EV_PROFILE" and target[1] >= len(self._inputs.models[CHARGER].sessions):
            return None  # for a booking that will not be kept, which the scheduler cannot know yet
        if reply.profile:
            # A session may pass the period's end, and all its charging with it.
            leaves = self._inputs.models[CHARGER].sessions.departure[target[1]] if target[0] == "EV_PROFILE" else 0
            end_s = round(timeline.start_s + max(leaves, timeline.steps) * timeline.step_s)
            if reply.profile.time_s[-1] <= timeline.start_s or reply.profile.time_s[0] >= end_s:
                remedy = f"Use epoch seconds from {timeline.start_s} to {end_s}"
                raise InputError("the profile lies outside the simulated period", remedy)
            self._profiles[target] = reply.profile
            return None
        cycles, cycle = self._inputs.models[APPLIANCE], target[1]
        if self._starts.get(cycle, cycles.last[cycle]) < step:
            raise InputError("this load's start has passed", "Reschedule a load before it starts")
        wanted = round((reply.start_s - timeline.start_s) / timeline.step_s)
        self._starts[cycle] = int(np.clip(wanted, max(cycles.first[cycle], step), cycles.last[cycle]))
        return (
            None if self._starts[cycle] == wanted else "The start was outside the load's window, and was moved into it."
        )

    def power_kw(self, planning: PlanningInputs) -> dict[str, float]:
        inputs, step = self._inputs, planning.horizon.first
        timeline, cycles, paths = inputs.timeline, inputs.models[APPLIANCE], inputs.devices.paths
        power_kw: dict[str, float] = defaultdict(float)
        is_open = (planning.states[APPLIANCE] == WAITING) & (cycles.first <= step) & (step <= cycles.last)
        for cycle in np.flatnonzero(is_open).tolist():
            is_due = self._starts.get(cycle, step) <= step
            power_kw[paths[cycles.device[cycle]]] += max(cycles.profile_kw(cycle)[0], _START_KW) if is_due else 0
        for target, profile in list(self._profiles.items()):
            if asked := self._asked_kwh(target, profile, step):
                power_kw[paths[asked[0]]] += asked[1] / timeline.step_h
        return power_kw

    def _asked_kwh(self, target: Target, profile: Profile, step: int) -> tuple[int, float] | None:
        """The device, and its energy at the meter in this step."""
        inputs, (kind, row) = self._inputs, target
        first_s, step_s = inputs.timeline.start_s + step * inputs.timeline.step_s, inputs.timeline.step_s
        kwh = profile.between(first_s, first_s + step_s)
        if kind == "HC_PROFILE":
            is_covered = profile.time_s[0] < first_s + step_s and first_s < profile.time_s[-1]
            return (inputs.models[THERMAL].device[row], kwh) if is_covered else None
        if kind == "BATTERY_PROFILE":
            batteries = inputs.models[BATTERY]
            return batteries.device[row], kwh / batteries.charge_efficiency[
                row
            ] if kwh > 0 else kwh * batteries.discharge_efficiency[row]
        sessions = inputs.models[CHARGER].sessions
        if sessions.actual_departure[row] <= step or sessions.arrival[row] >= step + 1:
            return None
        efficiency = 1 if np.isnan(sessions.stored_kwh[row]) else sessions.efficiency[row]
        return sessions.device[row], kwh / efficiency if kwh > 0 else kwh * efficiency
