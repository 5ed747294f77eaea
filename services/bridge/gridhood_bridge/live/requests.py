"""The routes by which a live site is told of what is to come: bookings of chargers, and loaded appliances."""

import secrets
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Path
from pydantic import Field

from gridhood.core.clocks import DAY_S
from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.core.keys import Duration, Moment, seconds
from gridhood.core.timeline import to_epoch_s
from gridhood.live.requests import Booking, Cycle, Programme
from gridhood_bridge.live import keys
from gridhood_bridge.live.drivers import MAX_DAYS_AHEAD, Link
from gridhood_bridge.live.routes import NO_NUL, site_of
from gridhood_bridge.live.service import LiveService
from gridhood_bridge.live.site import LiveSite
from gridhood_kit.http.fields import API, Id, RequestBody, ResponseBody, moment
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import needs

_MOST_OPEN = 30  # for one device
_CYCLE_WITHIN_S = DAY_S  # a run's inputs reach further than this and a programme's length
DevicePath = Annotated[str, Field(min_length=1, max_length=1000, pattern=NO_NUL)]
RequestId = Annotated[str, Path(pattern=r"^[0-9a-f]{12}$")]


class OwnBookingRequest(RequestBody):
    """When a car will come and go, and what it needs."""

    arrival: Moment
    """Local to the site unless it has an offset."""
    departure: Moment
    energy_kwh: Annotated[float, Field(gt=0, le=1000, strict=True)]


class BookingRequest(OwnBookingRequest):
    """A booking of a given charger, or of any in a group."""

    path: DevicePath
    """A charger, or a group or pool of them, of which the first that is free is taken."""


class BookingView(ResponseBody):
    """A booking that stands."""

    id: str
    path: str
    arrival: datetime
    departure: datetime
    energy_kwh: float


class CycleRequest(RequestBody):
    """Says that an appliance is loaded, and when its programme may start."""

    path: DevicePath
    earliest_start: Moment | None = None
    """Default: now. A programme starts on a step."""
    latest_start: Moment
    profile_kw: Annotated[list[Annotated[float, Field(ge=0, le=1e4)]], Field(min_length=1, max_length=720)] | None = (
        None
    )
    """Default: the programme with the highest peak among the appliance's runs in the scenario."""
    profile_step: Duration | None = None
    """How long each value lasts. Default: the scenario's step."""


class CycleView(ResponseBody):
    """An appliance's cycle that is waiting to start."""

    id: str
    path: str
    earliest_start: datetime
    latest_start: datetime


class Bookings(ResponseBody):
    """The bookings of some chargers."""

    bookings: list[BookingView]
    """Those whose car has yet to come."""


class Requests(Bookings):
    """All that a live site has been asked for, and the devices that can be asked."""

    cycles: list[CycleView]
    """Those whose latest start has not passed."""
    chargers: list[str]
    appliances: list[str]
    """The paths that can be asked for."""


def request_routes(service: LiveService) -> APIRouter:
    router = APIRouter(prefix=API, tags=["live"])

    async def live(id: str) -> LiveSite:
        if not (site := await site_of(service, id)):
            raise Problem(404, f"The scenario '{id}' has no live run. POST {API}/runs/live starts one.")
        return site

    async def linked(link: str) -> tuple[LiveSite, str]:
        if not (key := await keys.find(service.database, "link", link)):
            raise Problem(404, "This link is not valid. Ask whoever runs the chargers for a new one.")
        site = await site_of(service, key["scenario_id"])
        if not site or key["name"] not in _chargers(site):
            raise Problem(409, "This charger is not being run by Gridhood at the moment.")
        return site, key["name"]

    @router.get("/live/{id}/requests")
    async def list_requests(id: Id) -> Requests:
        """The bookings of chargers, and the appliances that are waiting to run."""
        site = await live(id)
        cycles = [one for one in site.controller.tracker.ledger.cycles if one.latest_s > site.now()]
        return Requests(
            bookings=_bookings(site, _chargers(site)),
            cycles=list(map(_cycle_view, cycles)),
            chargers=_chargers(site),
            appliances=list(site.controller.links.programmes),
        )

    @router.post("/live/{id}/bookings", status_code=201)
    @needs("operator")
    async def book_charger(id: Id, wanted: BookingRequest) -> BookingView:
        """Plans count on the car, and one that comes within an hour of the time charges with this need and no tag."""
        site = await live(id)
        paths = [one for one in _chargers(site) if _is_among(one, wanted.path)]
        if not paths:
            remedy = choose_from(wanted.path, _chargers(site), "chargers")
            raise InputError(f"the site has no charger at '{wanted.path[:100]}'", remedy, key="path")
        return await _book(site, paths, wanted)

    @router.post("/live/{id}/cycles", status_code=201)
    @needs("operator")
    async def load_appliance(id: Id, wanted: CycleRequest) -> CycleView:
        """Say that an appliance is ready to run, and by when it must start."""
        site = await live(id)
        site.controller.tracker.ask(cycle := _cycle(site, wanted))
        await site.save()
        return _cycle_view(cycle)

    @router.delete("/live/{id}/requests/{request_id}", status_code=204)
    @needs("operator")
    async def cancel_request(id: Id, request_id: RequestId) -> None:
        """Cancel a booking or a cycle."""
        site = await live(id)
        await _cancel(site, request_id, site.controller.paths)

    @router.get("/driver/bookings")
    @needs("anyone")
    async def list_own_bookings(link: Link = "") -> Bookings:
        site, path = await linked(link)
        return Bookings(bookings=_bookings(site, [path]))

    @router.post("/driver/bookings", status_code=201)
    @needs("anyone")
    async def book_own_charger(wanted: OwnBookingRequest, link: Link = "") -> BookingView:
        site, path = await linked(link)
        return await _book(site, [path], wanted)

    @router.delete("/driver/bookings/{request_id}", status_code=204)
    @needs("anyone")
    async def cancel_own_booking(request_id: RequestId, link: Link = "") -> None:
        site, path = await linked(link)
        await _cancel(site, request_id, [path])

    return router


