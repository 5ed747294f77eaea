"""All that a plug-in imports to define a kind of device. The manual's page on plug-ins has an example."""

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.errors import InputError
from gridhood.core.keys import (
    Duration,
    Efficiency,
    Fraction,
    Keys,
    Moment,
    NonNegative,
    Number,
    Positive,
    Text,
    invalid,
)
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.values import Series
from gridhood.devices.building import BuildContext
from gridhood.devices.forking import Fork
from gridhood.devices.keys import Appearance, DeviceKeys, Footprint
from gridhood.devices.kind import Channel, DeviceKind
from gridhood.devices.parts import Placed, Profiles, Role, groups_of, numbers
from gridhood.devices.planning import Constraints, ObserveContext, PlanningInputs, ProgramContext
from gridhood.devices.stepping import Losses, Orders, StepContext, Stepper, Switch, Switching
from gridhood.lp.program import Order
from gridhood.lp.solving import Solution
from gridhood.network.guard import Cut, FlexibilityRange, Lift

__all__ = [
    "Appearance",
    "Bools",
    "BuildContext",
    "Channel",
    "Constraints",
    "Cut",
    "DeviceKeys",
    "DeviceKind",
    "Duration",
    "Efficiency",
    "FlexibilityRange",
    "Floats",
    "Footprint",
    "Fork",
    "Fraction",
    "InputError",
    "Ints",
    "Keys",
    "Lift",
    "Losses",
    "Moment",
    "NonNegative",
    "Number",
    "ObserveContext",
    "Order",
    "Orders",
    "Placed",
    "PlanningInputs",
    "Positive",
    "Profiles",
    "ProgramContext",
    "Role",
    "Series",
    "Solution",
    "StepContext",
    "Stepper",
    "Switch",
    "Switching",
    "Text",
    "Timeline",
    "groups_of",
    "invalid",
    "numbers",
    "stored_as",
]
