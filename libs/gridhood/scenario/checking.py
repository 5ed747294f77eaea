"""Checking a scenario without asking any provider, so that it can be stored while they are down."""

from gridhood.core.notes import Notes
from gridhood.data.formats.sources import WeatherFile
from gridhood.data.pinned import PinnedPrices
from gridhood.data.providers.zones import ZONES
from gridhood.scenario.building import build_site
from gridhood.scenario.inputs import assemble
from gridhood.scenario.loading import Scenario
from gridhood.scenario.pinning import exchange_rate, fetches_weather, file_weather, own_mix, own_prices, pin_weather
from gridhood.scenario.resolving import ScenarioResolver
from gridhood.scenario.sources import ZoneCarbon, ZonePrices


def uses_providers(scenario: Scenario) -> bool:
    """Whether preparing it may ask for weather, prices or carbon intensity over the network."""
    spec = scenario.spec
    return fetches_weather(scenario) or isinstance(spec.prices, ZonePrices) or isinstance(spec.carbon, ZoneCarbon)


def check_offline(scenario: Scenario) -> Notes:
    """Raises what `prepare` would for the document and its files, and gives their notes."""
    site = build_site(scenario)
    resolver = ScenarioResolver(scenario)
    if isinstance(source := scenario.spec.prices, ZonePrices):
        # A zone outside the euro is quoted in its own currency or in euros, depending on the provider.
        currency = ZONES[source.zone].currency
        exchange_rate(resolver, source, currency if currency == "EUR" else None)
    spot = own_prices(resolver)
    carbon, green = own_mix(resolver)
    if fetches_weather(scenario):
        if isinstance(scenario.spec.weather, WeatherFile):
            file_weather(resolver, scenario.spec.weather)
        return site.notes | resolver.notes
    return assemble(site, pin_weather(scenario), PinnedPrices(spot, carbon, resolver.notes, green)).notes
