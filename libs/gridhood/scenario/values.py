"""Keys and value types that several parts of a scenario share."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag

from gridhood.formats.sources import SeriesFile
from gridhood.keys import Keys, Number, Text, Zone, invalid
from gridhood.scenario.connect import ConnectSpec
from gridhood.scenario.limits import PhasesSpec


def _series_form(value: Any) -> str:
    return "<file>" if isinstance(value, dict | SeriesFile) else "<list>" if isinstance(value, list) else "<number>"


def _id(name: str) -> str:
    if not name.strip() or "/" in name or not name.isprintable() or len(name) > 100:
        raise invalid(f"{name[:40]!r} cannot be an id", "Use 1 to 100 printable characters and no '/'")
    return name


Series = Annotated[
    Annotated[Number, Tag("<number>")] | Annotated[list[Number], Tag("<list>")] | Annotated[SeriesFile, Tag("<file>")],
    Discriminator(_series_form),
    Field(json_schema_extra={"x-kind": "series"}),
]
Id = Annotated[Text, AfterValidator(_id)]


class Labelled(Keys):
    labels: dict[Text, str | bool | int | float | list[Text] | None] = Field(default_factory=dict)
    """Free labels, echoed in results and events."""
    member: Text | None = None
    """Whose it is. What lies below a group inherits its member."""


class Place(Keys):
    latitude: Annotated[Number, Field(ge=-90, le=90)]
    """Degrees north."""
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    """Degrees east."""
    timezone: Zone | None = None
    """Has no effect below the top level: a site has one time zone."""


class Location(Place):
    timezone: Zone
    """The zone of times without an offset, such as Europe/Berlin."""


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
    Under a limit in amps, chargers of up to 7.4 kW take L1, L2 and L3 in turn."""
    connect: ConnectSpec | None = None
    """How a live run reaches the real device, or a group's meter. Simulations ignore it."""
