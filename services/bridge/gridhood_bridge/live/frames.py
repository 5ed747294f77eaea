"""The central system's end of an OCPP-J connection.

Messages are not checked against the standard's schemas, which real chargers break in harmless ways. Each handler takes
the fields that it needs, and a frame that cannot be used is answered with a reason.
"""

import asyncio
import json
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any
from uuid import uuid4

from ocpp.messages import Call, CallError, CallResult
from websockets.asyncio.connection import Connection
from websockets.exceptions import ConnectionClosed

from gridhood.live.senml import MAX_BYTES, Malformed, parse_json
from gridhood_kit.faults import Unavailable
from gridhood_kit.logs import log

MAX_FRAME_BYTES = 4 * MAX_BYTES
# The library logs whole frames and headers, with drivers' tags and passwords in them.
QUIET = logging.getLogger("gridhood.frames")
QUIET.disabled = True

Payload = dict[str, Any]
_ACKNOWLEDGED: dict[str, Payload] = {
    "DataTransfer": {"status": "UnknownVendorId"},
    "DiagnosticsStatusNotification": {},
    "FirmwareStatusNotification": {},
    "LogStatusNotification": {},
    "SecurityEventNotification": {},
    "SignCertificate": {"status": "Rejected"},
    "SignedFirmwareStatusNotification": {},
}


def read_frame(text: str | bytes) -> list[Any]:
    frame = parse_json(text)
    if not isinstance(frame, list) or not frame or type(frame[0]) is not int or frame[0] not in (2, 3, 4):
        raise Malformed("a frame is a list that starts with 2, 3 or 4")
    if len(frame) < 3 or not isinstance(frame[1], str | int) or (frame[0] == 2 and not isinstance(frame[2], str)):
        raise Malformed('a frame is [2, "id", "Action", {...}], [3, "id", {...}] or [4, "id", "code", "text", {...}]')
    return frame


def fields(value: Any) -> Payload:
    """An empty object is sometimes sent as null or as []."""
    return value if isinstance(value, dict) else {}


def items(value: Any) -> list[Payload]:
    return [one for one in (value if isinstance(value, list) else [value]) if isinstance(one, dict)]


def whole(value: Any) -> int | None:
    """A whole number, also if it is sent as text."""
    try:
        return int(float(value))
    except (TypeError, ValueError, OverflowError):
        return None


class Handler:
    """Answers a charger's calls. Which one does depends on whether its site has a live run."""

    calls: dict[str, Callable[[Payload], Awaitable[Payload]]]

    def handled(self) -> None:
        """Called after each call has been answered."""

    def refused(self, reason: str) -> None:
        """Called for each frame that is refused."""

    def close(self) -> None:
        """Called when the connection has ended, or another handler takes it over."""


class Endpoint:
    """One charger's connection: it passes calls to a handler, and matches answers to the bridge's own calls."""

    def __init__(self, identity: str, connection: Connection, answer_within_s: float) -> None:
        self.id, self.connection, self.answer_within_s = identity, connection, answer_within_s
        self.handler: Handler
        self.firmware = ""  # with the maker and the model, if it has booted on this connection
        self._asking, self._answering = asyncio.Lock(), asyncio.Lock()
        self._awaited: dict[str, asyncio.Future[Payload | None]] = {}
        self._frames = 0

    async def listen(self) -> None:
        """Until the connection ends."""
        watching = asyncio.create_task(self._watch())
        try:
            with suppress(ConnectionClosed):
                async for text in self.connection:
                    self._frames += 1
                    await self._take(text)
        finally:
            watching.cancel()
            for answer in self._awaited.values():
                if not answer.done():
                    answer.set_result(None)

    async def _watch(self) -> None:
        """Ends a connection that has died in silence."""
        while True:
            frames = self._frames
            await asyncio.sleep(self.answer_within_s)
            if frames == self._frames and not await self.is_alive(self.answer_within_s / 3):
                log.warning("a charger answers neither a ping nor a call, and is disconnected", identity=self.id)
                self.connection.transport.abort()
                return

    async def is_alive(self, ping_within_s: float) -> bool:
        """Some chargers answer no ping, so those are asked a question."""
        frames = self._frames
        with suppress(TimeoutError, ConnectionClosed):
            async with asyncio.timeout(ping_within_s):
                await (await self.connection.ping())
                return True
        await self.setting("HeartbeatInterval")
        return self._frames > frames

    async def _take(self, text: str | bytes) -> None:
        try:
            frame = read_frame(text)
        except Malformed as error:
            await self._refuse("-1", "FormationViolation", str(error))
            return
        if frame[0] == 2:
            async with self._answering:
                await self._answer(frame[1], frame[2], fields(frame[3] if len(frame) > 3 else None))
            self.handler.handled()
        elif (answer := self._awaited.get(frame[1])) and not answer.done():
            answer.set_result(fields(frame[2]) if frame[0] == 3 else {"status": "NotSupported"})

    async def _answer(self, id: Any, action: str, payload: Payload) -> None:
        if action == "BootNotification":
            names = (payload.get(key) for key in ("chargePointVendor", "chargePointModel", "firmwareVersion"))
            self.firmware = " ".join(str(name)[:60] for name in names if name)
        if action not in self.handler.calls and action not in _ACKNOWLEDGED:
            await self._refuse(id, "NotImplemented", f"there is no such call as {json.dumps(action[:40])}")
            return
        try:
            answer = _ACKNOWLEDGED[action] if action in _ACKNOWLEDGED else await self.handler.calls[action](payload)
        except Malformed as error:
            await self._refuse(id, "PropertyConstraintViolation", str(error))
            return
        except Exception as error:  # the charger sends the message again
            if not isinstance(error, Unavailable):
                log.exception("a charger's call failed", identity=self.id, action=action)
            await self.connection.send(CallError(id, "InternalError", "it was not stored", {}).to_json())
            return
        await self.connection.send(CallResult(id, answer).to_json())

    async def _refuse(self, id: Any, code: str, reason: str) -> None:
        self.handler.refused(reason)
        await self.connection.send(CallError(id, code, reason, {}).to_json())

    async def ask(self, action: str, **payload: Any) -> Payload | None:
        """The answer, or None if none comes. An error reads as the status NotSupported."""
        async with self._asking:
            id = str(uuid4())
            answer = self._awaited[id] = asyncio.get_running_loop().create_future()
            try:
                async with asyncio.timeout(self.answer_within_s):
                    async with self._answering:  # a profile must not name a transaction before the charger knows it
                        await self.connection.send(Call(id, action, payload).to_json())
                    return await answer
            except (TimeoutError, ConnectionClosed):
                return None
            finally:
                del self._awaited[id]

    async def outcome(self, action: str, **payload: Any) -> str:
        """accepted, rejected or unanswered."""
        if (answer := await self.ask(action, **payload)) is None:
            return "unanswered"
        return "accepted" if str(answer.get("status")).lower() == "accepted" else "rejected"

    async def setting(self, key: str) -> str:
        """Empty if the charger does not say. Some take only one key at a time, and some answer with all."""
        found = items(fields(await self.ask("GetConfiguration", key=[key])).get("configurationKey"))
        values = [one.get("value") for one in found if str(one.get("key")).lower() == key.lower()]
        return "" if not values or values[0] is None else str(values[0]).strip()

    async def trigger(self, message: str, connector: int) -> str:
        return await self.outcome("TriggerMessage", requestedMessage=message, connectorId=connector)
