"""Runs services on a thread of their own, leaving the main thread to the terminal and to signals."""

import asyncio
import concurrent.futures
import importlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from pydantic import SecretStr

from gridhood.core.errors import InputError
from gridhood_kit.host import Host, listen_on, serve
from gridhood_kit.http.origins import is_loopback, needs_sign_in
from gridhood_kit.logs import log
from gridhood_kit.secrecy import new_secret
from gridhood_kit.service import Service
from gridhood_kit.settings import BEHIND_GATEWAY, GATEWAY, Settings

EVERY_SERVICE = (*BEHIND_GATEWAY, GATEWAY)
_GRACE_S = 1


def service_classes(names: Sequence[str]) -> list[type[Service]]:
    """No name means all. Several services share one port, so they get the gateway."""
    for name in names:
        if name not in EVERY_SERVICE:
            raise InputError(f"there is no service '{name}'", f"Choose from {', '.join(EVERY_SERVICE)}")
    chosen = set(names or EVERY_SERVICE)
    chosen |= {GATEWAY} if len(chosen) > 1 else set()
    return [
        getattr(importlib.import_module(f"gridhood_{name}.service"), f"{name.capitalize()}Service")
        for name in EVERY_SERVICE
        if name in chosen
    ]


def _guarded(settings: Settings, names: Sequence[str], host: str) -> Settings:
    """The settings to listen on `host` with. Refuses to serve other machines without a credential."""
    is_exposed = not is_loopback(host)
    if GATEWAY not in names:
        if is_exposed and not settings.service_token:
            cause = f"on {host or 'every address'} other machines could call the {names[0]} service"
            remedy = "Give every service the same random GRIDHOOD_SERVICE_TOKEN, or listen on 127.0.0.1"
            raise InputError(cause, remedy, key="--host")
        return settings
    if not (needs_sign_in(settings) or is_exposed):
        return settings
    if not settings.admin_token and not asyncio.run(_has_accounts(settings)):
        cause = "a server that others can reach needs sign-in, and this one has no user or token yet"
        remedy = "Run `gridhood users add NAME --role operator` with the same --data, or set GRIDHOOD_ADMIN_TOKEN"
        raise InputError(cause, remedy, key="--host" if is_exposed else None)
    hosts = f"{settings.allowed_hosts},{host}" if settings.allowed_hosts else ""
    token = settings.admin_token or SecretStr(new_secret("token"))
    return settings.model_copy(update={"admin_token": token, "allowed_hosts": hosts})


async def _has_accounts(settings: Settings) -> bool:
    from gridhood_gateway.access.credentials import has_any
    from gridhood_gateway.access.offline import open_accounts

    async with open_accounts(settings) as database:
        return await has_any(database)


class Server:
    """Runs services on a thread. `with Server(...)` enters once all are ready, and stops them on leaving."""

    def __init__(self, settings: Settings, names: Sequence[str], host: str, port: int) -> None:
        self._kinds = service_classes(names)
        self._settings = _guarded(settings, [kind.name for kind in self._kinds], host)
        # For calls that this process makes to its own gateway.
        self.token = self._settings.admin_token.get_secret_value() if self._settings.admin_token else None
        if len(self._kinds) < len(EVERY_SERVICE) and not settings.kafka_bootstrap:
            log.warning("without GRIDHOOD_KAFKA_BOOTSTRAP this process cannot take part in another's runs")
        self._listener = listen_on(host, port)
        shown = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://{f'[{shown}]' if ':' in shown else shown}:{self._listener.getsockname()[1]}"
        self._ready: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._ended: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._stop: concurrent.futures.Future[None] = concurrent.futures.Future()
        self._thread = threading.Thread(target=self._run, name="services", daemon=True)

    def _run(self) -> None:
        # A request gives up the interpreter's lock dozens of times. While a thread simulates, each would cost 5 ms.
        sys.setswitchinterval(0.0005)
        try:
            asyncio.run(self._serve())
            self._ended.set_result(None)
        except BaseException as error:
            self._ended.set_exception(error)
        finally:
            self._listener.close()

    async def _serve(self) -> None:
        host = Host(self._settings, self._kinds)
        serving = asyncio.create_task(serve(host, self._listener, lambda: self._ready.set_result(None)))
        asyncio.wrap_future(self._stop).add_done_callback(lambda _: serving.cancel())
        with suppress(asyncio.CancelledError):
            await serving

    def __enter__(self) -> "Server":
        self._thread.start()
        try:
            concurrent.futures.wait([self._ready, self._ended], return_when=concurrent.futures.FIRST_COMPLETED)
            if self._ended.done():
                self._ended.result()
        except BaseException:
            self.__exit__()
            raise
        return self

    def wait(self) -> None:
        self._ended.result()

    def __exit__(self, *_: object) -> None:
        self._stop.set_result(None)
        self._thread.join(20)


@contextmanager
def until_interrupted() -> Iterator[None]:
    """Ctrl-C and SIGTERM end the block quietly."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield
    # The services have stopped and saved. Python would still wait for a thread that, say, a provider keeps waiting.
    (last := threading.Timer(_GRACE_S, os._exit, [0])).daemon = True
    last.start()
