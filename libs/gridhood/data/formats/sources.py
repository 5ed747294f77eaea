"""The scenario keys that name a data file."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gridhood.core.keys import Duration, Keys, Known, Moment, Text, Zone, invalid, seconds

Quantity = Literal["power", "energy", "price", "carbon", "fraction", "number"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Fill = Literal["interpolate", "zero", "day_before", "week_before"]
Where = dict[Text, Text | list[Text]]
WeatherField = Literal[
    "ghi_w_m2", "dni_w_m2", "dhi_w_m2", "temperature_c", "wind_speed_m_s", "pressure_hpa", "relative_humidity"
]
_CENTURY_S = 36_525 * 86_400


def _within_a_century(duration: str) -> str:
    if abs(seconds(duration)) > _CENTURY_S:
        raise invalid(f"{duration} is more than a century", "Write a shorter duration")
    return duration


def _not_negative(duration: str) -> str:
    if seconds(duration) < 0:
        raise invalid(f"{duration} is negative", "Write a duration such as 3h")
    return duration


Shift = Annotated[Duration, AfterValidator(_within_a_century)]
Length = Annotated[Shift, AfterValidator(_not_negative)]


def as_list(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


class DataFile(Keys):
    """A data file, and how its rows and times are read."""

    file: Text
    """The file's name, relative to the scenario."""
    timezone: Zone | None = None
    """The zone of times that carry no offset. Default: what the file states, or else the site's."""
    ignore_offsets: bool = False
    """Read the times as local ones in `timezone`, where their Z or offset is wrong."""
    where: Where = Field(default_factory=dict)
    """Keep the rows whose columns have this value, or one of these values."""
    move_by: Shift | None = None
    """Move the data along the local calendar, such as 313w."""
    lay_on_period: bool = False
    """Lay data of another year onto the period, keeping weekdays and seasons."""
    sheet: Text | None = None
    """The sheet of a workbook, the list in a JSON file or the file in a zip archive."""
    date_order: DateOrder | None = None
    """Whether 01/02/2024 starts with the day (dmy) or the month (mdy)."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where numbers such as 1,234 leave it open."""

    @property
    def files(self) -> list[str]:
        return [self.file]

    @model_validator(mode="after")
    def _moved_one_way(self) -> Self:
        if self.move_by and self.lay_on_period:
            raise invalid("move_by and lay_on_period both move the data", "Keep one of them", "lay_on_period")
        return self


class TimedFile(DataFile):
    """A file with a value for each interval of time."""

    column: Text | list[Text] | None = None
    """The column with the values, or several that are added up."""
    unit: Text | None = None
    """The values' unit, such as kW, Wh or EUR/MWh."""
    time: Text | list[Text] | None = None
    """The column with the times, or the two with the date and the time of day."""
    stamp: Literal["start", "end"] | None = None
    """Whether a row's time is the start or the end of its interval."""
    start: Moment | None = None
    """The time of the first row, for a file without times. It needs `step`."""
    step: Length | None = None
    """The length of a row's interval. Default: what the times show."""
    max_gap: Length = "3h"
    """Gaps up to this length are interpolated and reported."""
    fill: Fill | None = None
    """How to fill longer gaps, and up to a week that is missing at either end."""

    @model_validator(mode="after")
    def _start_has_a_step(self) -> Self:
        if self.step and seconds(self.step) < 1:
            raise invalid(f"a step of {self.step} is too short", "Write a duration such as 15min", "step")
        if self.start and not self.step:
            raise invalid("start needs step", "Add the length of a row's interval, such as step: 15min", "step")
        for key in ("time", "date_order", "ignore_offsets") if self.start else ():
            if getattr(self, key):
                raise invalid(f"{key} has no effect with start, which gives the rows their times", "Remove one", key)
        return self


