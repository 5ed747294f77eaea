"""What is asked of a live site ahead of time: bookings of chargers, and appliances that have been loaded."""

import math
from dataclasses import dataclass

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.keys import seconds
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.appliance.live import measured_starts
from gridhood.devices.appliance.model import Cycles
from gridhood.devices.charger.bookings import HOLD_H
from gridhood.devices.charger.kind import CHARGER
from gridhood.devices.connect_keys import ConnectSpec
from gridhood.scenario.inputs import Inputs
from gridhood.scenario.layout import Layout
from gridhood.scenario.loading import Scenario

_EARLY_S = 3600  # a car that comes this long before a booking is taken to be the booked one


@stored_as("live.booking")
@dataclass(frozen=True)
class Booking:
    """A driver's word that a car will come to a charger, with its need."""

    id: str
    path: str
    arrival_s: float
    departure_s: float
    energy_kwh: float
    made_s: float

    @property
    def until_s(self) -> float:
        """When it lapses, if its car has not come."""
        return min(self.arrival_s + HOLD_H * 3600, self.departure_s)

    def is_due(self, time_s: float) -> bool:
        return self.arrival_s - _EARLY_S <= time_s < self.until_s


@stored_as("live.programme")
@dataclass(frozen=True)
class Programme:
    """The power that an appliance draws over one cycle."""

    profile_kw: list[float]
    step_s: float  # how long each value lasts

    def by_step(self, timeline: Timeline) -> list[float]:
        """Its mean power in each step of a run."""
        edges_s = np.arange(len(self.profile_kw) + 1) * self.step_s
        steps = Timeline(0, timeline.step_s, math.ceil(edges_s[-1] / timeline.step_s), "UTC")
        return steps.resample(np.append(edges_s, steps.end_s + 1), np.array([*self.profile_kw, 0.0])).tolist()


@stored_as("live.cycle")
@dataclass(frozen=True)
class Cycle:
    """An appliance is ready to run a programme once."""

    id: str
    path: str
    earliest_s: float
    latest_s: float
    programme: Programme


def usual_programmes(scenario: Scenario, layout: Layout, parts: dict[str, ConnectSpec]) -> dict[str, Programme]:
    """By path, for each appliance that takes commands: the one with the highest peak in the scenario."""
    programmes = {}
    for one in layout.of_type("appliance"):
        if one.path in parts and parts[one.path].set_point:
            if not (cycle := max(one.spec.runs, key=lambda cycle: max(cycle.profile_kw), default=None)):
                cause = f"the power of {one.path} is not known, since it has no run"
                raise scenario.error((*one.key, "runs"), cause, "Give it one with its usual programme")
            step_s = seconds(cycle.profile_step) if cycle.profile_step else scenario.timeline.step_s
            programmes[one.path] = Programme(cycle.profile_kw, step_s)
    return programmes


def with_cycles(inputs: Inputs, asked: list[Cycle]) -> Inputs:
    """The scenario's cycles, and after them those that were asked for. A programme starts on a step."""
    stated, timeline, devices = inputs.models[APPLIANCE], inputs.timeline, inputs.devices
    rows, profiles_kw = [], stated.profiles_kw.tolist()
    for cycle in asked:
        profile_kw = cycle.programme.by_step(timeline)
        first = max(math.ceil((cycle.earliest_s - timeline.start_s) / timeline.step_s), 0)
        latest = (cycle.latest_s - timeline.start_s) / timeline.step_s
        if cycle.path in devices.paths and latest >= 0 and first + len(profile_kw) <= timeline.steps:
            device = devices.paths.index(cycle.path)
            last = math.floor(min(max(latest, first), timeline.steps - len(profile_kw)))
            rows.append((device, devices.group[device], first, last, len(profile_kw), len(profiles_kw)))
            profiles_kw += profile_kw
    if not rows:
        return inputs
    columns = stated.device, stated.group, stated.first, stated.last, stated.length, stated.offset
    device, group, first_step, last_step, length, offset = np.hstack([columns, np.array(rows, np.int64).T])
    cycles = Cycles(device, group, first_step, last_step, length, offset, np.array(profiles_kw))
    return inputs.with_model(APPLIANCE, cycles)


def has_begun(inputs: Inputs, cycle: Cycle, device_kw: Floats) -> bool:
    """Whether the measured power, as [step, device], shows the cycle to have started."""
    asked = with_cycles(inputs, [cycle])
    return asked is not inputs and measured_starts(asked.models[APPLIANCE], device_kw)[-1] >= 0


def requests_in(inputs: Inputs) -> Floats:
    """The bookings and the cycles as one row of numbers, which changes whenever they do."""
    booked, cycles = inputs.models[CHARGER].bookings, inputs.models[APPLIANCE]
    of_bookings = booked.device, booked.arrival, booked.departure, booked.need_kwh
    return np.concatenate([*of_bookings, cycles.device, cycles.first, cycles.last])
