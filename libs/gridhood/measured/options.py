"""How measured data is to be read."""

from pydantic import Field

from gridhood.formats.sources import SeriesFile, SessionsFile
from gridhood.keys import Moment, Positive, Text, Zone
from gridhood.scenario.options import Options, Step


class MeasuredOptions(Options):
    name: Text | None = None
    timezone: Zone | None = None
    """The site's. Default: that of the terms, or else UTC."""
    step: Step | None = None
    """Default: that of the readings if they have one, or else 15min."""
    start: Moment | None = None
    """Default: where the readings begin."""
    end: Moment | None = None
    """Exclusive. Default: where they end."""
    meter: SeriesFile | None = None
    """A plain file with the site's import, or its net power with export below zero."""
    export: SeriesFile | None = None
    """The site's export, where it has a register of its own."""
    generation: SeriesFile | None = None
    """The output of PV behind that meter."""
    sessions: SessionsFile | None = None
    """A plain file of charging sessions behind that meter."""
    charger_kw: Positive = Field(default=11, le=1000)
    """The power of those chargers."""

    @property
    def plain_files(self) -> list[str]:
        return [one.file for one in (self.meter, self.export, self.generation, self.sessions) if one]
