"""What is asked of a live site ahead of time: bookings of chargers, and appliances that have been loaded."""

import math
from dataclasses import dataclass

import numpy as np

from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.devices.appliance.kind import APPLIANCE
from gridhood.devices.appliance.model import Cycles
from gridhood.devices.charger.bookings import HOLD_H
from gridhood.scenario.inputs import Inputs

_EARLY_S = 3600  # a car that comes this long before a booking is taken to be the booked one


@stored_as("live.booking")
@dataclass(frozen=True)
class Booking:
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


def with_cycles(inputs: Inputs, cycles: list[Cycle]) -> Inputs:
    """The scenario's runs, and after them those that were asked for. A programme starts on a step."""
    runs, timeline, devices = inputs.models[APPLIANCE], inputs.timeline, inputs.devices
    rows, profiles_kw = [], runs.profiles_kw.tolist()
    for cycle in cycles:
        first, last = ((time_s - timeline.start_s) / timeline.step_s for time_s in (cycle.earliest_s, cycle.latest_s))
        first, profile_kw = max(math.ceil(first), 0), cycle.programme.by_step(timeline)
        if cycle.path in devices.paths and last >= 0 and first + len(profile_kw) <= timeline.steps:
            device, last = devices.paths.index(cycle.path), min(max(last, first), timeline.steps - len(profile_kw))
            rows.append((device, devices.group[device], first, math.floor(last), len(profile_kw), len(profiles_kw)))
            profiles_kw += profile_kw
    if not rows:
        return inputs
    columns = runs.device, runs.group, runs.first, runs.last, runs.length, runs.offset
    device, group, first_step, last_step, length, offset = np.hstack([columns, np.array(rows, np.int64).T])
    return inputs.with_model(
        APPLIANCE, Cycles(device, group, first_step, last_step, length, offset, np.array(profiles_kw))
    )
