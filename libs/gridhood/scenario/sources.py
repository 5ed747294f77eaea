"""The keys that say where prices, weather and carbon intensity come from."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from gridhood.core.keys import Keys, invalid
from gridhood.data.formats.sources import SeriesFile, WeatherFile
from gridhood.data.providers.zones import ZONES, zone_fault, zone_named
from gridhood.data.values import Series


def _bidding_zone(name: Any) -> str:
    if not (zone := zone_named(str(name))):
        raise invalid(*zone_fault(str(name)))
    return zone


BiddingZone = Annotated[str, BeforeValidator(_bidding_zone), Field(json_schema_extra={"examples": [*ZONES]})]


class Convertible(Keys):
    """Prices that may be in another currency than the scenario's."""

    exchange_rate: Series | None = None
    """What one unit of the prices' currency costs in the scenario's. Required when the two differ."""


class GivenPrices(Convertible):
    """Day-ahead prices that are written in the scenario."""

    per_kwh: Series
    """Day-ahead prices, in the scenario's currency unless there is an exchange rate."""


class ZonePrices(Convertible):
    """Day-ahead prices that are fetched for a bidding zone."""

    zone: BiddingZone
    """A bidding zone, such as DE-LU or NO1. Its day-ahead prices are fetched from ENTSO-E or Energy-Charts."""


class PriceFile(Convertible, SeriesFile):
    """Day-ahead prices from a file."""


class SyntheticPrices(Keys):
    """Day-ahead prices that are made up, and need no network."""

    synthetic: Literal[True]
    """Made-up prices with a realistic shape."""


class ProvidedWeather(Keys):
    """Weather from a provider, for the site's place."""

    provider: Literal["typical-year", "open-meteo", "weatherbit"]
    """A typical year is the place's own: built in for Germany, and fetched once from PVGIS elsewhere. The others give
    the real weather of those days, or its forecast."""


class SyntheticWeather(Keys):
    """Weather that is made up for the site's place."""

    synthetic: Literal[True]
    """Made-up weather, from the place's own sun and latitude. It needs no network."""


class GivenCarbon(Keys):
    """The grid's carbon intensity and green share, as the scenario gives them."""

    g_per_kwh: Series | None = None
    """The carbon intensity of imported energy."""
    green_share: Series | None = None
    """The share of imported energy that is renewable, from 0 to 1."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.g_per_kwh is None and self.green_share is None:
            raise invalid("it is empty", "Give g_per_kwh, green_share or both, or else a zone")
        return self


class ZoneCarbon(Keys):
    """The grid's carbon intensity and green share, fetched for a bidding zone."""

    zone: BiddingZone
    """A bidding zone. Carbon intensity and green share follow from its generation and imports, fetched from ENTSO-E."""


def _form(*marks: str, rest: str = "<file>") -> Discriminator:
    """Tell the forms apart by the one key that only each has."""

    def form(value: Any) -> str:
        keys = value if isinstance(value, dict) else getattr(value, "model_fields_set", ())
        return next((f"<{mark}>" for mark in marks if mark in keys), rest)

    return Discriminator(form)


PricesSpec = Annotated[
    Annotated[GivenPrices, Tag("<per_kwh>")]
    | Annotated[SyntheticPrices, Tag("<synthetic>")]
    | Annotated[ZonePrices, Tag("<zone>")]
    | Annotated[PriceFile, Tag("<file>")],
    _form("per_kwh", "synthetic", "zone"),
]
WeatherSpec = Annotated[
    Annotated[ProvidedWeather, Tag("<provider>")]
    | Annotated[SyntheticWeather, Tag("<synthetic>")]
    | Annotated[WeatherFile, Tag("<file>")],
    _form("provider", "synthetic"),
]
CarbonSpec = Annotated[
    Annotated[GivenCarbon, Tag("<given>")] | Annotated[ZoneCarbon, Tag("<zone>")], _form("zone", rest="<given>")
]
