"""A group or a device: the keys that all share, and its place in a site."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import Annotated, Any, Generic, Literal, TypeVar

import numpy as np
from pydantic import Field

from gridhood.core.arrays import Bools, Floats, Ints
from gridhood.core.document import KeyPath
from gridhood.core.stored import stored_as
from gridhood.data.values import Id, Labelled, Place
from gridhood.devices.connect_keys import ConnectSpec
from gridhood.network.keys import PhasesSpec
from gridhood.network.phases import wiring_of


class Part(Labelled):
    """A group or a device."""

    id: Id
    """Its name, unique among its neighbours."""
    count: Annotated[int, Field(ge=0, le=100_000)] | None = None
    """Make this many, named ID-1, ID-2 and so on."""
    copies: Literal["unlike", "identical"] | None = None
    """Whether the copies of a meter or session file, here and below, are other days of it or all the same.
    Default: as its group, or else unlike."""
    copy_number: Annotated[int, Field(ge=1, le=100_000)] | None = None
    """Without `count`: read meter and session files as that copy would. Number 1 is the file itself."""
    location: Place | None = None
    """Where it is, if not where its group is."""
    phases: PhasesSpec | None = None
    """The lines it is on, such as [L1]. With `count`, `rotate` puts the copies on L1, L2 and L3 in turn, and
    `rotate-three` puts each on all three, starting from the next. Default: as its group, or else all three evenly.
    Under a limit in amps, and on a site with cables, chargers of up to 7.4 kW take L1, L2 and L3 in turn."""
    connect: ConnectSpec | None = None
    """How a live run reaches the real device, or a group's meter. Simulations ignore it."""


S = TypeVar("S", bound=Part)


@dataclass
class Placed(Generic[S]):
    """One copy of a group or device, with its keys and all that it inherits from the groups above it."""

    spec: S
    key: KeyPath
    path: str
    place: Place
    member: str | None
    group: int = -1  # the group it is in
    number: int = -1  # among the groups, or among the devices
    metered: bool = False  # a meter lies above it
    meter: int = -1  # the nearest group above it that is a meter, an island or the root
    is_it: bool = False  # on an IT network
    phases: tuple[int, ...] = (0, 1, 2)  # L1 is 0
    has_phases: bool = False  # it or a group above names its phases
    needs_phases: bool = False  # a limit in amps lies above it, or the site has a network
    turn: int | None = None  # its place among its copies, or else its group's
    whole: str = ""  # its path without the ending that a pool or `split_by` adds
    copy: int = 0  # which copy of a meter or session file it reads; 0 is the file itself
    has_identical_copies: bool = False
    ending: str = ""  # what `whole` lacks, as the kind gave it
    inverter_efficiency: float | None = None  # of the hybrid inverter that it is behind

    @property
    def wiring(self) -> int:
        return wiring_of(self.phases, self.is_it)


def numbers(placed: list[Placed[Any]]) -> Ints:
    return np.array([one.number for one in placed], np.int64)


def groups_of(placed: list[Placed[Any]]) -> Ints:
    return np.array([one.group for one in placed], np.int64)


@stored_as("devices")
@dataclass(frozen=True)
class Devices:
    """Every device of a site, in the order of their numbers."""

    paths: list[str]
    types: list[str]
    members: list[str | None]
    group: Ints
    roles: list[str]  # each a `Role`

    def have_role(self, role: "Role") -> Bools:
        return self._roles == role.value

    @cached_property
    def _roles(self) -> np.ndarray:
        return np.array(self.roles, str)


class Role(StrEnum):
    """How a device's energy counts in KPIs and bills."""

    CONSUMPTION = "consumption"
    GENERATION = "generation"
    STORAGE = "storage"


@dataclass(frozen=True)
class Profiles:
    """The power of some devices over some steps."""

    device: Ints
    group: Ints
    power_kw: Floats  # [device, step]

    def negated(self, chosen: Bools) -> "Profiles":
        """The chosen devices' output, as power that is drawn."""
        return Profiles(self.device[chosen], self.group[chosen], -self.power_kw[chosen])
