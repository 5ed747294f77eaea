"""Fixes the weather, prices and carbon intensity of one run before it starts, from files or providers."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.clocks import day_span
from gridhood.core.errors import InputError
from gridhood.data.formats.sources import Quantity, SeriesFile, WeatherFile
from gridhood.data.pinned import PinnedPrices, PinnedWeather
from gridhood.data.providers.zones import MARKET
from gridhood.data.synthetic.prices import synthetic_prices_per_kwh
from gridhood.data.synthetic.typical_year import has_reference_year
from gridhood.data.values import Place, Series
from gridhood.scenario.climate import needs_degree_days, uses_weather, usual_weather, year_of_temperatures_c
from gridhood.scenario.loading import Scenario
from gridhood.scenario.resolving import ScenarioResolver
from gridhood.scenario.sources import (
    Convertible,
    GivenCarbon,
    GivenPrices,
    PriceFile,
    ProvidedWeather,
    SyntheticPrices,
    ZoneCarbon,
    ZonePrices,
)
from gridhood.scenario.spec import GroupSpec

if TYPE_CHECKING:
    from gridhood.data.providers.collector import Collector
    from gridhood.data.providers.run_data import RunData

MAX_FETCHED_PLACES = 50


def pin_weather(scenario: Scenario, collector: "Collector | None" = None) -> PinnedWeather:
    """A file holds for the whole site. A provider is asked for each place, to a tenth of a degree.

    Without a `collector`, what is fetched goes to the local cache.
    """
    source = scenario.spec.weather
    resolver = ScenarioResolver(scenario)
    if source is None:
        return PinnedWeather([], [], resolver.notes)
    with resolver.at(("weather",)):
        pinned = file_weather(resolver, source) if isinstance(source, WeatherFile) else _by_place(resolver, collector)
        if not needs_degree_days(scenario):
            return pinned
        years_c = [
            year_of_temperatures_c(resolver, latitude, longitude, collector)
            for latitude, longitude in pinned.coordinates
        ]
        return replace(pinned, year_c=years_c)


def fetches_weather(scenario: Scenario) -> bool:
    """Whether `pin_weather` may ask a provider."""
    source, home = scenario.spec.weather, scenario.spec.location
    if isinstance(source, WeatherFile):
        return needs_degree_days(scenario) and not has_reference_year(home.latitude, home.longitude)
    if not isinstance(source, ProvidedWeather):
        return False
    return source.provider != "typical-year" or (uses_weather(scenario) and _is_abroad(scenario))


def file_weather(resolver: ScenarioResolver, source: WeatherFile) -> PinnedWeather:
    home = resolver.scenario.spec.location
    with resolver.at(("weather",)):
        read = resolver.reader.weather(source, resolver.timeline, (home.latitude, home.longitude))
    resolver.note_reading(("weather",), read.summary, read.warnings)
    if read.typical:
        resolver.notes.made_up["weather"] = f"The weather in {source.file} is a typical year, not that of these days."
    return PinnedWeather([read.weather], [[home.latitude, home.longitude]], resolver.notes)


def _by_place(resolver: ScenarioResolver, collector: "Collector | None") -> PinnedWeather:
    """Fetched, typical or made-up weather for each place of the site."""
    scenario = resolver.scenario
    cells = _cells(scenario)
    provider = source.provider if isinstance(source := scenario.spec.weather, ProvidedWeather) else None
    if len(cells) > MAX_FETCHED_PLACES and fetches_weather(scenario):
        cause = f"the site needs weather at {len(cells)} places; the most is {MAX_FETCHED_PLACES}"
        raise InputError(cause, "Split it, or give nearby parts one location")
    if provider and provider != "typical-year":
        data = _run_data(resolver, collector)
        fetched = [data.weather(provider, *cell) for cell in cells]
        issues = [issues for _, issues in fetched]
        return PinnedWeather([weather for weather, _ in fetched], list(cells.values()), resolver.notes, issues)
    if provider and _is_abroad(scenario) and not uses_weather(scenario):
        return PinnedWeather([], [], resolver.notes)  # no run should fail for want of what nothing reads
    usual = [
        usual_weather(scenario, latitude, longitude, resolver.timeline, collector)
        for latitude, longitude in cells.values()
    ]
    resolver.notes.made_up["weather"] = usual[0][1]
    return PinnedWeather([weather for weather, _ in usual], list(cells.values()), resolver.notes)


def _cells(scenario: Scenario) -> dict[tuple[float, float], list[float]]:
    """The first place in each tenth of a degree."""
    cells: dict[tuple[float, float], list[float]] = {}
    for place in [scenario.spec.location, *_places(scenario.spec.grid)]:
        cells.setdefault((round(place.latitude, 1), round(place.longitude, 1)), [place.latitude, place.longitude])
    return cells


def _is_abroad(scenario: Scenario) -> bool:
    """Whether some part lies where no reference year holds."""
    return not all(has_reference_year(*place) for place in _cells(scenario).values())


def pin_prices(scenario: Scenario, seed: int | None = None, collector: "Collector | None" = None) -> PinnedPrices:
    """The day-ahead prices, the carbon intensity and the green share, over history and period."""
    resolver = ScenarioResolver(scenario, seed)
    source, mix = scenario.spec.prices, scenario.spec.carbon
    is_provisional = False
    if isinstance(source, ZonePrices):
        with resolver.at(("prices", "zone")):
            prices = _run_data(resolver, collector).prices(source.zone)
        spot: Floats | None = prices.values["spot_per_kwh"] * exchange_rate(resolver, source, prices.currency)
        is_provisional = prices.has_stand_ins
    else:
        spot = own_prices(resolver)
    carbon, green = _zone_mix(resolver, mix.zone, collector) if isinstance(mix, ZoneCarbon) else own_mix(resolver)
    return PinnedPrices(spot, carbon, resolver.notes, green, is_provisional)


def own_prices(resolver: ScenarioResolver) -> Floats | None:
    """The prices of a scenario that names no zone."""
    source = resolver.scenario.spec.prices
    if isinstance(source, SyntheticPrices):
        resolver.notes.made_up["prices"] = "The day-ahead prices are synthetic: made up, and not from any market."
        return synthetic_prices_per_kwh(resolver.timeline, resolver.seed)
    if not isinstance(source, GivenPrices | PriceFile):
        return None
    series, key = (source.per_kwh, ("prices", "per_kwh")) if isinstance(source, GivenPrices) else (source, ("prices",))
    if not isinstance(series, SeriesFile):
        return resolver.measured(series, key, "price") * exchange_rate(resolver, source, None)
    with resolver.at(key):
        read = resolver.reader.series(series, "price", resolver.timeline)
    resolver.note_reading(key, read.summary, read.warnings)
    return read.values * exchange_rate(resolver, source, read.currency)


def exchange_rate(resolver: ScenarioResolver, source: Convertible, currency: str | None) -> Floats | float:
    """For history and period. `currency` is None for prices that state none."""
    scenario, key = resolver.scenario, ("prices", "exchange_rate")
    own = scenario.spec.currency
    if source.exchange_rate is None:
        if currency in (None, own):
            return 1.0
        remedy = f"Add exchange_rate, the {own} for one {currency}, or set currency: {currency}"
        raise scenario.error(("prices",), f"the prices are in {currency}, but the scenario is in {own}", remedy)
    if currency == own:
        raise scenario.error(key, f"the prices are in {own} already", "Remove it, or set the scenario's currency")
    first = resolver.known(source.exchange_rate, key, "number", low=1e-6)[0]
    return np.nan_to_num(resolver.measured(source.exchange_rate, key, "number"), nan=first)


def own_mix(resolver: ScenarioResolver) -> tuple[Floats | None, Floats | None]:
    """The carbon intensity and the green share of a scenario that names no zone."""

    def within(value: Series | None, name: str, quantity: Quantity, high: float) -> Floats | None:
        if value is None:
            return None
        resolver.known(value, ("carbon", name), quantity, low=0, high=high)
        return resolver.measured(value, ("carbon", name), quantity)

    if not isinstance(mix := resolver.scenario.spec.carbon, GivenCarbon):
        return None, None
    return within(mix.g_per_kwh, "g_per_kwh", "carbon", np.inf), within(mix.green_share, "green_share", "fraction", 1)


def _zone_mix(
    resolver: ScenarioResolver, zone: str, collector: "Collector | None"
) -> tuple[Floats | None, Floats | None]:
    try:
        with resolver.at(("carbon", "zone")):
            values = _run_data(resolver, collector).mix(zone).values
    except InputError as error:
        if not (resolver.scenario.day or resolver.scenario.span):
            raise
        resolver.notes.warnings.append(f"The plan is made without carbon figures: {error.cause}.")
        return None, None
    return values["carbon_g_per_kwh"], values["green_share"]


def _run_data(resolver: ScenarioResolver, collector: "Collector | None") -> "RunData":
    from gridhood.data.providers.run_data import RunData, local_collector

    timeline, day = resolver.timeline, resolver.scenario.day
    judged = timeline.start_s, timeline.end_s
    if day:
        # West of the market a day's last hour belongs to the next auction, and no plan can wait for that.
        start_s, end_s = day_span(day, timeline.timezone)
        judged = start_s, min(end_s, day_span(day, MARKET.key)[1])
    return RunData(collector or local_collector(), timeline, judged, resolver.notes)


def _places(group: GroupSpec) -> list[Place]:
    own = [part.location for part in [group, *group.devices] if part.location]
    return own + [place for inner in group.groups for place in _places(inner)]
