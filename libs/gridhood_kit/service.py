"""The base class of every service."""

import inspect
from collections.abc import Awaitable, Callable, Container
from contextlib import AsyncExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from fastapi import APIRouter, FastAPI
from starlette.middleware import Middleware

from gridhood_kit import metrics
from gridhood_kit.bus.base import Bus, OnAssigned
from gridhood_kit.bus.topics import INBOX, Topic
from gridhood_kit.cancellation import ASK_EVERY_S, RunCanceller
from gridhood_kit.events.base import Event, encode
from gridhood_kit.events.internal import Forget
from gridhood_kit.http.app import build_app
from gridhood_kit.http.idempotency import Idempotency
from gridhood_kit.http.scope import SiteKeys
from gridhood_kit.http.upload_queue import UploadQueueMiddleware
from gridhood_kit.inbox import Handlers, Inbox
from gridhood_kit.job_runner import JobRunner
from gridhood_kit.logs import log, traced
from gridhood_kit.peers import Peers
from gridhood_kit.settings import Settings
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database, Transaction
from gridhood_kit.store.outbox import OutboxRelay
from gridhood_kit.tasks import Tasks, run_periodically
from gridhood_kit.threads import ThreadPool
from gridhood_kit.work_context import FREES_DISK_SPACE, in_context

_WATCH_EVERY_S = 5


class Service:
    """A service's database, bus subscription, HTTP application and background tasks, from its start to its stop.

    A subclass gives its routes and handlers, and keeps its Alembic revisions in `migrations/` beside it.
    """

    name: ClassVar[str]
    max_body_bytes: ClassVar[int] = 4 * 2**20
    pure_paths: ClassVar[Container[str]] = ()  # a POST to one of these stores nothing

    def __init__(self, settings: Settings, bus: Bus, peers: Peers) -> None:
        self.settings = settings
        self.bus = bus
        self.peers = peers
        self.database = Database(settings, self.name, self.revisions())
        self.tasks = Tasks()
        self.threads = ThreadPool(self.name, 2, favours_requests=True)
        self._canceller = RunCanceller(peers)
        self.on_stop = AsyncExitStack()
        self.is_started = False
        self.answers_for: list[Service] = [self]  # the services whose stores count for this one's readiness
        metrics.DEAD_LETTERS.labels(self.name)

    @classmethod
    def revisions(cls) -> Path | None:
        folder = Path(inspect.getfile(cls)).with_name("migrations")
        return folder if folder.is_dir() else None

    @classmethod
    async def after_restore(cls, transaction: Transaction) -> None:
        """Make good the messages that were on their way when the backup was taken."""

    @cached_property
    def app(self) -> FastAPI:
        return build_app(self)

    def site_keys(self) -> SiteKeys:
        """How to find the site of an id in a route's path, such as `{"runs": runs.c.id}`."""
        return {}

    @cached_property
    def job_runner(self) -> JobRunner:
        return JobRunner(self.threads, self.settings.worker_memory_mb)

    def routes(self) -> APIRouter:
        return APIRouter()

    def middleware(self) -> list[Middleware]:
        """Outermost first. A check of the caller belongs at the front of this list."""
        return [
            Middleware(UploadQueueMiddleware, self.max_body_bytes),
            Middleware(Idempotency, self.database, self.pure_paths),
        ]

    async def openapi(self, own: dict[str, Any]) -> dict[str, Any]:
        return own

    def handlers(self) -> Handlers:
        """The handler of each event in this service's inbox. Each must be harmless when repeated."""
        return {}

    async def begin(self) -> None:
        """Start reading the bus, and any background work."""
        await self.listen(INBOX[self.name], self.name)

    async def forget(self, transaction: Transaction, kind: str, id: str) -> None:
        """Delete this service's rows about a run or a scenario. Its blobs are released by the caller."""

    async def listen(self, topic: Topic, group: str, on_assigned: OnAssigned | None = None) -> None:
        inbox = Inbox(self.database, {Forget: self._on_forget, **self.handlers()}, self._canceller)
        subscription = await self.bus.subscribe(topic, group, inbox, on_assigned)
        self.on_stop.push_async_callback(subscription.close)

    def close_after_tasks(self, close: Callable[[], Awaitable[None]]) -> None:
        """For what the background tasks use."""
        self.on_stop.push_async_callback(close)
        self.on_stop.push_async_callback(self.tasks.close)

    async def _on_forget(self, event: Forget) -> None:
        with in_context(FREES_DISK_SPACE):
            async with self.database.transaction() as transaction:
                await self.forget(transaction, event.kind, event.id)
                await blobs.release(transaction, blobs.owner_of(event.kind, event.id))

    async def send(self, event: Event) -> None:
        """Publish without the outbox, for an event whose loss is made good by asking again."""
        message = encode(event, self.name)
        confirmation = await self.bus.publish(message)
        confirmation.add_done_callback(lambda done: done.cancelled() or done.exception())
        metrics.EVENTS_PUBLISHED.labels(self.name, message.topic.subject).inc()

    async def start(self) -> None:
        with traced(None, service=self.name):
            self.on_stop.push_async_callback(self.database.close)
            await self.database.hold()
            await self.database.open()
            relay = OutboxRelay(self.database, self.bus)
            self.on_stop.push_async_callback(relay.close)
            await relay.start()
            self.close_after_tasks(self.job_runner.close)
            self.tasks.spawn(run_periodically(self._canceller.look, ASK_EVERY_S))
            self.tasks.spawn(run_periodically(self.database.fault, _WATCH_EVERY_S))
            await self.begin()
            self.is_started = True
            log.info("started")

    async def stop(self) -> None:
        self.is_started = False
        await self.on_stop.aclose()

    async def missing(self) -> list[str]:
        """What keeps this service from being ready. A full disk or a damaged store is raised, with its remedy."""
        for service in self.answers_for:
            if service.is_started and (fault := await service.database.fault()):
                raise fault
        parts = {"broker": await self.bus.is_ready(), "database": await self.database.is_ready()}
        if down := [part for part, ready in parts.items() if not ready]:
            return down
        return [] if self.is_started else [self.name]
