"""The outermost middleware of every service: trace id, readiness, size limit, metrics and unhandled errors."""

import asyncio
import time
from collections.abc import Callable

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridhood_kit import metrics
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.problems import Problem, unavailable
from gridhood_kit.http.roles import CALLER_KEY
from gridhood_kit.logs import log, traced, traceparent
from gridhood_kit.work_context import FREES_DISK_SPACE, IS_FOR_REQUEST, UNTIL_CALLER_LEAVES, CallerLeft, in_context

_STARTING = "Gridhood is starting. This page opens by itself when it is ready."
ALWAYS_OPEN = ("/healthz", "/readyz", "/metrics")
# A lower size limit for one request, set once its caller and route are known.
MAX_BYTES_KEY = "gridhood.max_body_bytes"
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")


def _frees_disk_space(scope: Scope) -> bool:
    """To delete a run, one must be able to sign in and to stop it."""
    return scope["method"] == "DELETE" or scope["path"].endswith(("/stop", "/api/v1/session"))


class EdgeMiddleware:
    """Wraps each request in a trace, limits its size, counts it, and answers any unhandled error with a problem."""

    def __init__(self, app: ASGIApp, service: str, is_started: Callable[[], bool], max_body_bytes: int) -> None:
        self._app = app
        self._service = service
        self._is_started = is_started
        self._max_bytes = max_body_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        began_s = time.perf_counter()
        stated_bytes = int(headers.get("content-length", 0))
        received_bytes = 0
        answered = False
        body_is_read = asyncio.Event()
        if "content-length" not in headers and "transfer-encoding" not in headers:
            body_is_read.set()

        async def until_caller_leaves() -> None:
            await body_is_read.wait()
            while (await receive())["type"] != "http.disconnect":
                pass
            if answered:  # work that goes on after its request has no caller to lose
                await asyncio.Future()

        async def receive_within_limit() -> Message:
            nonlocal received_bytes
            self._check_size(stated_bytes, scope)
            message = await receive()
            received_bytes += len(message.get("body", b""))
            self._check_size(received_bytes, scope)
            if not message.get("more_body"):
                body_is_read.set()
            return message

        async def send_and_count(message: Message) -> None:
            nonlocal answered
            if message["type"] == "http.response.start":
                answered = True
                answer = MutableHeaders(scope=message)
                answer.update({"traceparent": parent, "x-content-type-options": "nosniff"})
                # Another page can then neither embed an answer nor lay itself over Gridhood's buttons.
                answer.setdefault("cross-origin-resource-policy", "same-origin")
                answer.setdefault("x-frame-options", "SAMEORIGIN")
                self._count(scope, message["status"], time.perf_counter() - began_s)
            await send(message)

        with traced(headers.get("traceparent"), service=self._service):
            parent = traceparent()
            # A service in this process that is handed the request continues the trace.
            scope = {**scope, "headers": list(scope["headers"])}
            MutableHeaders(scope=scope)["traceparent"] = parent
            try:
                if not self._is_started() and scope["path"] not in ALWAYS_OPEN:
                    raise Unavailable(self._service)
                self._check_size(stated_bytes, scope)
                with (
                    in_context(IS_FOR_REQUEST),
                    in_context(FREES_DISK_SPACE, _frees_disk_space(scope)),
                    in_context(UNTIL_CALLER_LEAVES, until_caller_leaves),
                ):
                    return await self._app(scope, receive_within_limit, send_and_count)
            except (ClientDisconnect, CallerLeft):
                return None
            except Unavailable as error:
                response = unavailable(error)
                if not self._is_started() and "text/html" in headers.get("accept", ""):
                    response = PlainTextResponse(_STARTING, 503, {"refresh": "2", "retry-after": "2"})
            except HTTPException as error:
                response = Problem(error.status_code, error.detail).response()
            except Exception:
                log.exception("request failed", method=scope["method"], path=scope["path"])
                response = Problem(500, f"Something went wrong. The log has it under {parent[3:35]}.").response()
            if not answered:
                await response(scope, receive, send_and_count)
        return None

    def _check_size(self, size: int, scope: Scope) -> None:
        limit = min(self._max_bytes, scope.get(MAX_BYTES_KEY, self._max_bytes))
        if size > limit:
            raise HTTPException(413, f"The request is over {limit >> 20} MB. Send less at a time.")

    def _count(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        metrics.HTTP_REQUESTS.labels(self._service, method, route, status).inc()
        metrics.HTTP_SECONDS.labels(self._service).observe(seconds)
        if route not in ALWAYS_OPEN:
            write = log.debug if method == "GET" else log.info
            by = getattr(scope.get(CALLER_KEY), "name", None)
            write("request", method=method, path=scope["path"], status=status, seconds=round(seconds, 4), by=by)
