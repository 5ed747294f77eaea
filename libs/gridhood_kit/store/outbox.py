"""The relay of the transactional outbox: it publishes saved events, and deletes them once the bus has them safe."""

import asyncio
import time
from contextlib import suppress
from functools import partial
from typing import Any

from gridhood_kit import metrics
from gridhood_kit.bus import topics
from gridhood_kit.bus.base import Bus, Message
from gridhood_kit.faults import Unavailable, with_retries
from gridhood_kit.store.database import Database
from gridhood_kit.store.tables import outbox
from gridhood_kit.tasks import Tasks
from gridhood_kit.work_context import FREES_DISK_SPACE, in_context

TIDY_EVERY_S = 1.0
# A row this old was left behind by a replica that died, or by a send that failed.
ABANDONED_AFTER_S = 10.0


class OutboxRelay:
    """Publishes each event after its commit, and sweeps up those that a crash left in the outbox table."""

    def __init__(self, database: Database, bus: Bus) -> None:
        self._database = database
        self._bus = bus
        self._under_way: set[int] = set()
        self._confirmed: list[int] = []
        self._tasks = Tasks()

    async def start(self) -> None:
        await with_retries(partial(self._sweep, min_age_s=0))
        self._tasks.spawn(self._send_committed())
        self._tasks.spawn(self._keep_tidy())

    async def close(self) -> None:
        await self._tasks.close()
        with suppress(Unavailable):
            await self._delete_confirmed()

    async def _send_committed(self) -> None:
        while True:
            await self._send(*await self._database.committed.get())

    async def _send(self, number: int, message: Message) -> None:
        if number in self._under_way:
            return
        self._under_way.add(number)
        confirmation = await with_retries(partial(self._bus.publish, message))
        confirmation.add_done_callback(partial(self._on_confirmation, number))
        metrics.EVENTS_PUBLISHED.labels(self._database.service, message.topic.subject).inc()

    def _on_confirmation(self, number: int, confirmation: asyncio.Future[Any]) -> None:
        if confirmation.cancelled() or confirmation.exception():
            self._under_way.discard(number)
        else:
            self._confirmed.append(number)

    async def _keep_tidy(self) -> None:
        swept_s = time.monotonic()
        while True:
            await asyncio.sleep(TIDY_EVERY_S)
            await with_retries(self._delete_confirmed)
            metrics.OUTBOX_PENDING.labels(self._database.service).set(
                len(self._under_way) + self._database.committed.qsize()
            )
            if time.monotonic() - swept_s > ABANDONED_AFTER_S / 2 and self._database.committed.empty():
                await with_retries(partial(self._sweep, ABANDONED_AFTER_S))
                swept_s = time.monotonic()

    async def _delete_confirmed(self) -> None:
        while numbers := self._confirmed[:1000]:
            with in_context(FREES_DISK_SPACE):
                async with self._database.transaction() as transaction:
                    await transaction.execute(outbox.delete().where(outbox.c.id.in_(numbers)))
            del self._confirmed[: len(numbers)]
            self._under_way.difference_update(numbers)

    async def _sweep(self, min_age_s: float) -> None:
        old = outbox.select().where(outbox.c.created_s <= time.time() - min_age_s).order_by(outbox.c.id).limit(200)
        last = -1
        while rows := await self._database.rows(old.where(outbox.c.id > last)):
            for row in rows:
                await self._send(row["id"], Message(topics.ALL[row["subject"]], row["key"], row["value"]))
            last = rows[-1]["id"]
