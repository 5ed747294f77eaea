"""One XMPP account with two resources: Gridhood is `taskmanager`, and the scheduler `actormanager`."""

import asyncio
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import slixmpp

from gridhood.core.errors import InputError
from gridhood_kit.http.origins import is_loopback
from gridhood_kit.logs import log

RECONNECT_S = 5


def _server(jid: Any) -> tuple[str, int]:
    text = os.environ.get("GRIDHOOD_XMPP_SERVER") or jid.domain
    host, _, port = text.rpartition(":") if ":" in text else (text, "", "5222")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError("this is not a server's address", "Write HOST or HOST:PORT", key="GRIDHOOD_XMPP_SERVER")
    return host.strip("[]"), int(port)


class Xmpp:
    """Keeps the connection to the XMPP server, and exchanges message bodies with the scheduler."""

    def __init__(self, hear: Callable[[str], None]) -> None:
        try:
            self._jid = slixmpp.JID(os.environ["GRIDHOOD_XMPP_JID"])
        except ValueError:
            raise InputError("this is not an account", "Write NAME@DOMAIN", key="GRIDHOOD_XMPP_JID") from None
        self._server, self._hear = _server(self._jid), hear
        self._ca_file = os.environ.get("GRIDHOOD_XMPP_CA_FILE")
        if self._ca_file and not Path(self._ca_file).is_file():
            raise InputError("there is no such file", "Correct or unset it", key="GRIDHOOD_XMPP_CA_FILE")
        self._scheduler = f"{self._jid.bare}/actormanager"
        self._client: Any = None
        self.scheduler_is_there = asyncio.Event()

    async def stay_connected(self) -> None:
        while True:
            ended = asyncio.Event()
            self._client = client = self._new_client(ended)
            try:
                client.connect(*self._server)
                await ended.wait()
            finally:
                self.scheduler_is_there.clear()
                client.cancel_connection_attempt()
                client.abort()
            log.warning("no XMPP session; check the server, its certificate, the account and its password")
            await asyncio.sleep(RECONNECT_S)

    def _new_client(self, ended: asyncio.Event) -> Any:
        client = slixmpp.ClientXMPP(f"{self._jid.bare}/taskmanager", os.environ.get("GRIDHOOD_XMPP_PASSWORD", ""))
        client.enable_direct_tls = False
        client.ca_certs = Path(self._ca_file) if self._ca_file else None
        # Without TLS, the password is used only towards this machine.
        is_local = is_loopback(self._server[0])
        client.plugin["feature_mechanisms"].unencrypted_scram = is_local
        client.plugin["feature_mechanisms"].unencrypted_plain = is_local
        client.add_event_handler("session_start", lambda _: client.send_presence())
        client.add_event_handler("presence", self._on_presence)
        client.add_event_handler("message", self._on_message)
        for event in ("disconnected", "connection_failed", "failed_all_auth"):
            client.add_event_handler(event, lambda _: ended.set())
        return client

    def _on_presence(self, presence: Any) -> None:
        if presence["from"].full == self._scheduler:
            is_gone = presence["type"] in ("unavailable", "error")
            (self.scheduler_is_there.clear if is_gone else self.scheduler_is_there.set)()

    def _on_message(self, message: Any) -> None:
        if message["from"].full == self._scheduler and message["type"] in ("chat", "normal") and message["body"]:
            self.scheduler_is_there.set()
            self._hear(message["body"])

    def send(self, body: str) -> None:
        self._client.send_message(mto=self._scheduler, mbody=body, mtype="chat")
