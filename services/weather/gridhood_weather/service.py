"""Collects weather and its forecasts by place, and pins the weather of each run."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query

from gridhood.data.pinned import PinnedWeather
from gridhood.data.providers.collector import Collector
from gridhood.data.providers.records import Record
from gridhood.data.providers.weather_clients import FORECAST
from gridhood.scenario.loading import Scenario
from gridhood.scenario.pinning import pin_weather
from gridhood.scenario.sources import ProvidedWeather, SyntheticWeather
from gridhood_kit.collecting import CollectingService, event_fields
from gridhood_kit.events.base import Event
from gridhood_kit.events.collected import WeatherCollected, WeatherForecastCollected
from gridhood_kit.events.public import WeatherPinned
from gridhood_kit.http.fields import API, Id, IdFilter
from gridhood_kit.http.paging import Page, Paging, SeriesPaging
from gridhood_kit.http.scope import scoped
from gridhood_kit.pinning import Columns, PinnedSeries, PinSummary
from gridhood_weather import tables
from gridhood_weather.collectors import collector_routes, spot_of
from gridhood_weather.readings import SOURCES, reading_routes, recent_span

Place = Annotated[int, Query(ge=0, description="For a site with weather at several places")]


class WeatherService(CollectingService[PinnedWeather]):
    """The `CollectingService` for weather."""

    name = "weather"
    pins = tables.pins
    records = tables.records
    feeds = tables.feeds
    announcement = WeatherPinned
    kind = PinnedWeather
    keys = ("weather",)

    @staticmethod
    def pin(scenario: Scenario, seed: int, collector: Collector) -> PinnedWeather:
        return pin_weather(scenario, collector)

    def events_for(self, series: str, record: Record) -> Sequence[Event]:
        kind, provider, lat, lon = series.split("/")
        if kind in ("earlier", "typical") or (kind == "weather" and record.rank.max() <= FORECAST):
            return []
        event = WeatherForecastCollected if kind == "issues" else WeatherCollected
        return [event(provider=provider, lat=float(lat), lon=float(lon), **event_fields(record, SOURCES))]

    async def collect(self) -> None:
        """One place at a time, as the providers ask of a client."""
        for spot in sorted({spot_of(row) for row in await self.database.rows(tables.collectors.select())}):
            await self.threads.run(self.collector.weather, spot, *recent_span())

    def source(self, scenario: Scenario, pinned: PinnedWeather) -> str:
        if not pinned.places:
            return "none"
        if isinstance(weather := scenario.spec.weather, ProvidedWeather):
            return weather.provider
        return "synthetic" if isinstance(weather, SyntheticWeather) else "uploaded"

    def columns(self, pinned: PinnedWeather, step_s: int, end_s: int) -> list[Columns]:
        return [
            Columns(place.start_s, place.step_s, {k: v for k, v in vars(place).items() if isinstance(v, np.ndarray)})
            for place in pinned.places
        ]

    def routes(self) -> APIRouter:
        router = super().routes()
        router.include_router(collector_routes(self))
        router.include_router(reading_routes(self))

        @router.get(f"{API}/weather", tags=["weather"])
        @scoped
        async def list_weather(pager: Paging, scenario_id: IdFilter = None) -> Page[PinSummary]:
            """The weather that each run used, newest first."""
            return await self.list_pins(pager, scenario_id)

        @router.get(f"{API}/weather/{{run_id}}", tags=["weather"])
        async def get_weather(run_id: Id, pager: SeriesPaging, place: Place = 0) -> PinnedSeries:
            """At the source's own resolution."""
            return await self.show_pin(pager, run_id, place)

        return router
