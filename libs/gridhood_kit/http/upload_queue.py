"""Queues large uploads, since a request's body is held in memory."""

import asyncio
from contextlib import AsyncExitStack

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridhood_kit.fair_semaphore import FairSemaphore
from gridhood_kit.http.roles import CALLER_KEY

LARGE_BYTES = 16 * 2**20
# A sender who falls silent must not keep the others waiting.
SILENCE_S = 60


class UploadQueueMiddleware:
    """Admits large bodies while together they stay within the size limit of one. Accounts share the turns fairly."""

    def __init__(self, app: ASGIApp, max_body_bytes: int) -> None:
        self._app = app
        self._max_bytes = max_body_bytes
        self._slots = FairSemaphore(max(max_body_bytes // LARGE_BYTES, 1), max_body_bytes / 2**20)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        stated_bytes = int(Headers(scope=scope).get("content-length", 0))
        received_bytes = 0
        has_turn = False
        is_read = False

        async def receive_in_turn() -> Message:
            nonlocal received_bytes, has_turn, is_read
            if not has_turn and not is_read and max(stated_bytes, received_bytes) > LARGE_BYTES:
                size_mb = (stated_bytes or self._max_bytes) / 2**20
                await turn.enter_async_context(self._slots.acquire(scope[CALLER_KEY].name, size_mb))
                has_turn = True
            try:
                async with asyncio.timeout(SILENCE_S if has_turn and not is_read else None):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(408, f"Nothing of the upload came for {SILENCE_S} s. Send it again.") from None
            received_bytes = received_bytes + len(message.get("body", b""))
            is_read = not message.get("more_body")
            return message

        async with AsyncExitStack() as turn:
            return await self._app(scope, receive_in_turn, send)
