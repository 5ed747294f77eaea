"""The weather and the prices of one run, fixed before it starts."""

from dataclasses import dataclass, field

from gridhood.arrays import Floats
from gridhood.formats.sources import SeriesFile, WeatherFile
from gridhood.scenario.loading import Scenario
from gridhood.scenario.sources import GivenPrices
from gridhood.scenario.spec import GroupSpec
from gridhood.scenario.values import Place
from gridhood.site.resolver import Notes, Resolver
from gridhood.synthetic.prices import synthetic_prices_per_kwh
from gridhood.weather import Weather, WeatherIssue


@dataclass(frozen=True)
class PinnedWeather:
    places: list[Weather]  # the site's own comes first
    coordinates: list[list[float]]  # latitude and longitude of each
    notes: Notes
    issues: list[list[WeatherIssue]] = field(default_factory=list)  # for each place, oldest first; or none at all


@dataclass(frozen=True)
class PinnedPrices:
    spot_per_kwh: Floats | None  # history and period
    carbon_g_per_kwh: Floats | None
    notes: Notes
    green_share: Floats | None = None


def pin_weather(scenario: Scenario) -> PinnedWeather:
    """A file holds for the whole site. A provider is asked for each place, to a tenth of a degree."""
    source, resolver, home = scenario.spec.weather, Resolver(scenario), scenario.spec.location
    if source is None:
        return PinnedWeather([], [], resolver.notes)
    with resolver.at(("weather",)):
        if isinstance(source, WeatherFile):
            read = resolver.reader.weather(source, scenario.timeline)
            resolver.note_reading(("weather",), read.summary, read.warnings)
            if read.typical:
                resolver.notes.made_up["weather"] = (
                    f"The weather in {source.file} is a typical year, not that of these days."
                )
            return PinnedWeather([read.weather], [[home.latitude, home.longitude]], resolver.notes)

        from gridhood.synthetic.typical_year import typical_weather

        cells: dict[tuple[float, float], list[float]] = {}
        for place in [home, *_places(scenario.spec.grid)]:
            cells.setdefault((round(place.latitude, 1), round(place.longitude, 1)), [place.latitude, place.longitude])
        places = []
        for latitude, longitude in cells.values():
            weather, sentences = typical_weather(latitude, longitude, scenario.timeline)
            places.append(weather)
            resolver.notes.made_up.setdefault("weather", sentences[0])
            resolver.notes.warnings += sentences[1:]
        return PinnedWeather(places, list(cells.values()), resolver.notes)


def pin_prices(scenario: Scenario, seed: int | None = None) -> PinnedPrices:
    source, resolver = scenario.spec.prices, Resolver(scenario, seed)
    spot = carbon = None
    if isinstance(source, SeriesFile):
        spot = resolver.measured(source, ("prices",), "price")
    elif isinstance(source, GivenPrices):
        spot = resolver.measured(source.per_kwh, ("prices", "per_kwh"), "price")
    elif source is not None:
        spot = synthetic_prices_per_kwh(scenario.timeline, resolver.seed)
        resolver.notes.made_up["prices"] = "The day-ahead prices are synthetic: made up, and not from any market."
    if scenario.spec.carbon:
        key = ("carbon", "g_per_kwh")
        resolver.known(scenario.spec.carbon.g_per_kwh, key, "carbon", low=0)
        carbon = resolver.measured(scenario.spec.carbon.g_per_kwh, key, "carbon")
    return PinnedPrices(spot, carbon, resolver.notes)


def _places(group: GroupSpec) -> list[Place]:
    own = [part.location for part in [group, *group.devices] if part.location]
    return own + [place for inner in group.groups for place in _places(inner)]
