"""The keys that say where prices, weather and carbon intensity come from."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag

from gridhood.formats.sources import SeriesFile, WeatherFile
from gridhood.keys import Keys
from gridhood.scenario.values import Series


class GivenPrices(Keys):
    per_kwh: Series
    """Day-ahead prices in the scenario's currency."""


class SyntheticPrices(Keys):
    synthetic: Literal[True]
    """Made-up prices with a realistic shape."""


class ProvidedWeather(Keys):
    provider: Literal["typical-year"]


class GivenCarbon(Keys):
    g_per_kwh: Series
    """The carbon intensity of imported energy."""


def _form(*marks: str) -> Discriminator:
    """Tell the forms apart by the one key that only each has; a file is the rest."""

    def form(value: Any) -> str:
        keys = value if isinstance(value, dict) else getattr(value, "model_fields_set", ())
        return next((f"<{mark}>" for mark in marks if mark in keys), "<file>")

    return Discriminator(form)


PricesSpec = Annotated[
    Annotated[GivenPrices, Tag("<per_kwh>")]
    | Annotated[SyntheticPrices, Tag("<synthetic>")]
    | Annotated[SeriesFile, Tag("<file>")],
    _form("per_kwh", "synthetic"),
]
WeatherSpec = Annotated[
    Annotated[ProvidedWeather, Tag("<provider>")] | Annotated[WeatherFile, Tag("<file>")], _form("provider")
]
CarbonSpec = GivenCarbon