def _chargers(site: LiveSite) -> list[str]:
    return site.controller.charger_paths


def _is_among(charger: str, path: str) -> bool:
    return path in (charger, charger.rpartition("-")[0]) or charger.startswith(f"{path}/")


def _time_s(site: LiveSite, given: datetime, key: str, within_s: float) -> float:
    time_s = to_epoch_s(given, site.controller.inputs.timeline.timezone, [])
    if not 0 <= time_s - site.now() <= within_s:
        raise InputError(f"that time is not within the next {within_s / 3600:g} hours", "Choose another", key=key)
    return time_s


async def _book(site: LiveSite, paths: list[str], wanted: OwnBookingRequest) -> BookingView:
    tracker, ahead_s = site.controller.tracker, MAX_DAYS_AHEAD * DAY_S
    arrival_s, departure_s = (_time_s(site, getattr(wanted, key), key, ahead_s) for key in ("arrival", "departure"))
    if departure_s <= arrival_s:
        raise InputError("the departure is not after the arrival", "Give a later one", key="departure")
    for path in paths:
        others = [one for one in tracker.standing(site.now()) if one.path == path]
        session = tracker.open.get(path)
        is_taken = session and session.need.source == "driver" and session.need.departure_s > arrival_s
        is_booked = any(one.arrival_s < departure_s and arrival_s < one.departure_s for one in others)
        if not (is_taken or is_booked or len(others) >= _MOST_OPEN):
            tracker.ask(booking := Booking(_new_id(), path, arrival_s, departure_s, wanted.energy_kwh, site.now()))
            await site.save()
            return _booking_view(booking)
    raise Problem(
        409, f"No charger is free for all of that time, or it has {_MOST_OPEN} bookings. Choose another time."
    )


def _cycle(site: LiveSite, wanted: CycleRequest) -> Cycle:
    controller, path = site.controller, wanted.path
    if not (usual := controller.links.programmes.get(path)):
        remedy = choose_from(path, controller.links.programmes, "appliances with a set_point")
        raise InputError(f"the site commands no appliance '{path[:100]}'", remedy, key="path")
    step_s = seconds(wanted.profile_step) if wanted.profile_step else controller.inputs.timeline.step_s
    programme = Programme(wanted.profile_kw, step_s) if wanted.profile_kw else usual
    if not 0 < max(programme.profile_kw) <= max(usual.profile_kw):
        cause = f"its peak is not within the {max(usual.profile_kw):g} kW that the safe limits reckon with"
        raise InputError(cause, "Give the appliance a run with that peak in the scenario", key="profile_kw")
    if not 0 < len(programme.profile_kw) * programme.step_s <= _CYCLE_WITHIN_S / 2:
        raise InputError("the programme must last from 1s to 12h", "Correct profile_step", key="profile_step")
    latest_s = _time_s(site, wanted.latest_start, "latest_start", _CYCLE_WITHIN_S)
    zone = controller.inputs.timeline.timezone
    earliest_s = max(to_epoch_s(wanted.earliest_start, zone, []) if wanted.earliest_start else 0, site.now())
    if latest_s < earliest_s:
        raise InputError("latest_start is before earliest_start", "Set a later one", key="latest_start")
    for other in (one for one in controller.tracker.ledger.cycles if one.path == path):
        if (
            other.earliest_s <= latest_s
            and earliest_s <= other.latest_s
            and not controller.has_begun(other, site.now())
        ):
            raise Problem(409, f"The appliance is waiting to run the cycle {other.id} in that time. Cancel that first.")
    return Cycle(_new_id(), path, earliest_s, latest_s, programme)


async def _cancel(site: LiveSite, id: str, paths: list[str]) -> None:
    if not site.controller.tracker.cancel(id, paths):
        raise Problem(404, "There is no such booking or cycle.")
    await site.save()


def _new_id() -> str:
    return secrets.token_hex(6)


def _bookings(site: LiveSite, paths: list[str]) -> list[BookingView]:
    return [_booking_view(one) for one in site.controller.tracker.standing(site.now()) if one.path in paths]


def _booking_view(one: Booking) -> BookingView:
    times = {"arrival": moment(one.arrival_s), "departure": moment(one.departure_s)}
    return BookingView(id=one.id, path=one.path, energy_kwh=one.energy_kwh, **times)


def _cycle_view(one: Cycle) -> CycleView:
    return CycleView(id=one.id, path=one.path, earliest_start=moment(one.earliest_s), latest_start=moment(one.latest_s))
