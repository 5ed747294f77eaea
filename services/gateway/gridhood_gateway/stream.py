"""The public topics as server-sent events. One reader of the bus serves every client."""

import asyncio
import json
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Literal

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import StreamingResponse

from gridhood_gateway.access.authentication import Authenticator
from gridhood_kit.bus.base import Message
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.fields import API, IdFilter, file_answer
from gridhood_kit.http.roles import Caller
from gridhood_kit.http.scope import scoped
from gridhood_kit.tasks import wait_for_event

REMEMBERED = 1000
KEEP_ALIVE_S = 15
# A new site is announced a moment before the gateway has granted it to its maker.
GRANT_WAIT_S = 0.5

Subject = Literal["weather", "prices", "forecasts", "scenarios", "runs", "telemetry", "plans", "kpis", "alerts"]


@dataclass(frozen=True)
class Entry:
    """One event in the backlog: its text for the stream, and the fields that clients filter by."""

    number: int
    id: str
    subject: str
    scenario_id: object
    run_id: object
    text: bytes

    def is_for(self, caller: Caller) -> bool:
        """Of the events about no site, a zone's prices are for everyone. Collected weather gives a place away."""
        if isinstance(self.scenario_id, str):
            return caller.sees(self.scenario_id)
        return caller.sees_all or self.subject == "prices"


class EventStream:
    """Clients read from one bounded backlog, so a slow client misses events and costs no memory."""

    def __init__(self) -> None:
        self._backlog: deque[Entry] = deque(maxlen=REMEMBERED)
        self._count = 0
        self._is_open = True
        self._changed = asyncio.Event()

    def take(self, message: Message) -> None:
        try:
            event = json.loads(message.value)
            id = json.dumps(str(event["id"]))[1:-1]
            data = event["data"]
            subject = message.topic.subject
            text = f"id: {id}\nevent: {subject}\ndata: {json.dumps(event, separators=(',', ':'))}\n\n".encode()
            entry = Entry(self._count, id, subject, data.get("scenario_id"), data.get("run_id"), text)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            return
        self._backlog.append(entry)
        self._count += 1
        self._wake()

    def close(self) -> None:
        self._is_open = False
        self._wake()

    def _wake(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def follow(self, last_id: str | None) -> AsyncIterator[list[Entry]]:
        """What is new: nothing at first, and nothing again after each quiet spell."""
        next_number = next((entry.number + 1 for entry in self._backlog if entry.id == last_id), self._count)
        yield []
        while self._is_open:
            if next_number == self._count:
                await wait_for_event(self._changed, KEEP_ALIVE_S)
            entries = [entry for entry in self._backlog if entry.number >= next_number]
            next_number = self._count
            yield entries


def stream_routes(stream: Callable[[], EventStream], authenticator: Authenticator) -> APIRouter:
    router = APIRouter(prefix=API, tags=["events"])

    @router.get("/events", **file_answer("text/event-stream"))
    @scoped
    async def stream_events(
        request: Request,
        topic: Annotated[list[Subject] | None, Query(description="Repeat it for several. Default: all")] = None,
        scenario_id: IdFilter = None,
        run_id: IdFilter = None,
        last_event_id: Annotated[str | None, Header(description="Go on after this event, if it is recent")] = None,
    ) -> Response:
        """Your sites' events from now on. Each is named after its topic, and its data is the CloudEvent."""

        def wanted(entry: Entry) -> bool:
            matches = scenario_id in (None, entry.scenario_id) and run_id in (None, entry.run_id)
            return matches and (not topic or entry.subject in topic)

        async def listener(entries: list[Entry]) -> Caller:
            caller = await authenticator.identify(request, fresh_sites=False)
            if all(entry.is_for(caller) for entry in entries if entry.subject == "scenarios"):
                return caller
            await asyncio.sleep(GRANT_WAIT_S)
            return await authenticator.identify(request)

        async def while_signed_in() -> AsyncIterator[bytes]:
            news = stream().follow(last_event_id)
            await anext(news)
            yield b"retry: 1000\n\n"
            sent_s = time.monotonic()
            with suppress(Unavailable):
                async for entries in news:
                    if not (caller := await listener(entries)).may("viewer"):
                        return
                    texts = [entry.text for entry in entries if wanted(entry) and entry.is_for(caller)]
                    if texts or not entries or time.monotonic() - sent_s >= KEEP_ALIVE_S:
                        yield b"".join(texts) or b": still here\n\n"
                        sent_s = time.monotonic()

        headers = {"cache-control": "no-store", "x-accel-buffering": "no"}
        return StreamingResponse(while_signed_in(), headers=headers, media_type="text/event-stream")

    return router
