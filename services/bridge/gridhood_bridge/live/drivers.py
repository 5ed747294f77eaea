"""A driver's routes. The link alone says which charger is meant, so no request can name another."""

from datetime import datetime
from itertools import groupby
from typing import Annotated, Literal, cast

from fastapi import APIRouter, Header, Response
from pydantic import Field

from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.keys import Moment
from gridhood.core.timeline import Timeline, to_epoch_s
from gridhood.live.readiness import Planned, State, charger_state, readiness
from gridhood.live.session_cost import cost_so_far
from gridhood.live.sessions import IDLE_KW, Need
from gridhood_bridge.live import keys
from gridhood_bridge.live.routes import site_of
from gridhood_bridge.live.service import LiveService
from gridhood_bridge.live.site import LiveSite
from gridhood_kit.http.fields import API, RequestBody, ResponseBody, moment
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import needs

MAX_DAYS_AHEAD = 14
Source = Literal["driver", "car", "habit"]
Link = Annotated[str, Header(alias="Gridhood-Link", description="What follows # in the driver's link")]


class NeedRequest(RequestBody):
    """A driver's departure, and the energy that the car needs by then."""

    departure: Moment
    """Local to the site unless it has an offset."""
    energy_kwh: Annotated[float, Field(gt=0, le=1000, strict=True)]
    """Over the whole session, at the charger's meter."""


class ChargingPeriod(ResponseBody):
    """An unbroken time in which the plan charges a car."""

    start: datetime
    end: datetime
    energy_kwh: float


class DriverView(ResponseBody):
    """What a driver is shown of one charger and the car at it."""

    site: str
    charger: str
    timezone: str
    time: datetime
    is_steered: bool
    """False in a shadow run, where what a driver states changes nothing."""
    state: State
    error: str | None = None
    """What a faulty charger reports, as OCPP's error code."""
    has_car: bool = False
    departure: datetime | None = None
    energy_kwh: float | None = None
    source: Source | None = None
    """Where those two come from."""
    power_kw: float | None = 0
    """Null while the charger cannot be reached."""
    heard_at: datetime | None = None
    """The time of the car's last reading."""
    delivered_kwh: float = 0
    cost: float | None = None
    """So far: under the driver's price model, or else at the meter's import price. Null without either."""
    currency: str
    ready_at: datetime | None = None
    """Null if it will not be by the departure, if the need is only guessed, or if someone has to act first."""
    short_kwh: float = 0
    """What will be missing at the departure, or as long as nobody acts."""
    is_planned: bool = False
    """If not, `ready_at` is the earliest that the charger allows."""
    plan: list[ChargingPeriod] = Field(default_factory=list)
    """When the plan in force charges the car, from the running step on."""


def driver_routes(service: LiveService) -> APIRouter:
    router = APIRouter(prefix=f"{API}/driver", tags=["live"])

    async def charger_of(link: str, response: Response) -> tuple[LiveSite, str]:
        response.headers["cache-control"] = "no-store"
        if not (key := await keys.find(service.database, "link", link)):
            raise Problem(404, "This link is not valid. Ask whoever runs the chargers for a new one.")
        site = await site_of(service, key["scenario_id"])
        if not site or key["name"] not in site.controller.charger_paths:
            raise Problem(409, "This charger is not being run by Gridhood at the moment.")
        return site, key["name"]

    @router.get("")
    @needs("anyone")
    async def get_own_charger(response: Response, link: Link = "") -> DriverView:
        """The car at the link's charger, and when it will be ready."""
        return _view(*await charger_of(link, response))

    @router.put("")
    @needs("anyone")
    async def state_need(wanted: NeedRequest, response: Response, link: Link = "") -> DriverView:
        """For the session under way, or else the next one. It also starts the charge."""
        site, path = await charger_of(link, response)
        departure_s = to_epoch_s(wanted.departure, site.controller.inputs.timeline.timezone, [])
        if not 0 < departure_s - site.now() <= MAX_DAYS_AHEAD * DAY_S:
            raise InputError(
                f"that time is not within the next {MAX_DAYS_AHEAD} days", "Choose another", key="departure"
            )
        site.controller.tracker.state(path, Need(departure_s, wanted.energy_kwh, "driver", site.now()))
        await site.save()
        return _view(site, path)

    @router.post("/start")
    @needs("anyone")
    async def start_charge(response: Response, link: Link = "") -> DriverView:
        """Let the car charge without a tag: the one that is there, or one that comes within 15 minutes."""
        site, path = await charger_of(link, response)
        site.controller.tracker.allow(path, site.now())
        await site.save()
        return _view(site, path)

    @router.delete("")
    @needs("anyone")
    async def withdraw_need(response: Response, link: Link = "") -> DriverView:
        """Go by the driver's habits again."""
        site, path = await charger_of(link, response)
        site.controller.tracker.state(path, None)
        await site.save()
        return _view(site, path)

    return router


def _view(site: LiveSite, path: str) -> DriverView:
    controller, now_s = site.controller, site.now()
    session, inputs = controller.tracker.open.get(path), controller.inputs
    view = DriverView(
        site=inputs.name,
        charger=path.rpartition("/")[2],
        timezone=inputs.timeline.timezone,
        time=moment(now_s),
        is_steered=controller.sends,
        state=charger_state(controller, path, now_s) or "waiting",
        currency=inputs.currency,
    )
    need = session.need if session else controller.tracker.ledger.sockets[path].next_need
    if need and (session or need.departure_s > now_s):
        view.departure, view.energy_kwh = moment(need.departure_s), round(need.energy_kwh, 2)
        view.source = cast(Source, need.source)
    if session:
        ready = readiness(controller, session, now_s)
        view.has_car, view.power_kw, view.delivered_kwh = (
            True,
            round(session.power_kw, 2),
            round(ready.delivered_kwh, 2),
        )
        view.state, view.heard_at = ready.state, moment(session.power_s)
        view.ready_at = moment(ready.ready_s) if ready.ready_s else None
        view.short_kwh, view.is_planned = round(ready.short_kwh, 2), ready.is_planned
        view.plan = _charging_periods(ready.planned, inputs.timeline) if ready.planned else []
        cost = cost_so_far(inputs, session, ready.delivered_kwh, now_s)
        view.cost = None if cost is None else round(cost, 2)
    if view.state == "unreachable":
        view.power_kw = None
    elif view.state == "faulty":
        view.error = controller.statuses[path].error or None
    return view


def _charging_periods(planned: Planned, timeline: Timeline) -> list[ChargingPeriod]:
    periods, step = [], planned.step
    for is_on, run in groupby(planned.power_kw.tolist(), lambda power_kw: power_kw > IDLE_KW):
        first, step = step, step + len(powers_kw := list(run))
        if is_on:
            energy_kwh = round(sum(powers_kw) * timeline.step_h, 2)
            periods.append(ChargingPeriod(start=timeline.time(first), end=timeline.time(step), energy_kwh=energy_kwh))
    return periods
