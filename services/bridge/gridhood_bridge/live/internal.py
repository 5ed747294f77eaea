"""The routes by which the clock runs a live site."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from gridhood.core.stored import pack, unpack
from gridhood.live.links import Links, live_controller
from gridhood.live.plans import LivePlan
from gridhood.scenario.inputs import Inputs
from gridhood_bridge.live.service import LiveService
from gridhood_bridge.live.site import LiveSite
from gridhood_bridge.live.store import Setup
from gridhood_kit.bundles import open_bundle
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.events.live import LiveAssignment, LiveCandidate
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.fields import Id
from gridhood_kit.http.problems import Problem


async def links_of(service: LiveService, frozen: FrozenScenario) -> Links:
    return await service.threads.run(Links.of, await open_bundle(service.peers, service.threads, frozen.bundle))


def clock_routes(service: LiveService) -> APIRouter:
    router, sites = APIRouter(prefix="/internal/live", include_in_schema=False), service.sites

    def kept(id: str, run_id: str) -> LiveSite:
        if not (site := sites.get(id, run_id)):
            raise Unavailable("bridge", "this replica does not have the run")
        return site

    @router.post("/check")
    async def check(wanted: LiveCandidate) -> str:
        scenario = await open_bundle(service.peers, service.threads, wanted.frozen.bundle)
        sites.check(links := await service.threads.run(Links.of, scenario))
        if not wanted.may_read_topics and any(part.mqtt for part in links.parts.values()):
            cause = "This site reads MQTT topics, which could be another site's"
            raise Problem(403, f"{cause}. Ask an operator to check them and start the run.")
        return live_controller(scenario, wanted.controller).name

    @router.post("/assign")
    async def assign(wanted: LiveAssignment) -> None:
        site = sites.get(wanted.frozen.scenario_id, wanted.run_id)
        if not site or site.assignment != wanted:
            links = site.controller.links if site else await links_of(service, wanted.frozen)
            inputs = unpack(Inputs, await service.peers.blob("forecast", wanted.inputs))
            await sites.assign(Setup(wanted, links, inputs))

    @router.get("/{id}/{run_id}/observed")
    async def observed(id: Id, run_id: Id, steps: Annotated[int, Query(ge=0)]) -> Response:
        return Response(pack(kept(id, run_id).controller.observed(steps)), media_type="application/octet-stream")

    @router.put("/{id}/{run_id}/plan")
    async def plan(id: Id, run_id: Id, request: Request) -> None:
        site, content = kept(id, run_id), await request.body()
        site.controller.adopt(unpack(LivePlan, content))
        await site.save(plan=content)

    return router
