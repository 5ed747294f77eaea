"""Checking a scenario without asking any provider, so that it can be stored while they are down."""

from gridhood.formats.sources import WeatherFile
from gridhood.providers.zones import ZONES
from gridhood.scenario.loading import Scenario
from gridhood.scenario.sources import ZoneCarbon, ZonePrices
from gridhood.site.building import build_site
from gridhood.site.inputs import assemble
from gridhood.site.pinning import (
    PinnedPrices,
    exchange_rate,
    fetches_weather,
    file_weather,
    own_mix,
    own_prices,
    pin_weather,
)
from gridhood.site.resolver import Notes, Resolver


def uses_providers(scenario: Scenario) -> bool:
    spec = scenario.spec
    return fetches_weather(scenario) or isinstance(spec.prices, ZonePrices) or isinstance(spec.carbon, ZoneCarbon)


def check_offline(scenario: Scenario) -> Notes:
    """Raises what `prepare` would for the document and its files, and gives their notes."""
    site, resolver = build_site(scenario), Resolver(scenario)
    if isinstance(source := scenario.spec.prices, ZonePrices):
        # A zone outside the euro is quoted in its own currency or in euros, depending on the provider.
        currency = ZONES[source.zone].currency
        exchange_rate(resolver, source, currency if currency == "EUR" else None)
    spot, (carbon, green) = own_prices(resolver), own_mix(resolver)
    if fetches_weather(scenario):
        if isinstance(scenario.spec.weather, WeatherFile):
            file_weather(resolver, scenario.spec.weather)
        return site.notes | resolver.notes
    return assemble(site, pin_weather(scenario), PinnedPrices(spot, carbon, resolver.notes, green)).notes
