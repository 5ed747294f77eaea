"""What waits on the bus, and what was given up on: each queue's lag, and the dead letters."""

import asyncio
import base64
import hashlib
import re
import time
from datetime import datetime

from fastapi import APIRouter

from gridhood_gateway.tables import dead_letters
from gridhood_kit.bus import topics
from gridhood_kit.bus.base import Message
from gridhood_kit.compression import decompress
from gridhood_kit.events.base import encode
from gridhood_kit.events.internal import DeadLetter, RunReopened
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.fields import API, ID_PATTERN, Id, IdFilter, ResponseBody, moment
from gridhood_kit.http.paging import Page, Paging
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import needs
from gridhood_kit.http.scope import siteless
from gridhood_kit.logs import log
from gridhood_kit.service import Service
from gridhood_kit.store.database import Database, Row, Transaction

# A program that floods a queue with rubbish must not fill the disk.
MAX_DEAD_LETTERS = 10_000
BUS_TIMEOUT_S = 20


class Queue(ResponseBody):
    """A service's queue on the bus, and how much waits in it."""

    service: str
    topic: str
    lag: int
    """Messages that the service has not finished with. On Kafka this trails by about a second."""


class Letter(ResponseBody):
    """A dead letter: a message that a service could not read, or kept failing on."""

    id: str
    service: str
    """The service that gave up on the message."""
    topic: str
    event_type: str | None
    """Null for a message that could not be read."""
    run_id: str | None
    reason: str
    can_replay: bool
    """False if the message was too large to keep."""
    created_at: datetime


class OpenedLetter(Letter):
    """A dead letter with the message that it holds."""

    message: str
    """Bytes that are not UTF-8 are shown as escapes."""


async def keep_letter(database: Database, letter: DeadLetter) -> None:
    id = hashlib.sha256(letter.model_dump_json().encode()).hexdigest()[:16]
    run_id = letter.run_id if re.fullmatch(ID_PATTERN, letter.run_id or "") else None
    newest_first = dead_letters.select().with_only_columns(dead_letters.c.id).order_by(dead_letters.c.created_s.desc())
    async with database.transaction() as transaction:
        stored = letter.model_dump(mode="json")
        await transaction.insert_new(dead_letters, id=id, run_id=run_id, letter=stored, created_s=time.time())
        await transaction.execute(
            dead_letters.delete().where(dead_letters.c.id.in_(newest_first.offset(MAX_DEAD_LETTERS)))
        )


async def forget_letters(transaction: Transaction, run_id: str) -> None:
    await transaction.execute(dead_letters.delete().where(dead_letters.c.run_id == run_id))


def queue_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix=API, tags=["system"])
    database = service.database
    prefix = service.settings.topic_prefix

    def view(row: Row) -> Letter:
        letter = DeadLetter.model_validate(row["letter"])
        return Letter(
            id=row["id"],
            service=letter.service,
            topic=f"{prefix}.{letter.subject}.v1",
            event_type=letter.message_type,
            run_id=row["run_id"],
            reason=letter.reason,
            can_replay=bool(letter.value) and letter.subject in topics.ALL,
            created_at=moment(row["created_s"]),
        )

    async def find(id: str) -> Row:
        if not (row := await database.row(dead_letters.select().where(dead_letters.c.id == id))):
            raise Problem(404, f"There is no dead letter '{id}'.")
        return row

    @router.get("/queues")
    @siteless
    async def list_queues() -> dict[str, Queue]:
        """How much work waits for each service."""
        lags = await service.bus.lags(topics.QUEUES)
        return {
            group: Queue(service=group.partition("-")[0], topic=topic.name(prefix), lag=lags[group])
            for group, topic in topics.QUEUES.items()
        }

    @router.get("/dead-letters")
    @needs("operator")
    async def list_dead_letters(pager: Paging, run_id: IdFilter = None) -> Page[Letter]:
        """Messages that could not be read or kept failing. The newest comes first."""
        query = dead_letters.select().order_by(dead_letters.c.created_s.desc(), dead_letters.c.id)
        return await pager.page(database, query.filter_by(run_id=run_id) if run_id else query, view)

    @router.get("/dead-letters/{id}")
    @needs("operator")
    async def get_dead_letter(id: Id) -> OpenedLetter:
        row = await find(id)
        return OpenedLetter(**dict(view(row)), message=_content(row).decode(errors="backslashreplace"))

    @router.post("/dead-letters/{id}/replay", status_code=202)
    @needs("operator")
    async def replay_dead_letter(id: Id) -> Letter:
        """Deliver the message again, and let the run that it failed go on. If it fails again, it comes back here."""
        shown = view(row := await find(id))
        if not shown.can_replay:
            raise Problem(409, "The message was too large to keep. Delete the letter, and start its run again.")
        if shown.run_id:
            await _reopen(service, shown.run_id)
        letter = DeadLetter.model_validate(row["letter"])
        async with database.transaction() as transaction:
            if await transaction.execute(dead_letters.delete().where(dead_letters.c.id == id)):
                transaction.messages.append(Message(topics.ALL[letter.subject], letter.message_key, _content(row)))
        log.info("dead letter replayed", letter=id, topic=letter.subject)
        return shown

    @router.delete("/dead-letters/{id}", status_code=204)
    @needs("operator")
    async def delete_dead_letter(id: Id) -> None:
        await find(id)
        async with database.transaction() as transaction:
            await transaction.execute(dead_letters.delete().where(dead_letters.c.id == id))

    return router


def _content(row: Row) -> bytes:
    return decompress(base64.b64decode(value)) if (value := row["letter"]["value"]) else b""


async def _reopen(service: Service, run_id: str) -> None:
    """Waits until the order is in the clock's queue, so that it is ahead of whatever the replay leads to."""
    try:
        async with asyncio.timeout(BUS_TIMEOUT_S):
            await (await service.bus.publish(encode(RunReopened(run_id=run_id), service.name)))
    except Exception as error:
        raise Unavailable("broker", repr(error)) from error
