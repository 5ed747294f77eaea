"""The OCPP 1.6J central system: the chargers' connections, and the way from a site to them."""

import asyncio
import ssl
from functools import partial
from pathlib import Path
from typing import cast
from weakref import WeakKeyDictionary

from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict
from websockets.asyncio.server import ServerConnection, serve
from websockets.http11 import Request, Response

from gridhood.core.errors import InputError
from gridhood.live.grants import Command
from gridhood.live.links import Links
from gridhood_bridge.adapters import Adapter
from gridhood_bridge.documents import Documents
from gridhood_bridge.live import store
from gridhood_bridge.live.admission import (
    Admitting,
    Refusals,
    Refused,
    authenticate,
    choose_subprotocol,
    identity_of,
    report_tls_failures,
    reporting,
)
from gridhood_bridge.live.connector import Connector
from gridhood_bridge.live.frames import MAX_FRAME_BYTES, QUIET, Endpoint, Handler
from gridhood_bridge.live.offline_limits import OfflineLimits
from gridhood_bridge.live.service import LiveService
from gridhood_bridge.live.site import LiveSite
from gridhood_bridge.live.station import Station
from gridhood_bridge.live.unmanaged import OfflineState, Unmanaged
from gridhood_kit.faults import Unavailable
from gridhood_kit.logs import log

# A charger that reconnects may say nothing until its next heartbeat.
_SPEAK_FIRST_AFTER_S = 5


class OcppSettings(BaseSettings):
    """Where the central system listens, and its TLS certificate."""

    model_config = SettingsConfigDict(env_prefix="GRIDHOOD_OCPP_", env_ignore_empty=True, extra="ignore")

    host: str = "127.0.0.1"
    port: int = Field(9000, ge=0, le=65535)
    cert_file: Path | None = None
    key_file: Path | None = None


