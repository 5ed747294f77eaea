"""What a kind of device is given for a plan that is handed out, and to carry its state from one day's to the next."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.timeline import Timeline
from gridhood.data.formats.curve import Curve
from gridhood.devices.parts import Devices
from gridhood.devices.planning import PlanningInputs
from gridhood.lp.horizon import Horizon

# What one kind leaves to the next day: numbers or arrays, by quantity and then by path or `event_name`. Rows and steps
# would not do, since the next day's site is built anew, on another timeline and perhaps from an edited scenario.
Carried = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class PlannedSteps:
    """The part of a plan that is handed out: the steps from its horizon's first up to `stop`."""

    planning: PlanningInputs
    device_kw: Floats  # [device of the whole site, step]
    exact: bool  # the plan knew the future
    final_state: Callable[[], Any]  # the kind's state at `stop`, as its stepper leaves it

    @property
    def stop(self) -> int:
        return self.planning.horizon.first + self.device_kw.shape[1]


class Readings(Protocol):
    """A real site's measurements, by path."""

    @property
    def power_kw(self) -> Mapping[str, Curve]: ...

    def last_soc(self, path: str) -> tuple[float, float] | None:
        """The time in epoch seconds and the value of the newest reading."""


@dataclass(frozen=True)
class DayStart:
    """The moment at which a day's plan begins, with what is known of it beside the day before's plan."""

    timeline: Timeline
    step: int
    devices: Devices
    edges_s: Floats  # of the day before's steps, in epoch seconds
    readings: Readings | None
    stated: Mapping[str, Collection[str]]  # the paths whose state the query gives, each with the names of its `values`


def event_name(path: str, step: float, timeline: Timeline) -> str:
    """`PATH@TIME` names a charging session or a cycle, by the time in epoch seconds at which it could begin."""
    return f"{path}@{round(timeline.start_s + step * timeline.step_s)}"


def with_forecast(truth: Floats, forecast: Floats, horizon: Horizon) -> Floats:
    """A series or table over history and period, which from the horizon's start on repeats the forecast."""
    first = horizon.timeline.history_steps + horizon.first
    ahead = np.arange(truth.shape[-1] - first) % forecast.shape[-1]
    return np.concatenate([truth[..., :first], forecast[..., ahead]], axis=-1)
