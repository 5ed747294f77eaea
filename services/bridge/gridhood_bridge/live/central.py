"""The OCPP 1.6J central system: who may connect, and the way from a site to its chargers."""

import asyncio
import ssl
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit
from weakref import WeakKeyDictionary

from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict
from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import InvalidHeader
from websockets.headers import parse_authorization_basic
from websockets.http11 import Request, Response

from gridhood.errors import InputError
from gridhood.live.grants import Command
from gridhood.live.links import Links
from gridhood_bridge.adapters import Adapter
from gridhood_bridge.live import keys
from gridhood_bridge.live.frames import MAX_FRAME_BYTES, QUIET, SUBPROTOCOL
from gridhood_bridge.live.site import LiveSite
from gridhood_bridge.live.station import Station
from gridhood_kit.faults import Unavailable
from gridhood_kit.logs import log

if TYPE_CHECKING:
    from gridhood_bridge.service import BridgeService

# A charger that reconnects may say nothing until its next heartbeat.
_SPEAK_FIRST_AFTER_S = 5


class OcppSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="GRIDHOOD_OCPP_", env_ignore_empty=True, extra="ignore")

    host: str = "127.0.0.1"
    port: int = Field(9000, ge=0, le=65535)
    cert_file: Path | None = None
    key_file: Path | None = None


class Central(Adapter):
    def __init__(self, service: "BridgeService") -> None:
        super().__init__(service)
        try:
            self.settings = OcppSettings()
        except ValidationError:
            raise InputError("it is not a port", "Use a number up to 65535", key="GRIDHOOD_OCPP_PORT") from None
        self.port = 0
        self.stations: dict[tuple[str, str], Station] = {}  # by site and identity
        self._admitted: WeakKeyDictionary[ServerConnection, tuple[str, str]] = WeakKeyDictionary()
        service.sites.carriers["ocpp"] = self

    async def begin(self) -> None:
        settings, tls, patience_s = self.settings, None, self.service.sites.answer_within_s
        try:
            if settings.cert_file:
                tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
                tls.load_cert_chain(settings.cert_file, settings.key_file)
            server = await serve(
                self._converse, settings.host, settings.port, ssl=tls, subprotocols=[SUBPROTOCOL], compression=None,
                process_request=self._admit, max_size=MAX_FRAME_BYTES, logger=QUIET, server_header=None,
                open_timeout=patience_s, ping_interval=patience_s, ping_timeout=patience_s, close_timeout=2,
            )  # fmt: skip
        except OSError as error:
            cause = f"OCPP cannot be served on {settings.host}:{settings.port} ({error.strerror})"
            raise InputError(cause, "Check GRIDHOOD_OCPP_HOST, PORT, CERT_FILE and KEY_FILE") from None
        self.service.on_stop.push_async_callback(server.wait_closed)
        self.service.on_stop.callback(server.close)
        self.port = next(iter(server.sockets)).getsockname()[1]
        log.info("listening for chargers", host=settings.host, port=self.port, tls=bool(tls))

    async def _admit(self, connection: ServerConnection, request: Request) -> Response | None:
        identity = unquote(urlsplit(request.path).path.rstrip("/").rpartition("/")[2])
        try:
            name, password = parse_authorization_basic(request.headers["authorization"])
            key = await keys.find(self.service.database, "password", password)
        except (LookupError, InvalidHeader, ValueError):
            key = None
        except Unavailable:
            return connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, "The database does not answer.\n")
        if not key or not key["name"] == name == identity:
            refusal = connection.respond(HTTPStatus.UNAUTHORIZED, "Give the charger's identity and its password.\n")
            refusal.headers["www-authenticate"] = 'Basic realm="ocpp"'
            return refusal
        site = self.service.sites.get(key["scenario_id"])
        if not site or all(link.ocpp != identity for link in site.keeper.links.parts.values()):
            return connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, "No live run here has this charger.\n")
        self._admitted[connection] = site.id, identity
        return None

    async def _converse(self, connection: ServerConnection) -> None:
        key = self._admitted[connection]
        if not (site := self.service.sites.get(key[0])):
            return
        self.disconnect(*key)
        station = self.stations[key] = Station(key[1], connection, site, self.service.sites.answer_within_s)
        speaking = asyncio.get_running_loop().call_later(_SPEAK_FIRST_AFTER_S, station.handled)
        try:
            await station.listen()
        finally:
            speaking.cancel()
            if self.stations.get(key) is station:
                self.disconnect(*key)

    def disconnect(self, scenario_id: str, identity: str) -> None:
        if station := self.stations.pop((scenario_id, identity), None):
            station.close()

    def check(self, links: Links) -> None:
        """Chargers connect by themselves."""

    def attach(self, site: LiveSite) -> None:
        """The chargers of the run before it stay connected, since some take minutes to come back."""
        for key in [key for key in self.stations if key[0] == site.id]:
            self.stations[key].bind(site)
            self.stations[key].handled()

    def detach(self, site: LiveSite, is_replaced: bool) -> None:
        for key in [key for key in self.stations if key[0] == site.id and not is_replaced]:
            self.disconnect(*key)

    def before_tick(self, site: LiveSite) -> None:
        """A connection says by itself when it ends."""

    def _station(self, site: LiveSite, path: str) -> Station | None:
        return self.stations.get((site.id, site.keeper.links.parts[path].ocpp or ""))

    async def send(self, site: LiveSite, command: Command) -> str:
        return await station.send(command) if (station := self._station(site, command.path)) else "unanswered"

    async def ask_for_reading(self, site: LiveSite, path: str) -> None:
        if station := self._station(site, path):
            await station.ask_for_reading(path)
