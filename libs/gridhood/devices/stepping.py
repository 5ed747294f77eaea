"""What the simulator asks of each kind of flexible device, step by step."""

from dataclasses import dataclass
from typing import Protocol

from gridhood.core.arrays import Floats, Ints
from gridhood.network.guard import FlexibilityRange


@dataclass(slots=True)
class Orders:
    """What the controller says for one step, beyond each kind's own part of the plan."""

    step: int
    index: int  # of this step in the plan
    exact: bool  # the plan knew the future
    asked_kw: Floats | None  # by device, from a user's own controller; NaN leaves a device to its habit


@dataclass(slots=True)
class Losses:
    """What went missing in one step, and what it cost beside the bill."""

    curtailed_kw: float = 0.0
    unserved_kw: float = 0.0
    flex_unmet_kwh: float = 0.0
    wear_cost: float = 0.0
    device_cost: float = 0.0


class Stepper(Protocol):
    """`setpoint` comes first in a step, and the other methods refer to that step."""

    device: Ints
    group: Ints

    def setpoint(self, orders: Orders) -> Floats:
        """The power that the controller or habit asks for, within what the devices can do."""

    def flexibility(self, setpoint_kw: Floats) -> FlexibilityRange: ...

    def quantise(self, power_kw: Floats) -> Floats:
        """The nearest power toward zero that each device can run at."""

    def apply(self, power_kw: Floats, losses: Losses) -> None: ...
