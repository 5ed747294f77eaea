"""The routes for what a collector has gathered."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query

from gridhood.core import wallclock
from gridhood.core.clocks import DAY_S
from gridhood.core.keys import Moment
from gridhood.core.stored import unpack
from gridhood.data.providers.records import Record, joined
from gridhood.data.providers.run_data import CREDITS
from gridhood.data.providers.weather_clients import ARCHIVE, FORECAST, HOUR_S, RECENT, WeatherPoint
from gridhood_kit.collecting import End, Start, State, epoch_s, json_columns, span_of, times
from gridhood_kit.http.fields import Id, ResponseBody, moment
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_weather.collectors import PATH, Weather, find, spot_of, spot_state
from gridhood_weather.tables import records

SOURCES = {ARCHIVE: "archive", RECENT: "recent", FORECAST: "forecast"}
HISTORY_DAYS = 5

At = Annotated[Moment | None, Query(description="The newest forecast that was known at this time. Default: now")]


class Issue(ResponseBody):
    """A stored weather forecast, by the time at which it became known."""

    issued_at: datetime


class CollectedWeather(ResponseBody):
    """Hourly weather at a collector's place, past or forecast."""

    step_s: int
    time: list[datetime]
    """The start of each hour."""
    values: dict[str, list[float | None]]
    source: list[str | None]
    """`archive` is final, `recent` is the provider's first word on an hour, and `forecast` was said before it."""
    issued_at: datetime | None
    """Of a forecast."""
    credit: str
    """To show beside the data."""
    state: State


def recent_span() -> tuple[int, int]:
    """Up to the end of the present hour."""
    hour_s = int(wallclock.now_s()) // HOUR_S * HOUR_S
    return hour_s - HISTORY_DAYS * DAY_S, hour_s + HOUR_S


def reading_routes(service: Weather) -> APIRouter:
    router = APIRouter(prefix=PATH, tags=["weather"])
    database = service.database

    async def show(spot: WeatherPoint, record: Record, issued_s: int | None = None) -> CollectedWeather:
        return CollectedWeather(
            step_s=record.step_s,
            time=times(record),
            values=json_columns(record),
            source=[SOURCES.get(rank) for rank in record.rank.tolist()],
            issued_at=moment(issued_s) if issued_s else None,
            credit=CREDITS[spot.provider],
            state=await spot_state(service, spot),
        )

    async def hours(id: str, start_s: int, end_s: int) -> CollectedWeather:
        spot = spot_of(await find(service, id))
        await service.refresh(service.collector.weather, spot, start_s, end_s)
        days = await service.read(spot.series("weather"), start_s - 2 * DAY_S, end_s)
        return await show(spot, joined(days, start_s, end_s).on(start_s - start_s % HOUR_S, end_s))

    @router.get("/{id}/current")
    async def get_current_weather(id: Id) -> CollectedWeather:
        """The present hour."""
        end_s = recent_span()[1]
        return await hours(id, end_s - HOUR_S, end_s)

    @router.get("/{id}/history")
    async def get_weather_history(id: Id, start: Start = None, end: End = None) -> CollectedWeather:
        """By default the last five days. The provider is asked for what is missing."""
        return await hours(id, *span_of(start, end, recent_span()))

    @router.get("/{id}/forecast")
    async def get_weather_forecast(id: Id, at: At = None) -> CollectedWeather:
        spot = spot_of(await find(service, id))
        if not at:
            await service.refresh(service.collector.weather, spot, *recent_span())
        known = records.c.at_s <= (epoch_s(at) if at else int(wallclock.now_s()))
        newest = records.select().where(records.c.series == spot.series("issues"), known)
        if not (row := await database.row(newest.order_by(records.c.at_s.desc()).limit(1))):
            error = (await spot_state(service, spot)).error
            raise Problem(404, "No forecast had been collected by then." + (f" {error}." if error else ""))
        return await show(spot, unpack(Record, row["data"]), row["at_s"])

    @router.get("/{id}/forecasts")
    async def list_weather_forecasts(id: Id, pager: Paging) -> Page[Issue]:
        """When each stored forecast was issued, newest first."""
        own = records.c.series == spot_of(await find(service, id)).series("issues")
        query = records.select().with_only_columns(records.c.at_s).where(own).order_by(records.c.at_s.desc())
        return await pager.page(database, query, lambda row: Issue(issued_at=moment(row["at_s"])))

    return router
