"""What a planner knows at one moment, and what each kind of device adds to its linear program."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic

from gridhood.core.arrays import Floats, Ints
from gridhood.devices.backup import NO_BACKUP, Backup
from gridhood.devices.by_kind import Key, Known, Models, Observations, Schedule, State, States
from gridhood.devices.parts import Devices, Profiles
from gridhood.lp.flow_limits.terminals import Members
from gridhood.lp.horizon import Horizon
from gridhood.lp.network import Network
from gridhood.lp.program import Program
from gridhood.lp.solving import Solution
from gridhood.network.tree import Tree
from gridhood.tariffs.tariff import Meters


@dataclass(frozen=True)
class ObserveContext:
    """What a kind is given to say what a controller may know of it. With `horizon.exact`, that is the truth."""

    horizon: Horizon
    due_before: int  # the horizon reaches further only to finish what falls due before this step
    tree: Tree
    devices: Devices
    models: Models
    loads: Profiles  # as forecast
    carbon_g_per_kwh: Callable[[], Floats | None]  # likewise
    unmet_per_kwh: float | None  # for a planner that weighs the risk of not delivering against money


@dataclass(frozen=True)
class PlanningInputs:
    """All that a controller knows at the start of its horizon."""

    horizon: Horizon
    tree: Tree
    devices: Devices
    loads: Profiles  # the forecasts of demand
    generators: Profiles  # and of the output that the weather allows, as a positive number
    known: Observations
    states: States
    meters: list[Meters]
    meter_groups: Ints  # the outermost meters, tariff by tariff
    meter_memory: list[list[Floats]]  # by tariff and charge, such as the month's peak so far
    backup: Backup = NO_BACKUP
    stand_ins: Mapping[int, Members] = field(default_factory=dict)  # on a network: the devices that stand for several

    def with_devices(self, kind: Key[Any, State, Known, Any], known: Known, state: State) -> "PlanningInputs":
        """A copy in which the devices of one kind are others."""
        return replace(self, known=self.known.replaced(kind, known), states=self.states.replaced(kind, state))

    @property
    def spot_per_kwh(self) -> Floats:
        return self.horizon.spot_per_kwh

    @cached_property
    def meter_above(self) -> Ints:
        """Each group's outermost meter, or -1."""
        return self.tree.nearest_of(self.meter_groups)

    @cached_property
    def bills_have_rows(self) -> bool:
        """Whether a plan needs more of the tariffs than their prices per kWh."""
        return any(charge.needs_constraints(self.horizon) for meters in self.meters for charge in meters.tariff.charges)


@dataclass(frozen=True)
class ProgramContext:
    """A linear program under construction. Columns reach the site's power balance through `network.draw`."""

    program: Program
    network: Network
    planning: PlanningInputs
    minimises_bills: bool  # and no other objective, so that costs and duals are money


class Constraints(Generic[Schedule]):
    """One kind's columns and rows in a program, from which its schedule is read."""

    def finish(self) -> None:
        """Add what has to come after the groups' rows."""

    def read(self, solution: Solution) -> Schedule | None:
        """None leaves the devices to their habit."""
        raise NotImplementedError

    def co2_kg(self) -> list[tuple[Ints, Floats]]:
        """Columns that emit on the site, each with its emissions per unit. The objective `carbon` counts them."""
        return []

    def output_kw(self, solution: Solution) -> Floats | None:
        """Of a kind that curtails `PlanningInputs.generators`: what is left of that forecast."""
        return None