class Central(Adapter):
    """Serves chargers' WebSockets, and carries each live site's commands to them."""

    service: LiveService

    def __init__(self, service: LiveService) -> None:
        super().__init__(service)
        try:
            self.settings = OcppSettings()
        except ValidationError:
            raise InputError("it is not a port", "Use a number up to 65535", key="GRIDHOOD_OCPP_PORT") from None
        self.port = 0
        self.chargers: dict[tuple[str, str], Endpoint] = {}  # by site and identity
        self.refusals = Refusals(lambda: service.sites.now())
        self.left = Documents(service.database, store.LEFT, OfflineState)
        self._admitted: WeakKeyDictionary[ServerConnection, tuple[str, OfflineState]] = WeakKeyDictionary()
        self._leaving: dict[str, OfflineState] = {}
        service.sites.transports["ocpp"] = self

    async def begin(self) -> None:
        settings, tls = self.settings, None
        try:
            if settings.cert_file:
                tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
                tls.load_cert_chain(settings.cert_file, settings.key_file)
                report_tls_failures(tls, self.refusals)
            server = await serve(
                self._converse, settings.host, settings.port, ssl=tls, select_subprotocol=choose_subprotocol,
                process_request=self._admit, create_connection=reporting(self.refusals), max_size=MAX_FRAME_BYTES,
                open_timeout=self.service.sites.answer_within_s, ping_interval=None, close_timeout=2,
                compression=None, logger=QUIET, server_header=None,
            )  # fmt: skip
        except OSError as error:
            cause = f"OCPP cannot be served on {settings.host}:{settings.port} ({error.strerror})"
            raise InputError(cause, "Check GRIDHOOD_OCPP_HOST, PORT, CERT_FILE and KEY_FILE") from None
        self.service.on_stop.push_async_callback(server.wait_closed)
        self.service.on_stop.callback(server.close)
        self.port = next(iter(server.sockets)).getsockname()[1]
        log.info("listening for chargers", host=settings.host, port=self.port, tls=bool(tls))

    async def _admit(self, connection: ServerConnection, request: Request) -> Response | None:
        identity, database = identity_of(request), self.service.database
        try:
            id = await authenticate(database, request)
            if (site := self.service.sites.get(id)) and not _has(site, identity):
                raise Refused(503, "The site's live run has no charger with this identity.", [id])
            if not site and await store.is_live(database, id):
                raise Refused(503, "The site is being handed over, or another bridge has it.", [id])
            cast(Admitting, connection).sites = [id]
            self._admitted[connection] = id, (None if site else await self.left.get(id)) or OfflineState()
            return None
        except Unavailable:
            refused = Refused(503, "The database does not answer.")
        except Refused as error:
            refused = error
        self.refusals.note(identity, cast(Admitting, connection).address, refused.cause, refused.sites)
        # The cause is for the operator: it would tell a stranger which identities there are.
        words = "Give the charger's identity and its password." if refused.status == 401 else refused.cause
        response = connection.respond(refused.status, f"{words}\n")
        if refused.status == 401:
            response.headers["www-authenticate"] = 'Basic realm="ocpp"'
        return response

    async def _converse(self, connection: ServerConnection) -> None:
        assert connection.request
        (id, left), identity = self._admitted[connection], identity_of(connection.request)
        self.disconnect(id, identity)
        charger = self.chargers[id, identity] = Endpoint(identity, connection, self.service.sites.answer_within_s)
        charger.handler = self._handler(id, charger, self.service.sites.get(id), left)
        speaking = asyncio.get_running_loop().call_later(_SPEAK_FIRST_AFTER_S, lambda: charger.handler.handled())
        try:
            await charger.listen()
        finally:
            speaking.cancel()
            if self.chargers.get((id, identity)) is charger:
                self.disconnect(id, identity)

    def _handler(self, id: str, charger: Endpoint, site: LiveSite | None, left: OfflineState) -> Handler:
        names_tag = partial(self.service.sites.tags.name_of, id, charger.id)
        if site and _has(site, charger.id):
            return Station(charger, site, names_tag)
        return Unmanaged(charger, left, names_tag, self.service.sites.now, self.service.tasks)

    def disconnect(self, scenario_id: str, identity: str) -> None:
        if charger := self.chargers.pop((scenario_id, identity), None):
            charger.handler.close()
            charger.connection.transport.abort()

    def chargers_of(self, scenario_id: str) -> list[Endpoint]:
        return [charger for (id, _), charger in self.chargers.items() if id == scenario_id]

    def check(self, links: Links) -> None:
        """Chargers connect by themselves."""

    def attach(self, site: LiveSite) -> None:
        """Chargers stay connected from run to run, since some take minutes to come back."""
        for charger in self.chargers_of(site.id):
            if _has(site, charger.id):
                charger.handler.close()
                charger.handler = self._handler(site.id, charger, site, OfflineState())
                charger.handler.handled()
            else:
                self.disconnect(site.id, charger.id)

    async def stop_run(self, site: LiveSite) -> None:
        """Leave limits in all the site's chargers, those on MQTT too."""
        left = (await self.left.get(site.id) or OfflineState()).model_copy(
            update={"is_open": site.controller.links.is_open}
        )
        if site.controller.sends:
            connectors = (self._connector(site, path) for path in site.controller.paths)
            schedules = await OfflineLimits(site, {one.path: one.limiter for one in connectors if one}).leave()
            left = OfflineState.of(site.controller, schedules)
        self._leaving[site.id] = left
        await self.left.save(site.id, left)

    async def release(self, scenario_id: str) -> list[str]:
        """Remove the limits from a site that has no run. Gives the chargers that have answered."""
        left = OfflineState(is_open=(await self.left.get(scenario_id) or OfflineState()).is_open, is_released=True)
        await store.forget_limits(self.service.database, scenario_id)
        await self.left.save(scenario_id, left)
        handlers = [one.handler for one in self.chargers_of(scenario_id) if isinstance(one.handler, Unmanaged)]
        for handler in handlers:
            handler.left = left
        answers = await asyncio.gather(*(handler.clear() for handler in handlers))
        return sorted(handler.charger.id for handler, is_cleared in zip(handlers, answers, strict=True) if is_cleared)

    def detach(self, site: LiveSite, is_replaced: bool) -> None:
        left = self._leaving.pop(site.id, None)
        for charger in () if is_replaced else self.chargers_of(site.id):
            if left:
                charger.handler.close()
                charger.handler = self._handler(site.id, charger, None, left)
            else:
                self.disconnect(site.id, charger.id)

    def before_tick(self, site: LiveSite) -> None:
        for charger in self.chargers_of(site.id):
            if isinstance(charger.handler, Station):
                charger.handler.watch(site.now())

    def _connector(self, site: LiveSite, path: str) -> Connector | None:
        link = site.controller.links.parts[path]
        charger = self.chargers.get((site.id, link.ocpp or ""))
        return charger.handler.connectors[link.connector] if charger and isinstance(charger.handler, Station) else None

    async def send(self, site: LiveSite, command: Command) -> str:
        return await one.limiter.send(command) if (one := self._connector(site, command.path)) else "unanswered"

    async def ask_for_reading(self, site: LiveSite, path: str) -> None:
        if connector := self._connector(site, path):
            await connector.ask_for_reading()


def _has(site: LiveSite, identity: str) -> bool:
    return any(link.ocpp == identity for link in site.controller.links.parts.values())
