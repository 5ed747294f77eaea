"""An emulated charger's WebSocket. It writes its own frames, so it shares no code with the bridge."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed
from websockets.frames import Opcode

Payload = dict[str, Any]


class ChargerSocket:
    """The charge point's end of an OCPP-J connection."""

    def __init__(self, habits: frozenset[str], obey: Callable[[str, Payload], Payload | None]) -> None:
        """`obey` answers a call, or gives None for one that the charger does not know."""
        self._habits, self._obey, self._calls = habits, obey, 0
        self.connection: ClientConnection | None = None
        self._reader: asyncio.Task[None] | None = None
        self._answers: asyncio.Queue[list[Any]] = asyncio.Queue()

    async def open(self, port: int, identity: str, password: str) -> None:
        habits, password = self._habits, password.encode().hex() if "hex-password" in self._habits else password
        address = f"ws://{identity}:{password}@127.0.0.1:{port}/ocpp/{identity}"
        if "no-password" in habits:  # so its installer has put it into the address
            address = f"ws://127.0.0.1:{port}/ocpp/{password}/{identity}"
        options: Payload = {"proxy": None, "compression": None, "open_timeout": None, "ping_interval": None}
        options["subprotocols"] = None if "no-subprotocol" in habits else ["ocpp1.6"]
        self.connection = await connect(address, **options)
        if "no-pong" in habits:
            protocol: Any = self.connection.protocol
            send_frame = protocol.send_frame
            protocol.send_frame = lambda frame: None if frame.opcode == Opcode.PONG else send_frame(frame)
        self._reader = asyncio.create_task(self._listen(self.connection))

    async def close(self) -> None:
        if self.connection and self._reader:
            self.connection.transport.abort()
            await self._reader
        self.connection = None

    async def call(self, action: str, payload: Payload) -> Payload:
        assert self.connection
        self._calls += 1
        await self.connection.send(json.dumps([2, str(self._calls), action, payload]))
        if (answer := await self._answers.get())[0] != 3:
            raise RuntimeError(f"the bridge refused a {action}: {answer[2:]}")
        return answer[2]

    async def _listen(self, connection: ClientConnection) -> None:
        with suppress(ConnectionClosed):
            async for text in connection:
                if (frame := json.loads(text))[0] != 2:
                    self._answers.put_nowait(frame)
                elif (answer := self._obey(frame[2], frame[3])) is None:
                    await connection.send(json.dumps([4, frame[1], "NotImplemented", "", {}]))
                else:
                    await connection.send(json.dumps([3, frame[1], answer]))
