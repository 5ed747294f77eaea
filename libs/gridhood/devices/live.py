"""What a kind of device adds so that a real site with such devices can be run.

Live control takes set-points, flexibility ranges and quantising from the kind's stepper, as the simulator does. A
`LiveModel` gives the rest: how the devices are connected, their ratings, the worst that they do without commands, and
their state from readings. A site with a device whose kind has no `LiveModel` is refused.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Generic

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.devices.by_kind import Model, Schedule, State
from gridhood.devices.connect_keys import ConnectSpec
from gridhood.devices.parts import Profiles
from gridhood.devices.stepping import Events, StepContext, Stepper

LEVEL_STEP_KW = 1e-6  # the resolution of a command that has to name one of a device's levels exactly


class ControlMode(Enum):
    """What a command means to a device. That decides its safe limit: what holds once the command has expired."""

    OUTPUT_CAP = auto()  # it gives what it can, up to the cap. Safe: a share of the export limits
    CHARGING_LIMIT = auto()  # a car draws what it wants, up to the limit. Safe: a share of what the loads leave
    SETPOINT = auto()  # it runs at the power that it is told. Safe: zero
    OVERRIDE = auto()  # it runs as it is told, and otherwise under its own control. Safe: its full power


@dataclass(frozen=True)
class Connections:
    """How a site's devices are reached, by their numbers."""

    links: dict[int, ConnectSpec]
    programme_peak_kw: dict[int, float]  # of the devices that run a programme on request

    @property
    def commanded(self) -> Ints:
        """The devices that have a `set_point`."""
        return np.array([device for device, link in self.links.items() if link.set_point], np.int64)


@dataclass(frozen=True)
class Ratings:
    """The devices of one kind that take commands, and the commands that they can take."""

    device: Ints
    rated_kw: Floats  # the most that each can draw; under `OUTPUT_CAP`, the most that it can give, as a negative number
    min_kw: Floats | float = 0.0  # a limit above zero is at least this
    step_kw: Floats | float = 0.01  # a command is a multiple of this
    amp_kw: Floats | float = 1.0  # the power of one amp on each of its phases, where a command may be in amps
    running_above_kw: float = math.inf  # a device that draws more has begun something that cannot pause


@dataclass(frozen=True)
class Envelope:
    """The worst that devices which take no commands can do. Safe limits and silent meters reckon with it."""

    device: Ints
    draw_kw: Floats  # [device, step of the history and the period]: what each may draw. One column stands for all
    feed_kw: Floats  # the most that each is expected to feed, as a positive number
    lowest_kw: Floats  # zero or negative: a meter that implies a lower power than this is not believed


@dataclass(frozen=True)
class LeftAlone(Generic[Model]):
    """A model without the flexibility that no command can reach."""

    model: Model
    device: Ints  # those that have lost it
    power_kw: Floats | None = None  # [device, step of the period], if they have left the model and count as loads


@dataclass(frozen=True)
class History:
    """What was measured in the whole steps since a run's start. A column for each device of the site, NaN if unread."""

    timeline: Timeline
    power_kw: Floats  # [step, device]
    soc: Floats  # [edge of a step, device], as a fraction
    at_cap: Floats  # [step, device]: the share of the step in which a cap held its output back; 0 if unread


@dataclass(frozen=True)
class Estimate(Generic[State]):
    """What a simulation of the measured steps would have left behind for one kind."""

    state: State
    channel_values: Floats | None = None  # [step, column of the kind's channels]
    unmet_kwh: Floats | float = 0.0  # by step
    events: Events = field(default_factory=dict)


@dataclass(frozen=True)
class Present(Generic[State]):
    """What is known in this second. Arrays have an entry for each device of the kind's `Ratings`."""

    device: Ints
    available_kw: Floats  # under `OUTPUT_CAP`: what it seems able to give, as a positive number
    start_soc: Floats  # its state of charge at the step's start; 0 if unread
    running_kw: Floats  # its limit while it draws more than `running_above_kw`, and otherwise 0
    state: Callable[[], State]  # as `estimate` gives it for the step's start. It must not be changed


