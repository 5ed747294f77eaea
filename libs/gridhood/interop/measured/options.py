"""How measured data is to be read."""

from pydantic import Field

from gridhood.core.errors import InputError
from gridhood.core.keys import Moment, Positive, Text, Zone
from gridhood.core.options import Options, Step
from gridhood.data.formats.sources import Fill, SeriesFile, SessionsFile


def no_zone(needed_since: str) -> InputError:
    remedy = "Give the site's time zone, such as Europe/Oslo, or terms with a `location`"
    return InputError(f"{needed_since}, and no time zone is given", remedy, key="timezone")


class MeasuredOptions(Options):
    """Which files hold what, and the range and step in which to read them."""

    name: Text | None = None
    timezone: Zone | None = None
    """The site's. Default: that of the terms. Without one, nothing that depends on the local time is answered."""
    step: Step | None = None
    """Default: that of the readings if they have one, or else 15min."""
    start: Moment | None = None
    """Default: where the readings begin."""
    end: Moment | None = None
    """Exclusive. Default: where they end."""
    fill: Fill | None = None
    """How to fill gaps, where a file does not say. Default: week_before, and day_before for generation."""
    meter: SeriesFile | None = None
    """A plain file with the site's import, or its net power with export below zero."""
    export: SeriesFile | None = None
    """The site's export, where it has a register of its own."""
    generation: SeriesFile | None = None
    """The output of PV behind that meter."""
    sessions: SessionsFile | None = None
    """A plain file of charging sessions behind that meter."""
    charger_kw: Positive | None = Field(default=None, le=1000)
    """The power of those chargers. Default: what the fastest of 20 or more sessions show, or else 11."""

    @property
    def plain_files(self) -> list[str]:
        return [name for one in (self.meter, self.export, self.generation, self.sessions) if one for name in one.files]
