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
from gridhood.devices.backup import Backup
from gridhood.devices.building import BuildContext
from gridhood.devices.forking import Fork
from gridhood.devices.keys import Appearance, DeviceKeys, Footprint
from gridhood.devices.kind import DIRECT_CO2, RUNNING_COST, Channel, DeviceKind
from gridhood.devices.live import (
    Connections,
    ControlMode,
    Emulator,
    Envelope,
    Estimate,
    History,
    LeftAlone,
    LiveModel,
    Present,
    Ratings,
)
from gridhood.devices.parts import Placed, Profiles, Role, groups_of, numbers
from gridhood.devices.planned import Carried, DayStart, PlannedSteps
from gridhood.devices.planning import Constraints, ObserveContext, PlanningInputs, ProgramContext
from gridhood.devices.recorded import Checker, Claim, LogEntries, RecordedSteps, RunContext
from gridhood.devices.stepping import Losses, Orders, StepContext, Stepper, Switch, Switching
from gridhood.lp.program import Order
from gridhood.lp.solving import Solution
from gridhood.network.guard import Cut, FlexibilityRange, Lift

__all__ = [
    "DIRECT_CO2",
    "RUNNING_COST",
    "Appearance",
    "Backup",
    "Bools",
    "BuildContext",
    "Carried",
    "Channel",
    "Checker",
    "Claim",
    "Connections",
    "Constraints",
    "ControlMode",
    "Cut",
    "DayStart",
    "DeviceKeys",
    "DeviceKind",
    "Duration",
    "Efficiency",
    "Emulator",
    "Envelope",
    "Estimate",
    "FlexibilityRange",
    "Floats",
    "Footprint",
    "Fork",
    "Fraction",
    "History",
    "InputError",
    "Ints",
    "Keys",
    "LeftAlone",
    "Lift",
    "LiveModel",
    "LogEntries",
    "Losses",
    "Moment",
    "NonNegative",
    "Number",
    "ObserveContext",
    "Order",
    "Orders",
    "Placed",
    "PlannedSteps",
    "PlanningInputs",
    "Positive",
    "Present",
    "Profiles",
    "ProgramContext",
    "Ratings",
    "RecordedSteps",
    "Role",
    "RunContext",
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
