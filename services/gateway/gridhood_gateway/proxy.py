"""Passes a request on to the service that owns its route, streaming both ways."""

from collections.abc import AsyncIterator
from urllib.parse import quote

import httpx
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import CALLER_HEADER, CALLER_KEY, FROM_PEER_KEY
from gridhood_kit.peers import Peers
from gridhood_kit.work_context import while_caller_waits

# By the first part of the path below /api/v1.
OWNERS = {
    "scenarios": "scenario",
    "deleted-scenarios": "scenario",
    "schemas": "scenario",
    "drafts": "scenario",
    "examples": "scenario",
    "runs": "clock",
    "results": "kpi",
    "kpis": "kpi",
    "studies": "kpi",
    "bills": "kpi",
    "statements": "kpi",
    "plans": "optimiser",
    "prices": "prices",
    "weather": "weather",
    "weathercollectors": "weather",
    "schedules": "optimiser",
    "forecasts": "forecast",
    "adapters": "bridge",
    "messages": "bridge",
    "snapshots": "bridge",
    "benches": "bridge",
    "live": "bridge",
    "driver": "bridge",
}

_NOT_PASSED_ON = {
    b"host",
    b"connection",
    b"keep-alive",
    b"transfer-encoding",
    b"upgrade",
    b"expect",
    b"date",
    b"server",
}
# A caller's credentials end at the gateway, which has also dealt with what a browser or a proxy says.
_ENDS_HERE = {b"authorization", b"cookie", b"origin", b"sec-fetch-site", b"forwarded", b"x-forwarded-for", b"x-real-ip"}
_PLAIN_SCOPE = ("type", "asgi", "http_version", "method", "scheme", "path", "raw_path", "query_string")


class _InProcessResponse(Response):
    """Lets a service in this process answer the request itself."""

    def __init__(self, app: ASGIApp, headers: list[tuple[bytes, bytes]]) -> None:
        super().__init__()
        self._app = app
        self._request_headers = headers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        plain = {key: scope[key] for key in (*_PLAIN_SCOPE, "server", "client") if key in scope}
        await self._app({**plain, "headers": self._request_headers, FROM_PEER_KEY: True}, receive, send)


def passed_on(headers: list[tuple[bytes, bytes]]) -> list[tuple[bytes, bytes]]:
    return [(name.lower(), value) for name, value in headers if name.lower() not in _NOT_PASSED_ON]


def _for_the_service(request: Request) -> list[tuple[bytes, bytes]]:
    own = (CALLER_HEADER.encode(), request.scope[CALLER_KEY].header().encode())
    return [*(header for header in request.headers.raw if header[0] not in (*_ENDS_HERE, own[0])), own]


async def forward(peers: Peers, request: Request, service: str | None = None) -> Response:
    """The service checks the caller's role. Name it for a route outside /api/v1."""
    parts = request.scope["path"].split("/")
    # A client library would resolve dots, and so lead out of /api/v1 to a service's internal routes.
    if not (service := service or OWNERS.get(parts[3])) or {".", ".."} & set(parts):
        raise Problem(404, "There is no such route; /docs lists them.")
    if service in peers.local:
        return _InProcessResponse(peers.local[service], _for_the_service(request))
    has_body = "content-length" in request.headers or "transfer-encoding" in request.headers
    async with while_caller_waits():
        answer = await peers.send(
            service,
            request.method,
            quote(request.scope["path"]),
            stream=True,
            params=request.query_params.multi_items(),
            headers=passed_on(_for_the_service(request)),
            content=request.stream() if has_body else None,
        )
    response = StreamingResponse(_body(answer), answer.status_code)
    response.raw_headers = passed_on(answer.headers.raw)
    return response


async def _body(answer: httpx.Response) -> AsyncIterator[bytes]:
    try:
        async for chunk in answer.aiter_raw():
            yield chunk
    finally:
        await answer.aclose()
