"""Calls to the other services: over HTTP, or straight into their application when they share this process."""

import asyncio
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel
from starlette.types import ASGIApp

from gridhood.core.stored import unpack
from gridhood_kit.cache import LruCache
from gridhood_kit.faults import Gone, StoreFault, Unavailable
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import FROM_PEER_KEY, SERVICE_CHALLENGE
from gridhood_kit.logs import log, traceparent
from gridhood_kit.settings import Settings

T = TypeVar("T")

_TIMEOUT = httpx.Timeout(600, connect=3)


class Peers:
    """The HTTP client for the other services. It turns their refusals and outages into exceptions here."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.local: dict[str, ASGIApp] = {}
        self._clients: dict[str, httpx.AsyncClient] = {}
        self._loaded: LruCache[str, Any] = LruCache(128 * 2**20)

    def _client(self, service: str) -> httpx.AsyncClient:
        if service in self._clients:
            return self._clients[service]
        transport: httpx.AsyncBaseTransport
        if service in self.local:
            url: str | None = f"http://{service}"
            transport = httpx.ASGITransport(self._into(service), raise_app_exceptions=False)
        elif url := self._settings.url_of(service):
            # Connections are dropped before the server's own 5 s, so that a request never meets one closing.
            limits = httpx.Limits(max_connections=None, keepalive_expiry=3)
            transport = httpx.AsyncHTTPTransport(limits=limits, verify=url.startswith("https"), trust_env=False)
        if not url:
            raise Unavailable(service, f"neither GRIDHOOD_{service.upper()}_URL nor GRIDHOOD_SERVICE_URL is set")
        self._clients[service] = httpx.AsyncClient(transport=transport, base_url=url, timeout=_TIMEOUT, trust_env=False)
        return self._clients[service]

    def _into(self, service: str) -> Any:
        return lambda scope, *call: self.local[service]({**scope, FROM_PEER_KEY: True}, *call)

    async def send(self, service: str, method: str, path: str, stream: bool = False, **options: Any) -> httpx.Response:
        """Any answer, whatever its status. Every call between services passes through here."""
        client = self._client(service)
        request = client.build_request(method, path, **options)
        request.headers["traceparent"] = traceparent()
        if token := self._settings.service_token:
            request.headers["authorization"] = f"Bearer {token.get_secret_value()}"
        try:
            response = await client.send(request, stream=stream)
        except httpx.TransportError as error:
            raise Unavailable(service, repr(error)) from error
        if response.headers.get("www-authenticate") == SERVICE_CHALLENGE:
            # As while the token is changed, one service at a time. Work waits, and no user is signed out.
            await response.aclose()
            log.warning("another service has a different GRIDHOOD_SERVICE_TOKEN", peer=service)
            raise Unavailable(service, "it has a different GRIDHOOD_SERVICE_TOKEN")
        return response

    async def call(self, service: str, method: str, path: str, **options: Any) -> httpx.Response:
        """A successful answer. The service's refusal is raised as the same problem here."""
        response = await self.send(service, method, path, **options)
        # A response and its stream refer to each other, which would keep a large body until the next full collection.
        response.stream = httpx.ByteStream(b"")
        if response.status_code in (502, 503, 504):
            problem = Problem.from_answer(response.status_code, response.content)
            if (part := next(iter(problem.members.get("waiting_for", [])), "")) in StoreFault.PARTS:
                raise StoreFault(part, problem.detail.removesuffix("."))
            raise Unavailable(service, response.text[:200])
        if response.is_error:
            raise Problem.from_answer(response.status_code, response.content)
        return response

    async def ask(self, service: str, path: str, question: BaseModel, **options: Any) -> Any:
        return (await self.call(service, "POST", path, json=question.model_dump(mode="json"), **options)).json()

    async def blob(self, service: str, name: str) -> bytes:
        try:
            response = await self.call(service, "GET", f"/internal/blobs/{name}")
        except Problem as problem:
            if problem.status == 404:
                raise Gone(f"the {service} service no longer holds the data {name[:12]}") from None
            raise
        if len(response.content) != int(response.headers["content-length"]):
            raise Unavailable(service, "the answer was cut short")
        return response.content

    async def load(self, service: str, name: str, kind: type[T]) -> T:
        """A packed object by its hash. The last few stay in memory, so they must not be changed."""
        if (known := self._loaded.get(name)) is not None:
            return known
        content = await self.blob(service, name)
        return self._loaded.put(name, await asyncio.to_thread(unpack, kind, content), len(content))

    async def close(self) -> None:
        for client in self._clients.values():
            await client.aclose()
