"""The weather and the prices of one run, fixed before it starts."""

from dataclasses import dataclass, field

from gridhood.core.arrays import Floats
from gridhood.core.notes import Notes
from gridhood.core.stored import stored_as
from gridhood.data.weather import Weather, WeatherIssue


@stored_as("run_weather")
@dataclass(frozen=True)
class PinnedWeather:
    """The weather at each place of a site and the forecasts of it, fixed so that a run can be repeated."""

    places: list[Weather]  # the site's own comes first
    coordinates: list[list[float]]  # latitude and longitude of each
    notes: Notes
    issues: list[list[WeatherIssue]] = field(default_factory=list)  # for each place, oldest first; or none at all
    year_c: list[Floats] = field(default_factory=list)  # each place's temperatures, if degree days must come from them


@stored_as("run_prices")
@dataclass(frozen=True)
class PinnedPrices:
    """The day-ahead prices and the grid's carbon intensity on a run's steps, fixed so that the run can be repeated."""

    spot_per_kwh: Floats | None  # history and period
    carbon_g_per_kwh: Floats | None
    notes: Notes
    green_share: Floats | None = None
    is_provisional: bool = False  # some of a zone's prices are stand-ins
