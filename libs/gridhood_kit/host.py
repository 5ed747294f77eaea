"""Runs some or all of the services in this process, behind one port."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager

import uvicorn

from gridhood.core.errors import InputError
from gridhood_kit.bus import make_bus
from gridhood_kit.http.roles import MAX_HEADER_BYTES
from gridhood_kit.peers import Peers
from gridhood_kit.service import Service
from gridhood_kit.settings import GATEWAY, Settings


class Host:
    """The services of this process, with the bus and the HTTP clients that they share."""

    def __init__(self, settings: Settings, kinds: Sequence[type[Service]]) -> None:
        self.bus = make_bus(settings)
        self.peers = Peers(settings)
        self.services = {kind.name: kind(settings, self.bus, self.peers) for kind in kinds}
        self.peers.local.update({name: service.app for name, service in self.services.items()})
        self.front = self.services.get(GATEWAY) or next(iter(self.services.values()))
        self.front.answers_for = list(self.services.values())

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """The front service starts last, so that its readiness stands for the whole process."""
        async with AsyncExitStack() as stack:
            stack.push_async_callback(self.peers.close)
            stack.push_async_callback(self.bus.close)
            await self.bus.start()
            for service in sorted(self.services.values(), key=lambda service: service is self.front):
                stack.push_async_callback(service.stop)
                await service.start()
            yield


class _Server(uvicorn.Server):
    """Uvicorn's server without its signal handlers."""

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are left to the caller, who has the services to stop as well."""
        yield


def listen_on(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, OverflowError, TypeError) as error:
        cause = f"cannot listen on {host}:{port} ({str(getattr(error, 'strerror', error)).partition(' (')[0]})"
        raise InputError(cause, "Stop what uses that port, or choose another --port or --host") from None
    # Accepted connections inherit this. Without it each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


async def serve(host: Host, listener: socket.socket, when_ready: Callable[[], None]) -> None:
    """Serve until cancelled. `/healthz` answers from the start, while the broker and database are waited for."""
    config = uvicorn.Config(
        host.front.app,
        lifespan="off",
        log_config=None,
        access_log=False,
        ws="none",
        timeout_graceful_shutdown=3,
        h11_max_incomplete_event_size=MAX_HEADER_BYTES,
    )
    server = _Server(config)
    serving = asyncio.create_task(server.serve([listener]))
    try:
        async with host.running():
            when_ready()
            await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await serving
