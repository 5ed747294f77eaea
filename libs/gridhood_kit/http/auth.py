"""Finds out who is calling, and refuses a request before any of its body is read."""

import hmac
from collections.abc import Awaitable, Callable

from fastapi.routing import RouteContext, iter_route_contexts
from starlette.requests import HTTPConnection
from starlette.routing import Match
from starlette.types import ASGIApp, Receive, Scope, Send

from gridhood_kit.http.edge import ALWAYS_OPEN, MAX_BYTES_KEY
from gridhood_kit.http.origins import check_local, check_origin
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import (
    CALLER_HEADER,
    CALLER_KEY,
    FROM_PEER_KEY,
    NOBODY,
    SERVICE,
    SERVICE_CHALLENGE,
    Caller,
    need_of,
)
from gridhood_kit.http.scope import SiteGuard
from gridhood_kit.settings import Settings

MAX_BODY_BYTES = 4 * 2**20

# Says who sent a request from the network, or raises a Problem.
Admit = Callable[[HTTPConnection], Awaitable[Caller]]


def bearer_token(request: HTTPConnection) -> str | None:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def is_same_secret(given: str, known: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), known.encode())


def admit_peers(settings: Settings) -> Admit:
    """For a service behind the gateway. With no service token it listens on loopback, and serves this machine."""

    async def admit(request: HTTPConnection) -> Caller:
        if settings.service_token is None:
            check_local(request.headers)
            check_origin(request.scope.get("method", "POST"), request.headers)
        elif not is_same_secret(bearer_token(request) or "", settings.service_token.get_secret_value()):
            if request.scope["path"] in (*ALWAYS_OPEN, "/docs", "/openapi.json"):
                return NOBODY
            remedy = "Call the gateway, or send GRIDHOOD_SERVICE_TOKEN as `Authorization: Bearer TOKEN`"
            raise Problem(401, f"This is an inner service. {remedy}.", {"www-authenticate": SERVICE_CHALLENGE})
        return _on_behalf_of(request)

    return admit


def _on_behalf_of(request: HTTPConnection) -> Caller:
    return Caller.from_header(request.headers[CALLER_HEADER]) if CALLER_HEADER in request.headers else SERVICE


class AuthMiddleware:
    """Authenticates a request, and checks the caller's role and sites against its route."""

    def __init__(self, app: ASGIApp, admit: Admit, guard: SiteGuard, is_gateway: bool = False) -> None:
        self._app = app
        self._admit = admit
        self._guard = guard
        self._is_gateway = is_gateway
        self._routes: list[tuple[str, RouteContext]] = []  # each with the fixed beginning of its path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        route = self._route_for(scope)
        try:
            caller = _on_behalf_of(request) if scope.get(FROM_PEER_KEY) else await self._admit(request)
            scope[CALLER_KEY] = caller
            caller.check(need := need_of(route, scope.get("method", "POST")))
            if route and need not in ("anyone", "delegated"):
                await self._guard.check(caller, route, route.matches(scope)[1]["path_params"])
        except Problem as problem:
            scope["route"] = route
            return await problem.response()(scope, receive, send)
        # Only someone who may store files can upload, and the gateway passes an upload on without holding it.
        if not caller.may("editor") or (self._is_gateway and need != "delegated"):
            scope[MAX_BYTES_KEY] = MAX_BODY_BYTES
        return await self._app(scope, receive, send)

    def _route_for(self, scope: Scope) -> RouteContext | None:
        """The route that the router will choose."""
        self._routes = self._routes or [
            ((route.path or "").partition("{")[0], route) for route in iter_route_contexts(scope["app"].routes)
        ]
        possible = (route for beginning, route in self._routes if beginning in scope["path"])
        return next((route for route in possible if route.matches(scope)[0] == Match.FULL), None)
