"""Only the routes that take files get the upload's size limit."""

from starlette.types import ASGIApp, Receive, Scope, Send

from gridhood_kit.http.auth import MAX_BODY_BYTES
from gridhood_kit.http.edge import MAX_BYTES_KEY
from gridhood_kit.http.fields import API

UPLOADS = {f"{API}/bills", f"{API}/kpis/measured", f"{API}/kpis/measured/findings"}


class BodyLimitMiddleware:
    """Lowers the limit on a request's body to the usual one, except on the routes for uploads."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path") not in UPLOADS:
            scope[MAX_BYTES_KEY] = MAX_BODY_BYTES
        await self._app(scope, receive, send)
