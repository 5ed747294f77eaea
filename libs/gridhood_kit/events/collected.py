"""The collectors' public events. They concern a zone or a place, not a site, and are keyed by it."""

from datetime import datetime
from typing import ClassVar

from gridhood_kit.bus import topics
from gridhood_kit.bus.topics import Topic
from gridhood_kit.events.base import Event


class Collected(Event):
    """The base of the events that carry series from a provider."""

    start: datetime
    step_s: int
    values: dict[str, list[float | None]]
    """One value a step from `start`; null where there is none."""
    sources: list[str]
    collected_at: datetime


class PricesCollected(Collected):
    """A delivery day's prices arrived or changed."""

    event_type: ClassVar[str] = "gridhood.prices.collected"
    topic: ClassVar[Topic] = topics.PRICES
    zone: str
    currency: str

    @property
    def key(self) -> str:
        return self.zone


class MixCollected(Collected):
    """A day's carbon intensity and green share arrived or changed."""

    event_type: ClassVar[str] = "gridhood.prices.mix-collected"
    topic: ClassVar[Topic] = topics.PRICES
    zone: str

    @property
    def key(self) -> str:
        return self.zone


class WeatherCollected(Collected):
    """The weather of a day that has begun arrived or changed."""

    event_type: ClassVar[str] = "gridhood.weather.collected"
    topic: ClassVar[Topic] = topics.WEATHER
    provider: str
    lat: float
    lon: float

    @property
    def key(self) -> str:
        return f"{self.lat},{self.lon}"


class WeatherForecastCollected(WeatherCollected):
    """A new forecast for a place. It counts as issued at `collected_at`."""

    event_type: ClassVar[str] = "gridhood.weather.forecast-collected"
