"""An operator's routes to a site's OCPP chargers: who is connected or refused, checks, and removing the limits."""

import asyncio
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, cast

from fastapi import APIRouter
from pydantic import Field

from gridhood.core.errors import InputError
from gridhood.core.faults import choose_from
from gridhood.live.dialect import HABITS, Dialect
from gridhood.live.links import Links, Timing, connections
from gridhood.network.phases import kw_per_a, wiring_of
from gridhood.scenario.layout import Layout
from gridhood.scenario.loading import Scenario
from gridhood_bridge.documents import Documents
from gridhood_bridge.live import store
from gridhood_bridge.live.findings import Report, Reports
from gridhood_bridge.live.routes import NO_NUL
from gridhood_bridge.live.service import LiveService
from gridhood_kit.bundles import open_bundle
from gridhood_kit.events.internal import FrozenScenario, ScenarioChoice
from gridhood_kit.http.fields import Id, RequestBody, ResponseBody, moment
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import needs

if TYPE_CHECKING:
    from gridhood_bridge.live.central import Central


class RefusedConnection(ResponseBody):
    """A charger's attempts to connect that were refused, and why."""

    identity: str
    """Empty if it did not get as far as giving one."""
    address: str
    cause: str
    time: datetime
    attempts: int


class ChargerFindings(ResponseBody):
    """What has been found out about one charger."""

    path: str
    habits: list[str]
    """What live runs have found it to do otherwise than the standard says."""
    check: Report | None
    """Its last commissioning check."""
    is_being_checked: bool


class Connections(ResponseBody):
    """How a site's OCPP chargers stand with the central system."""

    connected: list[str]
    """The identities of the chargers that are connected now."""
    refused: list[RefusedConnection]
    """Since the bridge started, newest first. Those that belong to no site are listed for every site."""
    chargers: list[ChargerFindings]
    """Those of which something is known."""
    is_live: bool


class CheckRequest(RequestBody):
    """Names the charger that is to be checked."""

    path: Annotated[str, Field(min_length=1, max_length=1000, pattern=NO_NUL)]


class Released(ResponseBody):
    """The chargers that have answered the order to remove their limits."""

    cleared: list[str]
    """The identities of the chargers that have answered. The others are cleared when they next connect."""


def operating_routes(service: LiveService) -> APIRouter:
    router, database = APIRouter(), service.database
    reports, saving, running = Documents(database, store.CHECK, Reports), asyncio.Lock(), set[tuple[str, str]]()

    async def idle_central(id: str) -> "Central":
        if await store.is_live(database, id):
            raise Problem(409, "The site has a live run. Stop that first.")
        if "ocpp" not in service.sites.transports:
            raise Problem(409, "OCPP is turned off on this server. Have it started with: gridhood serve --enable ocpp")
        return cast("Central", service.sites.transports["ocpp"])

    @router.get("/connections")
    @needs("operator")
    async def list_connections(id: Id) -> Connections:
        """Which chargers are connected or were refused, and what is known of them. The site need not be live."""
        central, site = cast("Central | None", service.sites.transports.get("ocpp")), service.sites.get(id)
        sockets = site.controller.tracker.ledger.sockets if site else (await store.state_of(database, id)).sockets
        checks = (await reports.get(id) or Reports(by_path={})).by_path
        habits = {path: found for path, socket in sockets.items() if (found := socket.dialect.found())}
        return Connections(
            connected=sorted(charger.id for charger in central.chargers_of(id)) if central else [],
            refused=[
                RefusedConnection(
                    identity=one.identity,
                    address=one.address,
                    cause=one.cause,
                    time=moment(one.time_s),
                    attempts=one.count,
                )
                for one in (central.refusals.of(id) if central else ())
            ],
            chargers=[
                ChargerFindings(
                    path=path,
                    habits=[HABITS[name] for name in habits.get(path, ())],
                    check=checks.get(path),
                    is_being_checked=(id, path) in running,
                )
                for path in sorted({*habits, *checks, *(path for own, path in running if own == id)})
            ],
            is_live=await store.is_live(database, id),
        )

    @router.post("/checks", status_code=202)
    @needs("operator")
    async def check_charger(id: Id, wanted: CheckRequest) -> None:
        """Try one connected charger, best with a car at it. Its report appears under `connections` in two minutes."""
        central = await idle_central(id)
        # These need the optional packages, which a central system has.
        from gridhood_bridge.live.commissioning import Check
        from gridhood_bridge.live.profiles import Outlet
        from gridhood_bridge.live.unmanaged import Unmanaged

        frozen = FrozenScenario(
            **await service.peers.ask("scenario", "/internal/freeze", ScenarioChoice(scenario_id=id))
        )
        scenario = await open_bundle(service.peers, service.threads, frozen.bundle)
        links, amp_kw = await service.threads.run(_wiring_of, scenario, wanted.path)
        link, key = links.parts[wanted.path], (id, wanted.path)
        charger = central.chargers.get((id, link.ocpp or ""))
        told_kw = (await store.state_of(database, id)).told_safe_kw.get(wanted.path)
        if not charger or not isinstance(handler := charger.handler, Unmanaged):
            raise Problem(409, f"{link.ocpp} is not connected. Look for it among the refused connections.")
        if any(own == id for own, _ in running):
            raise Problem(409, "Another check is under way, and nothing guards the site's limit. Wait for it to end.")
        outlet = Outlet(link.connector, amp_kw)
        if told_kw is not None and charger.id not in handler.left.profiles:  # the limit that it is to get back
            handler.left.profiles[charger.id] = [outlet.profile([(service.sites.now(), told_kw)], Dialect())]

        async def check() -> None:
            try:
                findings = await Check(handler, outlet, links.timing.follow_s, links.timing.charger_interval_s).run()
                async with saving:
                    stored = await reports.get(id) or Reports(by_path={})
                    stored.by_path[wanted.path] = Report(time=moment(service.sites.now()), findings=findings)
                    await reports.save(id, stored)
            finally:
                running.discard(key)

        running.add(key)
        handler.checking = service.tasks.spawn(check())

    @router.delete("/limits")
    @needs("operator")
    async def remove_limits(id: Id) -> Released:
        """Clear the profiles that a stopped run left in the OCPP chargers. All may then draw their full power."""
        return Released(cleared=await (await idle_central(id)).release(id))

    return router


def _wiring_of(scenario: Scenario, path: str) -> tuple[Links, float]:
    """The site's links, and the power of one amp at that charger. The rest of the site need not be connected yet."""
    layout = Layout(scenario)
    links = Links(connections(scenario, layout), Timing.of(scenario.spec.live), scenario.spec.live.open, programmes={})
    chargers = {one.path: one for one in layout.of_type("charger") if one.spec.connect and one.spec.connect.ocpp}
    if not (one := chargers.get(path)):
        cause = f"the site has no OCPP charger '{path[:100]}'"
        raise InputError(cause, choose_from(path, chargers, "chargers"), key="path")
    return links, kw_per_a(wiring_of(list(one.phases), one.is_it), one.is_it)
