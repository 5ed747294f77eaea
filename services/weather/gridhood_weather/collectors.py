"""The routes that create, list and delete collectors."""

from collections.abc import Awaitable, Callable
from datetime import datetime
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import Field

from gridhood.core import wallclock
from gridhood.core.errors import InputError
from gridhood.core.keys import Number, Text
from gridhood.data.providers.weather_clients import Provider, WeatherPoint
from gridhood_kit.collecting import CollectingService, State, state_of
from gridhood_kit.http.fields import API, ID_PATTERN, Id, RequestBody, ResponseBody, moment
from gridhood_kit.http.idempotency import new_id
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem, bad_input, refused_request
from gridhood_kit.http.roles import CurrentCaller
from gridhood_kit.http.scope import MADE_HEADER, makes_site, scoped
from gridhood_kit.store.database import Row
from gridhood_weather.tables import collectors

PATH = f"{API}/weathercollectors"
MAX_COLLECTORS = 1000

Weather = CollectingService[Any]


class NewCollector(RequestBody):
    """The place to collect the weather for, in degrees, and the provider to ask."""

    lat: Annotated[Number, Field(ge=-90, le=90)]
    lon: Annotated[Number, Field(ge=-180, le=180)]
    provider: Provider = "open-meteo"


class WhichCollector(RequestBody):
    """A weather collector, by its id."""

    id: Annotated[Text, Field(pattern=ID_PATTERN)]


class WeatherCollector(ResponseBody):
    """A place whose weather is collected every hour."""

    lat: float
    lon: float
    id: str
    provider: Provider
    created_at: datetime
    state: State


class _RefusesWith400(APIRoute):
    """Clients of these routes expect 400 for bad input, where the rest of the API answers 422."""

    def get_route_handler(self) -> Any:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def handler(request: Request) -> Response:
            try:
                return await handle(request)
            except (RequestValidationError, InputError) as error:
                problem = bad_input(error) if isinstance(error, InputError) else refused_request(error)
                problem.status = 400
                raise problem from None

        return handler


def spot_of(row: Row) -> WeatherPoint:
    return WeatherPoint.near(row["provider"], row["lat"], row["lon"])


async def find(service: Weather, id: str) -> Row:
    if not (row := await service.database.row(collectors.select().where(collectors.c.id == id))):
        raise Problem(404, f"There is no weather collector '{id}'.")
    return row


async def spot_state(service: Weather, spot: WeatherPoint) -> State:
    feed = await service.feed(spot.series("weather"))
    age_s = wallclock.now_s() - (feed["updated_s"] or 0) if feed else 0
    return state_of(feed, age_s > 2 * service.providers.weather_every_s)


def collector_routes(service: Weather) -> APIRouter:
    router = APIRouter(prefix=PATH, tags=["weather"], route_class=_RefusesWith400)
    database = service.database

    async def show(row: Row) -> WeatherCollector:
        state = await spot_state(service, spot_of(row))
        return WeatherCollector(**row, created_at=moment(row["created_s"]), state=state)

    async def delete(id: str) -> bool:
        async with database.transaction() as transaction:
            return bool(await transaction.execute(collectors.delete().where(collectors.c.id == id)))

    @router.post("", status_code=201)
    @makes_site
    async def create_weather_collector(new: NewCollector, request: Request, response: Response) -> WeatherCollector:
        """Collect the current weather, the forecast and the last days at a place, every hour from now on."""
        if new.provider == "weatherbit" and not service.providers.weatherbit_key:
            remedy = "Set GRIDHOOD_WEATHERBIT_KEY for the weather service, or use open-meteo"
            raise InputError("Weatherbit needs a key", remedy, key="provider")
        id = new_id(request)
        async with database.transaction() as transaction:
            if await transaction.row(collectors.select().offset(MAX_COLLECTORS - 1).limit(1)):
                raise Problem(409, f"There are {MAX_COLLECTORS} collectors already. Delete one first.")
            await transaction.insert_new(collectors, id=id, **new.model_dump(), created_s=wallclock.now_s())
        response.headers.update({"location": f"{PATH}/{id}", MADE_HEADER: id})
        return await show(await find(service, id))

    @router.get("")
    @scoped
    async def list_weather_collectors(pager: Paging, caller: CurrentCaller) -> Page[WeatherCollector]:
        """Oldest first. A collector gives a place away, so it is granted as a site is."""
        query = collectors.select().order_by(collectors.c.created_s, collectors.c.id)
        query = query if caller.sees_all else query.where(collectors.c.id.in_(caller.sites))
        page: Page[Any] = await pager.page(database, query, lambda row: row)
        return Page(items=[await show(row) for row in page.items], total=page.total, next=page.next)

    @router.delete("")
    @scoped
    async def delete_weather_collector_by_body(which: WhichCollector, caller: CurrentCaller) -> WhichCollector:
        """Like deleting by path, but an unknown id is a 400."""
        if not caller.sees(which.id) or not await delete(which.id):
            raise InputError(f"there is no weather collector '{which.id}'", f"GET {PATH} lists them", key="id")
        return which

    @router.get("/{id}")
    async def get_weather_collector(id: Id) -> WeatherCollector:
        return await show(await find(service, id))

    @router.delete("/{id}", status_code=204)
    async def delete_weather_collector(id: Id) -> None:
        """What has been collected for the place stays."""
        await delete((await find(service, id))["id"])

    return router
