"""Reads and transactions. A transaction saves state and outgoing events together."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from gridhood_kit.bus.base import Message
from gridhood_kit.events.base import Event, encode
from gridhood_kit.faults import Unavailable, patiently
from gridhood_kit.settings import Settings
from gridhood_kit.store.engines import database_faults
from gridhood_kit.store.links import Execute, Postgres, Row, Sqlite
from gridhood_kit.store.migrate import migrate
from gridhood_kit.store.tables import outbox

__all__ = ["Database", "Row", "Transaction"]


class Transaction:
    def __init__(self, link: Postgres | Sqlite, execute: Execute, service: str) -> None:
        self._insert, self._execute, self._service = link.insert, execute, service
        self.messages: list[Message] = []

    async def execute(self, statement: sa.Executable) -> int:
        """Returns the number of rows changed."""
        return (await self._execute(statement, None)).changed

    async def rows(self, statement: sa.Executable) -> Sequence[Row]:
        return (await self._execute(statement, None)).rows

    async def row(self, statement: sa.Executable) -> Row | None:
        return next(iter(await self.rows(statement)), None)

    async def insert_new(self, table: sa.Table, /, **values: Any) -> bool:
        """Insert a row unless its primary key is taken, and say whether it was new."""
        statement = self._insert(table).values(values).on_conflict_do_nothing().returning(*table.primary_key)
        return await self.row(statement) is not None

    async def insert_many(self, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
        await self._execute(table.insert(), rows)

    def emit(self, *events: Event) -> None:
        """Publish the events if, and only if, this transaction commits."""
        self.messages += [encode(event, self._service) for event in events]

    async def save_messages(self) -> list[tuple[int, Message]]:
        saved = []
        for message in self.messages:
            values = {"subject": message.topic.subject, "key": message.key, "value": message.value}
            outcome = await self._execute(outbox.insert().returning(outbox.c.id), [values | {"created_s": time.time()}])
            saved.append((outcome.rows[0]["id"], message))
        return saved


class Database:
    def __init__(self, settings: Settings, service: str, revisions: Path | None = None) -> None:
        self.service, self._settings, self._revisions = service, settings, revisions
        self._link = (Postgres if settings.database_url else Sqlite)(settings, service)
        self.committed: asyncio.Queue[tuple[int, Message]] = asyncio.Queue()

    async def open(self) -> None:
        await patiently(lambda: migrate(self._settings, self.service, self._revisions))

    async def close(self) -> None:
        await self._link.close()

    async def is_ready(self) -> bool:
        try:
            return bool(await self.rows(sa.select(1)))
        except Unavailable:
            return False

    async def rows(self, statement: sa.Executable) -> Sequence[Row]:
        with database_faults():
            return await self._link.read(statement)

    async def row(self, statement: sa.Executable) -> Row | None:
        return next(iter(await self.rows(statement)), None)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        """To read a row and then change it, select it `with_for_update()`."""
        with database_faults():
            async with self._link.transaction() as execute:
                transaction = Transaction(self._link, execute, self.service)
                yield transaction
                saved = await transaction.save_messages()
        for entry in saved:
            self.committed.put_nowait(entry)
