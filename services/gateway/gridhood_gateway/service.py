"""Puts the gateway together: sign-in, the event stream, the proxy to the other services, and the web app."""

import asyncio
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

from fastapi import APIRouter, FastAPI, Request, Response
from starlette.middleware import Middleware

from gridhood_gateway.access.accounts import token_routes, user_routes
from gridhood_gateway.access.authentication import Authenticator
from gridhood_gateway.access.credentials import Credentials
from gridhood_gateway.access.grants import GrantToMakers
from gridhood_gateway.access.scheduler_pages import SchedulerPages, scheduler_origins
from gridhood_gateway.access.sign_in import sign_in_routes
from gridhood_gateway.held_runs import held_routes, keep_handing_over
from gridhood_gateway.protocols import protocol_routes
from gridhood_gateway.proxy import forward
from gridhood_gateway.queues import forget_letters, keep_letter, queue_routes
from gridhood_gateway.stream import EventStream, stream_routes
from gridhood_gateway.web import web_routes
from gridhood_kit.bus import topics
from gridhood_kit.bus.base import Bus
from gridhood_kit.events.internal import DeadLetter
from gridhood_kit.faults import StoreFault, Unavailable
from gridhood_kit.http.app import build_app
from gridhood_kit.http.fields import API, MAX_UPLOAD_BYTES, ResponseBody
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import needs
from gridhood_kit.http.scope import siteless
from gridhood_kit.inbox import Handlers
from gridhood_kit.peers import Peers
from gridhood_kit.service import Service
from gridhood_kit.settings import BEHIND_GATEWAY, Settings
from gridhood_kit.store.database import Transaction


class ServiceHealth(ResponseBody):
    """Whether a service is ready for work."""

    ready: bool
    reason: str | None = None
    """For a full disk or a damaged store: what is wrong, and what to do."""


class GatewayService(Service):
    """The one service that clients talk to. It also joins all services' routes into one OpenAPI document."""

    name = "gateway"
    max_body_bytes = MAX_UPLOAD_BYTES

    def __init__(self, settings: Settings, bus: Bus, peers: Peers) -> None:
        super().__init__(settings, bus, peers)
        self._stream = EventStream()
        self._descriptions: dict[str, dict[str, Any]] = {}
        self.credentials = Credentials(settings, self.database)
        self._authenticator = Authenticator(settings, self.credentials)

    @cached_property
    def app(self) -> FastAPI:
        app = build_app(self, self._authenticator.admit)
        app.add_middleware(SchedulerPages, scheduler_origins(self.settings))
        return app

    def middleware(self) -> list[Middleware]:
        """A repeated POST is recognised by the service that does the work."""
        return [Middleware(GrantToMakers, self.database)]

    def handlers(self) -> Handlers:
        return {DeadLetter: partial(keep_letter, self.database)}

    async def forget(self, transaction: Transaction, kind: str, id: str) -> None:
        if kind == "run":
            await forget_letters(transaction, id)

    async def begin(self) -> None:
        await super().begin()
        self._stream = EventStream()
        self.on_stop.callback(self._stream.close)
        self.on_stop.push_async_callback((await self.bus.tail(topics.PUBLIC, self._stream.take)).close)
        self.tasks.spawn(self.credentials.keep_noting_use())
        self.tasks.spawn(keep_handing_over(self.database, self.peers))

    def routes(self) -> APIRouter:
        router = APIRouter()
        router.include_router(stream_routes(lambda: self._stream, self._authenticator))
        router.include_router(sign_in_routes(self.credentials, self._authenticator))
        router.include_router(user_routes(self.credentials))
        router.include_router(token_routes(self.credentials))
        router.include_router(queue_routes(self))
        router.include_router(held_routes(self.database, self.peers, self.settings.max_open_runs))

        @router.get(f"{API}/services", tags=["system"])
        @siteless
        async def list_services() -> dict[str, ServiceHealth]:
            """Which services are ready."""
            answers = await asyncio.gather(*map(self._health, BEHIND_GATEWAY))
            return dict(zip(BEHIND_GATEWAY, answers, strict=True))

        @router.api_route(
            f"{API}/{{rest:path}}", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"], include_in_schema=False
        )
        @needs("delegated")
        async def pass_on(request: Request) -> Response:
            return await forward(self.peers, request)

        @router.get("/prices", include_in_schema=False)
        @router.api_route("/weathercollectors", methods=["POST", "DELETE"], include_in_schema=False)
        @needs("delegated")
        async def pass_on_from_root(request: Request) -> Response:
            """For the clients of stand-alone collectors, which are given only a host and a port."""
            path = API + request.scope["path"]
            request.scope.update(path=path, raw_path=path.encode())
            return await forward(self.peers, request)

        router.include_router(protocol_routes(self.peers))
        router.include_router(web_routes())
        return router

    async def _health(self, service: str) -> ServiceHealth:
        try:
            await self.peers.call(service, "GET", "/readyz", timeout=5)
        except (Unavailable, Problem) as error:
            return ServiceHealth(ready=False, reason=f"{error}." if isinstance(error, StoreFault) else None)
        return ServiceHealth(ready=True)

    async def _get(self, service: str, path: str) -> Any:
        with suppress(Unavailable, Problem):
            return (await self.peers.call(service, "GET", path, timeout=5)).json()
        return None

    async def openapi(self, own: dict[str, Any]) -> dict[str, Any]:
        """One document for every route. A service that is down is described as it last was."""
        answers = await asyncio.gather(*(self._get(name, "/openapi.json") for name in BEHIND_GATEWAY))
        self._descriptions |= {name: answer for name, answer in zip(BEHIND_GATEWAY, answers, strict=True) if answer}
        documents = [*(self._descriptions[name] for name in BEHIND_GATEWAY if name in self._descriptions), own]
        description = "Simulate and control the energy of a neighbourhood."
        if unknown := [name for name in BEHIND_GATEWAY if name not in self._descriptions]:
            description += f" The routes of these services are missing, as they do not answer: {', '.join(unknown)}."
        schemas = {name: schema for part in documents for name, schema in part["components"]["schemas"].items()}
        return own | {
            "info": own["info"] | {"title": "Gridhood", "description": description},
            "paths": {path: operations for part in documents for path, operations in part["paths"].items()},
            "components": own["components"] | {"schemas": schemas},
        }