class Emulator:
    """Stands in for one kind's hardware in a rehearsal. Arrays have an entry for each of `device`."""

    device: Ints
    initial_limit_kw = math.inf  # what holds before the first command
    is_fixed = False  # a limit that such devices pass by themselves is not the control's fault
    is_curtailable: Bools | bool = False  # except an export limit that these pass

    def power_kw(self, limit_kw: Floats, now_s: float, step: int) -> Floats:
        """What flows from now on. An infinite limit leaves a device to its own control."""
        raise NotImplementedError

    def advance(self, power_kw: Floats, hours: float) -> None:
        """Let this power flow for that long."""

    def next_change_s(self, power_kw: Floats, now_s: float) -> float:
        """When the power changes by itself, other than at a step's edge."""
        return math.inf

    @property
    def soc(self) -> Floats | float:
        """The state of charge that the devices report."""
        return math.nan


class LiveModel(Generic[Model, State, Schedule]):
    """One kind's part in live control. Each of its devices must be in `ratings` or `envelope`, or be `left_alone`."""

    mode: ControlMode | None = None  # None: it takes no commands
    order = 60  # lower numbers come first among the commanded devices, and for the guard among those of equal rank

    # Its `connect:` block

    required_keys: frozenset[str] = frozenset()  # over MQTT, beside `power`
    optional_keys: frozenset[str] = frozenset()
    needs_group_meter = False  # it follows the net power of its group
    has_measurements = False  # its readings are stored as the site's measurements, which forecasts learn from

    @property
    def must_be_connected(self) -> bool:
        """Whether there is no safe way to leave such a device alone."""
        return "set_point" in self.required_keys

    def can_be_commanded(self, spec: Any) -> bool:
        """Whether a device with these keys has anything to steer."""
        return self.mode is not None

    def takes_on_off(self, spec: Any) -> bool:
        """Whether its set-point can be a switch."""
        return False

    # The model, as far as commands reach

    def left_alone(
        self, model: Model, uncommanded: Ints, timeline: Timeline, at_full_power: bool
    ) -> LeftAlone[Model] | None:
        """Take out what would move without commands. `uncommanded` are the kind's own devices with no set-point.

        Safe limits ask for them `at_full_power`, since a thermostat or a resident may switch one on at any time.
        """
        return None

    def as_steered(self, model: Model, site: Connections) -> Model:
        """With what the connections and their protocols rule out."""
        return model

    def ratings(self, model: Model, site: Connections) -> Ratings | None:
        """The devices that take commands, in the order of `stepper`."""
        return None

    def envelope(self, model: Model) -> Envelope | None:
        """The devices that take none."""
        return None

    # In each second

    def stepper(
        self, model: Model, schedule: Schedule | None, steps: StepContext, present: Present[State]
    ) -> Stepper | None:
        """For the running step. Only its set-point, flexibility and quantising are used, and how it follows a meter."""
        return None

    def lasting_kw(self, model: Model, soc: Floats, hours: float) -> Floats | None:
        """[lowest and highest, device]: the power that a store can keep up for that long."""
        return None

    def schedule_steps(self, schedule: Schedule) -> float:
        """For how many steps a schedule can be followed."""
        return math.inf

    # At each step

    def estimate(self, model: Model, history: History) -> Estimate[State] | None:
        """None keeps the initial state."""
        return None

    def modelled_kw(self, model: Model, timeline: Timeline) -> Profiles | None:
        """The power over the period that stands in where nothing was measured. Without it, that is zero."""
        return None

    def curtailed_kw(self, model: Model, history: History, device_kw: Floats) -> Floats | float:
        """By step: the output that caps held back. `device_kw` is [step, device], with the gaps filled in."""
        return 0.0

    def with_past(self, model: Model, history: History, device_kw: Floats) -> Model:
        """With the measured steps in place of the scenario's, for forecasts and KPIs."""
        return model

    # In a rehearsal

    def emulator(self, model: Model, timeline: Timeline) -> Emulator | None:
        """Without one, a site with such a device cannot be rehearsed."""
        return None
