"""One end of an OCPP-J connection that answers every bad frame with a reason, and carries on."""

import json
import logging
from typing import Any

import ocpp.messages
from ocpp.exceptions import OCPPError
from ocpp.v16 import ChargePoint, call
from websockets.asyncio.connection import Connection
from websockets.exceptions import ConnectionClosed

from gridhood.live.senml import MAX_BYTES, Malformed, parse_json

SUBPROTOCOL: Any = "ocpp1.6"
MAX_FRAME_BYTES = 4 * MAX_BYTES
_SHAPES = {2: [int, str, str, dict], 3: [int, str, dict], 4: [int, str, str, str, dict]}

# A check takes less time than handing it to a thread.
ocpp.messages.ASYNC_VALIDATION = False
# The libraries log whole frames and headers, with drivers' tags and passwords in them.
QUIET = logging.getLogger("gridhood.frames")
QUIET.disabled = True


def read_frame(text: str | bytes) -> list[Any]:
    frame = parse_json(text)
    if not isinstance(frame, list) or not frame or type(frame[0]) is not int or frame[0] not in _SHAPES:
        raise Malformed("a frame is a list that starts with 2, 3 or 4")
    if list(map(type, frame)) != _SHAPES[frame[0]] or len(frame[1]) > 36:
        raise Malformed('a frame is [2, "id", "Action", {...}], [3, "id", {...}] or [4, "id", "code", "text", {...}]')
    return frame


class Endpoint(ChargePoint):  # type: ignore[misc]
    def __init__(self, identity: str, connection: Connection, answer_within_s: float) -> None:
        super().__init__(identity, connection, answer_within_s, QUIET)
        self.connection = connection

    async def listen(self) -> None:
        """Until the connection ends."""
        try:
            async for text in self.connection:
                await self._take(text)
        except ConnectionClosed:
            pass

    async def _take(self, text: str | bytes) -> None:
        try:
            frame = read_frame(text)
        except Malformed as error:
            await self._refuse("-1", "FormationViolation", str(error))
            return
        message = ocpp.messages.unpack(text)
        if frame[0] != 2:
            if self._call_lock.locked() and self._response_queue.qsize() < 10:
                self._response_queue.put_nowait(message)
            return
        try:
            await self._handle_call(message)
        except OCPPError as error:
            await self._refuse(frame[1], error.code, error.description, str(error.details.get("cause", ""))[:300])
        except RecursionError:
            await self._refuse(frame[1], "FormationViolation", "it is nested too deeply")
        self.handled()

    async def _refuse(self, id: str, code: str, reason: str, cause: str = "") -> None:
        self.refused(reason)
        await self.connection.send(json.dumps([4, id, code, reason, {"cause": cause} if cause else {}]))

    def handled(self) -> None:
        """Called after each call has been answered."""

    def refused(self, reason: str) -> None:
        """Called for each frame that is refused."""

    async def ask(self, request: Any) -> Any:
        """The answer, or None if there is none that can be used."""
        try:
            return await self.call(request)
        except (TimeoutError, ConnectionClosed, OCPPError, TypeError, RecursionError):
            return None

    async def setting(self, key: str) -> str:
        """Empty if the charger does not say. Some take only one key at a time."""
        answer = await self.ask(call.GetConfiguration([key]))
        return next(((one.get("value") or "").strip() for one in (answer and answer.configuration_key) or ()), "")