class ForecastFile(TimedFile):
    """A file of your own predictions of a series."""

    issued: Text | None = None
    """The column with each row's issue time, or a time such as 12:00: each day is known from then on the day before."""

    @model_validator(mode="after")
    def _taken_as_it_is(self) -> Self:
        for key in ("fill", "lay_on_period"):
            if getattr(self, key):
                raise invalid(f"{key} does not apply to predictions", "Remove it; move_by can move them", key)
        return self


class SeriesFile(TimedFile):
    """A series from a file, such as a meter's readings or prices."""

    counter: bool | None = None
    """Whether the values are readings of a running counter, not amounts per interval."""
    minus: Text | list[Text] | None = None
    """Columns to subtract, such as a meter's export registers."""
    minus_where: Where = Field(default_factory=dict)
    """Rows to subtract, where each register has rows of its own."""
    minus_is: Literal["export", "part"] | None = None
    """What is subtracted: the export register, which is kept apart, or a part such as a sub-meter or a generator."""
    export_file: Text | None = None
    """A second file, in the same layout, with the meter's export. `minus` and `minus_where` then choose within it."""
    positive: Literal["import", "export"] | None = None
    """Which way a meter's values above zero flow. Default: import."""
    forecast: ForecastFile | None = None
    """Your own predictions of this power or these prices, which controllers then plan on."""

    @property
    def files(self) -> list[str]:
        return [self.file, *as_list(self.export_file)]

    @model_validator(mode="after")
    def _directions_have_an_effect(self) -> Self:
        subtracts = self.minus or self.minus_where
        if self.minus_is and not (subtracts and (self.minus_is == "export" or not self.export_file)):
            cause = "minus_is has no effect " + ("with export_file" if subtracts else "without minus or minus_where")
            raise invalid(cause, "Remove it", "minus_is")
        if self.positive == "export" and (subtracts or self.export_file):
            raise invalid("the export is named twice", "Remove `positive`, or choose the export alone", "positive")
        return self


class WeatherFile(TimedFile):
    """Weather from a file: measurements, or a typical year."""

    column: Text | None = None
    """The column with the global horizontal irradiance."""
    unit: Text | None = None
    """The irradiance's unit, such as W/m2 or J/cm2."""
    columns: dict[WeatherField, Text] = Field(default_factory=dict)
    """The columns of quantities whose names are not recognised."""
    units: dict[WeatherField, Text] = Field(default_factory=dict)
    """The units of quantities whose columns state none."""
    elsewhere: bool = False
    """Take a file that states a place over 200 km from the site."""


class SessionColumns(Keys):
    """The columns of a file of charging sessions, where their names are not recognised."""

    arrival: Text | list[Text] | None = None
    """The column with the plug-in time, or the two with its date and time of day."""
    departure: Text | list[Text] | None = None
    """The column with the plug-out time, or the two with its date and time of day."""
    duration: Text | None = None
    """The column with the time plugged in, for a file without departures."""
    energy_kwh: Text | None = None
    """The column with the energy taken."""


class SessionsFile(DataFile):
    """Charging sessions from a file, such as an operator's export."""

    columns: SessionColumns = Field(default_factory=SessionColumns)
    """The columns that hold each session's times and energy."""
    unit: Text | None = None
    """The energy's unit, such as kWh or Wh."""
    split_by: Text | None = None
    """Make one charger, ID-VALUE, for each value in this column."""
    assign_chargers: bool = False
    """Deal the sessions onto as few chargers as they need, ID-1, ID-2 and so on."""
    known: Known = "habit"
    """What a controller knows on arrival: the recorded departure and energy, or a guess from that driver's past."""
    resample: bool = False
    """Give each charger randomly drawn weeks of the drivers in `split_by`, keeping weekday and season."""

    @model_validator(mode="after")
    def _resampled_alone(self) -> Self:
        for key in ("move_by", "lay_on_period", "assign_chargers"):
            if self.resample and getattr(self, key):
                raise invalid(f"{key} does not go with resample, which places the sessions itself", "Remove one", key)
        return self
