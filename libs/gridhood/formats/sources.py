"""The scenario keys that name a data file."""

from pydantic import Field

from gridhood.keys import Duration, Keys, Text, Zone


class DataFile(Keys):
    file: Text
    """The file's name, relative to the scenario."""
    timezone: Zone | None = None
    """The zone of times that carry no offset. Default: what the file states, or else the site's."""
    where: dict[Text, Text | list[Text]] = Field(default_factory=dict)
    """Keep the rows whose columns have this value, or one of these values."""
    move_by: Duration | None = None
    """Move the data along the local calendar, such as 313w."""


class SeriesFile(DataFile):
    column: Text | None = None
    """The column with the values."""
    unit: Text | None = None
    """The values' unit, such as kW, Wh or EUR/MWh."""


class WeatherFile(SeriesFile):
    pass


class SessionColumns(Keys):
    arrival: Text | None = None
    departure: Text | None = None
    energy_kwh: Text | None = None


class SessionsFile(DataFile):
    columns: SessionColumns = Field(default_factory=SessionColumns)
    """The columns that hold each stay's times and energy."""
    split_by: Text | None = None
    """Make one charger, ID-VALUE, for each value in this column."""
