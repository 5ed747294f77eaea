"""Builds a service's application, with the routes that every process answers."""

from collections.abc import Awaitable, Callable
from functools import cache
from importlib.metadata import version
from typing import Annotated, Any, Protocol

from fastapi import APIRouter, Depends, FastAPI, Path, Response
from fastapi.responses import HTMLResponse, JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.middleware import Middleware

from gridhood_kit.http.auth import Admit, AuthMiddleware, admit_peers
from gridhood_kit.http.docs import PAGE_HEADERS, describe, docs_page
from gridhood_kit.http.edge import EdgeMiddleware
from gridhood_kit.http.fields import blob_response
from gridhood_kit.http.problems import Problem, answer_errors_with_problems
from gridhood_kit.http.roles import needs
from gridhood_kit.http.scope import SiteGuard, SiteKeys, check_site_in_body
from gridhood_kit.settings import Settings
from gridhood_kit.store.blobs import HASH_PATTERN
from gridhood_kit.store.database import Database


class HttpService(Protocol):
    """What `build_app` needs of a service."""

    settings: Settings
    database: Database
    is_started: bool

    @property
    def name(self) -> str: ...

    @property
    def max_body_bytes(self) -> int: ...

    def site_keys(self) -> SiteKeys: ...

    def routes(self) -> APIRouter: ...

    def middleware(self) -> list[Middleware]: ...

    async def missing(self) -> list[str]: ...

    async def openapi(self, own: dict[str, Any]) -> dict[str, Any]: ...


def build_app(service: HttpService, admit: Admit | None = None) -> FastAPI:
    guard = SiteGuard(service.database, service.site_keys())
    gate = Middleware(AuthMiddleware, admit or admit_peers(service.settings), guard, service.name == "gateway")
    edge = Middleware(EdgeMiddleware, service.name, lambda: service.is_started, service.max_body_bytes)
    app = FastAPI(
        title=f"Gridhood {service.name}",
        version=version("gridhood"),
        openapi_url=None,
        redirect_slashes=False,
        middleware=[edge, gate, *service.middleware()],
        dependencies=[Depends(check_site_in_body)],
        generate_unique_id_function=lambda route: route.name,
    )
    answer_errors_with_problems(app)
    described = cache(lambda: describe(app))
    app.include_router(_common_routes(service, lambda: service.openapi(described())))
    app.include_router(service.routes())
    return app


def _common_routes(service: HttpService, openapi: Callable[[], Awaitable[dict[str, Any]]]) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/healthz")
    @needs("anyone")
    async def healthz() -> Response:
        return JSONResponse({"status": "ok", "service": service.name})

    @router.get("/readyz")
    @needs("anyone")
    async def readyz() -> Response:
        if missing := await service.missing():
            raise Problem(503, f"Waiting for: {', '.join(missing)}.", waiting_for=missing)
        return JSONResponse({"status": "ready", "service": service.name})

    @router.get("/metrics")
    @needs("anyone")
    async def metrics() -> Response:
        return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)

    @router.get("/openapi.json")
    @needs("anyone")
    async def openapi_json() -> Response:
        return JSONResponse(await openapi())

    @router.get("/docs")
    @needs("anyone")
    async def docs() -> Response:
        return HTMLResponse(docs_page(await openapi()), headers=PAGE_HEADERS)

    if service.name != "gateway":

        @router.get("/internal/blobs/{name}")
        async def blob(name: Annotated[str, Path(pattern=HASH_PATTERN)]) -> Response:
            return await blob_response(service.database, name, "application/octet-stream")

    return router
