"""Hands a service its events, and decides what happens when handling one fails."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any

from gridhood.core.errors import InputError
from gridhood_kit import metrics
from gridhood_kit.bus.base import Message
from gridhood_kit.cancellation import STOPPABLE, RunCanceller
from gridhood_kit.events.base import Event, decode
from gridhood_kit.events.internal import DeadLetter, PlanReady, PlanRequested, RunEvent, WorkFailed
from gridhood_kit.faults import Gone, with_retries
from gridhood_kit.logs import log, traced
from gridhood_kit.payloads import inline
from gridhood_kit.secrecy import hide_secrets
from gridhood_kit.store.database import Database

Handlers = Mapping[type[Event], Callable[[Any], Awaitable[None]]]

ATTEMPTS = 3
MAX_REASON_LENGTH = 3000


class Inbox:
    """Calls the handler of each message that a service receives.

    Something unavailable is waited for, and bad input fails the run. Any other error is tried again, and then
    the message becomes a dead letter and its run fails.
    """

    def __init__(self, database: Database, handlers: Handlers, canceller: RunCanceller) -> None:
        self._database = database
        self._service = database.service
        self._handlers = handlers
        self._canceller = canceller

    async def __call__(self, message: Message) -> None:
        labels = (self._service, message.topic.subject)
        with metrics.EVENT_SECONDS.labels(*labels).time():
            outcome = await self._take(message)
        metrics.EVENTS_HANDLED.labels(*labels, outcome).inc()

    async def _take(self, message: Message) -> str:
        try:
            received = decode(message.value)
        except ValueError as error:
            with traced(None, service=self._service):
                return await self._give_up(message, None, f"The message is malformed: {error}")
        event = received.event
        about = {"run_id": event.run_id} if isinstance(event, RunEvent) else {}
        with traced(received.traceparent, service=self._service, **about):
            if type(event) in self._handlers:
                return await self._handle(message, event)
            if message.topic.is_queue:
                return await self._give_up(message, None, f"{event.event_type} does not belong on this topic")
        return "ignored"

    async def _handle(self, message: Message, event: Event) -> str:
        for attempt in range(ATTEMPTS):
            if attempt:
                await asyncio.sleep(0.1 * attempt)
            try:
                work = partial(with_retries, partial(self._handlers[type(event)], event))
                await (self._canceller.unless_stopped(event, work) if isinstance(event, STOPPABLE) else work())
                # A run has thousands of plans, and a handful of other events.
                is_frequent = isinstance(event, PlanRequested | PlanReady) and event.step > 0
                (log.debug if is_frequent else log.info)("handled", event_type=event.event_type)
                return "handled"
            except (InputError, Gone) as error:
                log.info("refused", event_type=event.event_type, reason=str(error))
                await self._emit(*_failure(event, str(error)))
                return "refused"
            except Exception as error:
                log.exception("handler failed", event_type=event.event_type, attempt=attempt + 1)
                reason = f"The {self._service} service failed: {type(error).__name__}: {error}"
        return await self._give_up(message, event, reason)

    async def _give_up(self, message: Message, event: Event | None, reason: str) -> str:
        letter = DeadLetter(
            service=self._service,
            subject=message.topic.subject,
            message_key=message.key[:500],
            message_type=event.event_type if event else None,
            run_id=event.run_id[:200] if isinstance(event, RunEvent) else None,
            value=inline(message.value) or "",
            reason=hide_secrets(reason)[:MAX_REASON_LENGTH].encode("ascii", "replace").decode(),
        )
        # A letter about a letter would fail in the same way, without end.
        if not isinstance(event, DeadLetter):
            await self._emit(letter, *_failure(event, reason))
        log.error("dead letter", topic=letter.subject, reason=letter.reason)
        metrics.DEAD_LETTERS.labels(self._service).inc()
        return "dead"

    async def _emit(self, *events: Event) -> None:
        async def save() -> None:
            async with self._database.transaction() as transaction:
                transaction.emit(*events)

        await with_retries(save)


def _failure(event: Event | None, reason: str) -> list[Event]:
    if isinstance(event, RunEvent) and not isinstance(event, WorkFailed):
        return [WorkFailed(run_id=event.run_id, reason=hide_secrets(reason)[:MAX_REASON_LENGTH])]
    return []
