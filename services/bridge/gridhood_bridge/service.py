"""Assembles the bridge from its live sites, adapters and routes."""

from fastapi import APIRouter

from gridhood_bridge.adapters import ADAPTERS, adapter_classes
from gridhood_bridge.external.dispatcher import Dispatcher
from gridhood_bridge.external.transcript import transcript_routes
from gridhood_bridge.live import store
from gridhood_bridge.live.access import access_routes
from gridhood_bridge.live.alarms import alarm_routes
from gridhood_bridge.live.drivers import driver_routes
from gridhood_bridge.live.internal import clock_routes
from gridhood_bridge.live.requests import request_routes
from gridhood_bridge.live.routes import live_routes
from gridhood_bridge.live.service import LiveService
from gridhood_kit.bus.base import Bus
from gridhood_kit.events.internal import PlanRequested
from gridhood_kit.events.live import LiveRunEnded
from gridhood_kit.http.fields import API, ResponseBody
from gridhood_kit.http.scope import siteless
from gridhood_kit.inbox import Handlers
from gridhood_kit.peers import Peers
from gridhood_kit.settings import Settings
from gridhood_kit.store.database import Transaction


class AdapterState(ResponseBody):
    """Whether a protocol is turned on."""

    enabled: bool


class BridgeService(LiveService):
    """Connects Gridhood to real devices and to other programs, through the adapters that are enabled."""

    name = "bridge"

    def __init__(self, settings: Settings, bus: Bus, peers: Peers) -> None:
        super().__init__(settings, bus, peers)
        self.adapters = {name: kind(self) for name, kind in adapter_classes(settings.enabled).items()}
        self._dispatcher = Dispatcher(self, self.adapters)

    def handlers(self) -> Handlers:
        return {PlanRequested: self._dispatcher.on_request, LiveRunEnded: lambda ended: self.sites.end(ended.run_id)}

    async def forget(self, transaction: Transaction, kind: str, id: str) -> None:
        await self._dispatcher.forget(transaction, kind, id)
        await store.forget(transaction, kind, id)

    async def begin(self) -> None:
        for adapter in self.adapters.values():
            await adapter.begin()
        await self._dispatcher.begin()
        self.sites.start(self.tasks)
        self.on_stop.push_async_callback(self.sites.close)
        await super().begin()

    def routes(self) -> APIRouter:
        router = APIRouter()
        router.include_router(transcript_routes(self.database, self.peers))
        for routes in (live_routes, access_routes, driver_routes, request_routes, alarm_routes, clock_routes):
            router.include_router(routes(self))
        for adapter in self.adapters.values():
            router.include_router(adapter.routes())

        @router.get(f"{API}/adapters", tags=["system"])
        @siteless
        async def list_adapters() -> dict[str, AdapterState]:
            """The bridge's protocols. `gridhood serve --enable NAME` turns one on."""
            return {name: AdapterState(enabled=name in self.adapters) for name in ADAPTERS}

        return router
