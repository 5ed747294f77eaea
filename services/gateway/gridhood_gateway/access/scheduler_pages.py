"""Lets the web pages that the operator has listed act as GreenCharge schedulers, as the original's example does."""

import re

from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import compile_path
from starlette.types import ASGIApp, Receive, Scope, Send

from gridhood.core.errors import InputError
from gridhood_gateway.protocols import PATHS
from gridhood_kit.settings import Settings

_PATHS = [compile_path(path)[0] for path in PATHS["greencharge"]]
# Such a page counts as any other program: it needs a token, and never acts with the user's cookie.
_DROPPED = (b"origin", b"sec-fetch-site", b"cookie")


def scheduler_origins(settings: Settings) -> list[str]:
    origins = [entry.rstrip("/") for entry in settings.greencharge_origins.lower().replace(",", " ").split()]
    if not all(re.fullmatch(r"https?://[\w.:\[\]-]+", origin) for origin in origins):
        remedy = "List each page's scheme, host and port, such as http://localhost:8080"
        raise InputError("an entry is not a web page's origin", remedy, key="GRIDHOOD_GREENCHARGE_ORIGINS")
    return origins


class SchedulerPages:
    """Middleware that allows cross-origin requests (CORS) from the listed pages, on GreenCharge's routes alone."""

    def __init__(self, app: ASGIApp, origins: list[str]) -> None:
        self._app = app
        self._origins = origins
        self._with_cors = CORSMiddleware(self._as_a_program, origins, ("GET", "POST"), allow_headers=("*",))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_scheduler = scope["type"] == "http" and any(path.match(scope["path"]) for path in _PATHS)
        is_listed = is_scheduler and Headers(scope=scope).get("origin") in self._origins
        await (self._with_cors if is_listed else self._app)(scope, receive, send)

    async def _as_a_program(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = [header for header in scope["headers"] if header[0] not in _DROPPED]
        await self._app({**scope, "headers": headers}, receive, send)
