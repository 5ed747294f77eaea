"""The weather service."""

from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query

from gridhood.formats.sources import WeatherFile
from gridhood.scenario.loading import Scenario
from gridhood.site.pinning import PinnedWeather, pin_weather
from gridhood_kit.events.public import WeatherPinned
from gridhood_kit.http.fields import API, Id, IdFilter
from gridhood_kit.http.paging import Page, Paging, SeriesPaging
from gridhood_kit.pinning import Columns, PinnedSeries, PinningService, PinSummary
from gridhood_weather import tables

Place = Annotated[int, Query(ge=0, description="For a site with weather at several places")]


class WeatherService(PinningService[PinnedWeather]):
    name = "weather"
    pins = tables.pins
    announcement = WeatherPinned
    kind = PinnedWeather

    def pin(self, scenario: Scenario, seed: int) -> PinnedWeather:
        return pin_weather(scenario)

    def source(self, scenario: Scenario, pinned: PinnedWeather) -> str:
        if not pinned.places:
            return "none"
        return "uploaded" if isinstance(scenario.spec.weather, WeatherFile) else "typical-year"

    def columns(self, pinned: PinnedWeather, step_s: int, end_s: int) -> list[Columns]:
        return [
            Columns(place.start_s, place.step_s, {k: v for k, v in vars(place).items() if isinstance(v, np.ndarray)})
            for place in pinned.places
        ]

    def routes(self) -> APIRouter:
        router = super().routes()

        @router.get(f"{API}/weather", tags=["weather"])
        async def list_weather(pager: Paging, scenario_id: IdFilter = None) -> Page[PinSummary]:
            """The weather that each run used, newest first."""
            return await self.list_pins(pager, scenario_id)

        @router.get(f"{API}/weather/{{run_id}}", tags=["weather"])
        async def get_weather(run_id: Id, pager: SeriesPaging, place: Place = 0) -> PinnedSeries:
            """At the source's own resolution."""
            return await self.show_pin(pager, run_id, place)

        return router
