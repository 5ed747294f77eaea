"""What the simulator asks of each kind of device within a step.

A step runs in this order:

1. `admit`: devices come, such as cars.
2. `setpoint`: what the controller, or else the device's habit, asks for.
3. `Switch.switch`: decisions that cannot be undone within the step.
4. The guard moves the set-points, within `flexibility` and to what `quantise` allows, until the limits hold.
5. `apply`: the power flows, and the state changes.
6. `settle`, `record` and `release`.

That order is compiled, in `simulation/compiled_step/`, and so are the rules of batteries and cars. It calls back for
every other stepper.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.timeline import Timeline
from gridhood.devices.by_kind import Models
from gridhood.devices.parts import Devices
from gridhood.network.guard import FlexibilityRange, Limits
from gridhood.network.tree import Tree

Events = dict[str, np.ndarray]  # columns by `KIND.COLUMN`, with a row for each thing that happened
Quantise = Callable[[Floats], Floats]


@dataclass(frozen=True)
class StepContext:
    """What holds for the steps from `first` up to `stop`, which all run under one plan."""

    timeline: Timeline
    first: int
    stop: int
    tree: Tree  # with the reserves taken off its limits
    devices: Devices
    models: Models
    ignores_limits: bool = False  # nothing manages the load
    is_optimised: bool = False  # the plan has schedules
    replans_on_arrival: bool = False  # a device that the plan does not know may wait for the next plan
    energy_margin: float = 0.0  # the share by which a stated need may be exceeded
    sharing_rule: Any = None  # a controller that is a fixed rule, and can be asked within a step


@dataclass(slots=True)
class Orders:
    """What the controller says for one step, beyond each kind's schedule."""

    step: int
    index: int  # of this step in the plan
    exact: bool  # the plan knew the future
    asked_kw: Floats | None  # by device, from a user's own controller; NaN leaves a device to its habit
    earlier_kw: Floats | None = None  # by group: the set-points of earlier kinds, for a stepper that `looks_back`


@dataclass(slots=True)
class Losses:
    """What went missing in one step, and what it cost beside the bill."""

    curtailed_kw: float = 0.0
    unserved_kw: float = 0.0
    flex_unmet_kwh: float = 0.0
    wear_cost: float = 0.0
    device_cost: float = 0.0


class Stepper:
    """Takes the devices of one kind through the steps. Arrays have an entry for each of `device`.

    It changes the kind's state in place. `setpoint` comes first in a step, and the other methods refer to that step.
    """

    device: Ints
    group: Ints
    looks_back = False  # it needs `Orders.earlier_kw`
    is_dormant = False  # it has no device in any of its steps, so it need only be asked for its `events`

    def admit(self, step: int) -> bool:
        """Says whether `device` has changed since the last step."""
        return False

    @property
    def wiring(self) -> Ints | None:
        """The phases in use, where they are not the devices' own."""
        return None

    def setpoint(self, orders: Orders) -> Floats:
        """The power that the controller or habit asks for, within what the devices can do."""
        raise NotImplementedError

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange:
        """How far the guard may move each device from its set-point, and in which turn."""
        raise NotImplementedError

    def quantise(self, power_kw: Floats) -> Floats:
        """The nearest power toward zero that each device can run at."""
        return power_kw

    def rescued_kw(self, power_kw: Floats) -> float:
        """What the devices get beyond the controller's set-points, so that a need is met."""
        return 0.0

    def apply(self, power_kw: Floats, losses: Losses) -> None:
        """Let this mean power flow for the step."""

    def settle(self, device_kw: Floats) -> None:
        """Book what depends on the final power of all the site's devices, which it may correct."""

    def record(self, values: Floats) -> None:
        """Fill in the values of the kind's channels for the step, one channel after another."""

    def release(self) -> None:
        """Let go of the devices that leave by the step's end."""

    def has_strayed(self, index: int) -> bool:
        """Whether the devices are so far from step `index` of their schedule that a new plan is due."""
        return False

    def events(self) -> Events:
        """What has happened in all its steps."""
        return {}


class Switching(Protocol):
    """The site once the set-points are known, and before the guard acts."""

    @property
    def orders(self) -> Orders: ...

    @property
    def limits(self) -> Limits:
        """Of each group in this step. An island's are zero."""

    def lowest_kw(self) -> Floats:
        """By device of the whole site: the fixed power, with each steered device giving way as far as it can."""

    def network_carries(self, more_kw: Callable[[], Floats]) -> bool:
        """Whether the voltage band, the cables and the losses leave room for more fixed power, if there is a network.

        `more_kw` gives it as [device of the whole site, step], and each step is tried on top of the running one.
        """

    def guarded_kw(self, stepper: Stepper) -> Floats:
        """A trial: the power that the guard would give this stepper's devices, by their `flexibility` as it is now."""

    def revise(self, stepper: Stepper, setpoint_kw: Floats) -> None:
        """Replace this stepper's set-points, now that it has switched."""

    def add_fixed(self, device_kw: Floats) -> None:
        """Add power, by device of the whole site, that the guard must take as it is."""


class Switch(Stepper):
    """Devices that are started or stopped for a whole step, such as an appliance."""

    def switch(self, site: Switching, losses: Losses) -> None:
        raise NotImplementedError


class MeterFollower(Stepper):
    """Devices that make up for what their meter shows, such as a battery."""

    is_kept_off_grid = False  # some of them may not draw from the grid, or not feed it

    def follow(self, own_kw: Floats, power_kw: Floats, free: Bools | bool = True) -> Floats:
        """The power that brings the meters nearest to zero. `own_kw` is each group's own net, with `power_kw`."""
        raise NotImplementedError

    def keep_off_grid(self, own_kw: Floats, power_kw: Floats) -> Floats:
        """The power without what they may not exchange with the grid."""
        return power_kw


class Supply(Stepper):
    """Devices without a state, whose output is known ahead, such as PV. The simulator need not ask them step by step.

    Their `flexibility` reaches from all that they could give up to zero, in the same turn in every step. What they do
    not give is booked as curtailed.
    """

    def ahead_kw(self, orders: Orders, count: int) -> tuple[Floats, Floats]:
        """[step, device] for `count` steps from that of `orders` on: all that they could give, and the set-points."""
        raise NotImplementedError
