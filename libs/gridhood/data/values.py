"""Keys and value types that several parts of a scenario share."""

from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Field, Tag

from gridhood.core.keys import Keys, Number, Text, Zone, invalid
from gridhood.data.formats.sources import SeriesFile


def _series_form(value: Any) -> str:
    if isinstance(value, dict | SeriesFile):
        return "<file>"
    return "<list>" if isinstance(value, list) else "<number>"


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
    """A part of a scenario that can carry labels and belong to a member."""

    labels: dict[Text, str | bool | int | float | list[Text] | None] = Field(default_factory=dict)
    """Free labels, echoed in results and events."""
    member: Text | None = None
    """Whose it is. What lies below a group inherits its member."""


class Place(Keys):
    """A position on the earth."""

    latitude: Annotated[Number, Field(ge=-90, le=90)]
    """Degrees north."""
    longitude: Annotated[Number, Field(ge=-180, le=180)]
    """Degrees east."""
    timezone: Zone | None = None
    """Has no effect below the top level: a site has one time zone."""


class Location(Place):
    """The site's position and time zone."""

    timezone: Zone
    """The zone of times without an offset, such as Europe/Berlin."""
