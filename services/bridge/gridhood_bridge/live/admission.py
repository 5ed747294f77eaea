"""Who may connect as a charger, and a record of all who were refused."""

import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote, urlsplit

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import InvalidHeader, NegotiationError
from websockets.headers import parse_authorization_basic
from websockets.http11 import Request

from gridhood_bridge.live import keys
from gridhood_kit.logs import log
from gridhood_kit.store.database import Database

_MOST_KEPT = 500
_LOG_AGAIN_S = 60


class Refused(Exception):
    """A connection is not admitted, for a cause that the operator is shown."""

    def __init__(self, status: int, cause: str, sites: Sequence[str] = ()) -> None:
        self.status, self.cause, self.sites = status, cause, sites


@dataclass
class Refusal:
    """One identity's refused attempts from one address, for one cause."""

    identity: str
    address: str
    cause: str
    sites: Sequence[str]  # those that may have this charger
    time_s: float
    count: int = 0
    logged_s: float = 0.0


class Refusals:
    """A bounded log of refused connections.

    The newest of each identity, address and cause. Chargers try again every few seconds, so repeats are counted.
    """

    def __init__(self, now: Callable[[], float]) -> None:
        self._now, self._kept = now, dict[tuple[str, str, str], Refusal]()

    def note(self, identity: str, address: str, cause: str, sites: Sequence[str] = ()) -> None:
        key = "".join(filter(str.isprintable, identity[:60])), address, cause
        one = self._kept[key] = self._kept.pop(key, Refusal(*key, sites, 0))
        one.time_s, one.count, one.sites = self._now(), one.count + 1, sites
        if one.time_s - one.logged_s >= _LOG_AGAIN_S:
            one.logged_s = one.time_s
            log.warning("a charger was refused", identity=key[0], address=address, cause=cause, attempts=one.count)
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]

    def of(self, scenario_id: str) -> list[Refusal]:
        """With those that belong to no site. The newest comes first."""
        return [one for one in reversed(self._kept.values()) if scenario_id in one.sites or not one.sites]


def identity_of(request: Request) -> str:
    return unquote(urlsplit(request.path).path.rstrip("/").rpartition("/")[2])


async def authenticate(database: Database, request: Request) -> str:
    """The charger's site. Its password comes by HTTP Basic authentication, or else before its identity in the path."""
    identity, name, passwords = identity_of(request), None, []
    if header := request.headers.get_all("authorization"):
        with suppress(InvalidHeader, ValueError):
            name, password = parse_authorization_basic(header[0])
            passwords = [password] if password else []
    in_path = urlsplit(request.path).path.strip("/").split("/")[-2:-1]
    passwords += [unquote(part) for part in in_path if part != "ocpp"]
    for password in list(passwords):
        with suppress(ValueError):  # an AuthorizationKey is entered in hexadecimal, and some send it so
            passwords.append(bytes.fromhex(password).decode("ascii"))
    for password in passwords:
        if key := await keys.find(database, "password", password):
            if key["name"] == identity:
                return key["scenario_id"]
            cause = f"It has the password of {key['name']}. Its address must end in that identity."
            raise Refused(401, cause, [key["scenario_id"]])
    sites = await keys.sites_with(database, "password", identity) if identity.isprintable() else []
    if not sites:
        raise Refused(401, "No password has been made for this identity. Check its spelling, or make one.")
    if (header and name is None) or not all(password.isascii() for password in passwords):
        raise Refused(401, "Its password is not text. Enter the hexadecimal form as its AuthorizationKey.", sites)
    if not passwords:
        raise Refused(
            401, "It sent no password. If it cannot, put that in its address: /ocpp/PASSWORD/IDENTITY.", sites
        )
    raise Refused(401, "Its password is wrong.", sites)


def choose_subprotocol(connection: ServerConnection, offered: Sequence[Any]) -> Any:
    """A charger that offers none is taken to speak OCPP 1.6J."""
    for name in offered:
        if name.lower().startswith("ocpp1.6"):
            return name
    if offered:
        raise NegotiationError(f"it offers only {', '.join(offered)[:60]}. Set it to OCPP 1.6J")
    return None


class Admitting(ServerConnection):
    """A connection that reports a handshake which the WebSocket protocol itself has refused."""

    refusals: Refusals
    sites: Sequence[str] = ()
    _has_spoken = False

    @property
    def address(self) -> str:
        return str((self.remote_address or [""])[0])

    def data_received(self, data: bytes) -> None:
        is_first, self._has_spoken = not self._has_spoken, True
        if is_first and not data.startswith(b"G"):
            cause = "It did not ask for a WebSocket. For wss:// the server needs GRIDHOOD_OCPP_CERT_FILE."
            self.refusals.note("", self.address, cause)
            self.transport.abort()
        else:
            super().data_received(data)

    async def handshake(self, *arguments: Any) -> None:
        await super().handshake(*arguments)
        if (error := self.protocol.handshake_exc) and not isinstance(error.__cause__, EOFError):
            cause = f"The WebSocket handshake failed: {str(error)[:150]}."
            self.refusals.note(identity_of(self.request) if self.request else "", self.address, cause, self.sites)


def reporting(refusals: Refusals) -> type[Admitting]:
    return type("Admitting", (Admitting,), {"refusals": refusals})


def report_tls_failures(tls: ssl.SSLContext, refusals: Refusals) -> None:
    """The event loop drops such a connection without a word."""

    class Reporting(ssl.SSLObject):
        """A TLS connection that reports a failed handshake."""

        def do_handshake(self) -> None:
            try:
                super().do_handshake()
            except ssl.SSLError as error:
                if not isinstance(error, ssl.SSLWantReadError | ssl.SSLWantWriteError):
                    remedy = "It must use wss://, and trust the server's certificate"
                    refusals.note("", "", f"The TLS handshake failed ({error.reason}). {remedy}.")
                raise

    tls.sslobject_class = Reporting
