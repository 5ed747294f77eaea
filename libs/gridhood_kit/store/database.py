"""Reads and transactions. A transaction saves state and outgoing events together."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.asyncio import AsyncConnection

from gridhood_kit.bus.base import Message
from gridhood_kit.events.base import Event, encode
from gridhood_kit.faults import Unavailable, patiently
from gridhood_kit.settings import Settings
from gridhood_kit.store.engines import database_faults, make_engine
from gridhood_kit.store.migrate import migrate
from gridhood_kit.store.tables import outbox

Row = sa.RowMapping


class Transaction:
    def __init__(self, connection: AsyncConnection, service: str) -> None:
        self._connection, self._service = connection, service
        self.messages: list[Message] = []

    async def execute(self, statement: sa.Executable) -> int:
        """Returns the number of rows changed."""
        return (await self._connection.execute(statement)).rowcount

    async def rows(self, statement: sa.Executable) -> Sequence[Row]:
        return (await self._connection.execute(statement)).mappings().all()

    async def row(self, statement: sa.Executable) -> Row | None:
        return (await self._connection.execute(statement)).mappings().first()

    async def insert_new(self, table: sa.Table, /, **values: Any) -> bool:
        """Insert a row unless its primary key is taken, and say whether it was new."""
        insert = sqlite.insert(table) if self._connection.dialect.name == "sqlite" else postgresql.insert(table)
        statement = insert.values(values).on_conflict_do_nothing().returning(*table.primary_key)
        return await self.row(statement) is not None

    async def insert_many(self, table: sa.Table, rows: Sequence[dict[str, Any]]) -> None:
        await self._connection.execute(table.insert(), rows)

    def emit(self, *events: Event) -> None:
        """Publish the events if, and only if, this transaction commits."""
        self.messages += [encode(event, self._service) for event in events]

    async def save_messages(self) -> list[tuple[int, Message]]:
        saved = []
        for message in self.messages:
            values = {"subject": message.topic.subject, "key": message.key, "value": message.value}
            result = await self._connection.execute(
                outbox.insert().returning(outbox.c.id), values | {"created_s": time.time()}
            )
            saved.append((result.scalar_one(), message))
        return saved


class Database:
    def __init__(self, settings: Settings, service: str, revisions: Path | None = None) -> None:
        self.service, self._settings, self._revisions = service, settings, revisions
        self.engine = make_engine(settings, service)
        self.committed: asyncio.Queue[tuple[int, Message]] = asyncio.Queue()
        self._is_sqlite = self.engine.dialect.name == "sqlite"
        # One statement needs no transaction around it, which would cost PostgreSQL two more round trips.
        self._reader = self.engine if self._is_sqlite else self.engine.execution_options(isolation_level="AUTOCOMMIT")
        # SQLite has one writer. Queueing here is fairer and quicker than its own retrying.
        self._writer: AbstractAsyncContextManager[Any] = asyncio.Lock() if self._is_sqlite else nullcontext()

    async def open(self) -> None:
        await patiently(lambda: migrate(self._settings, self.service, self._revisions))

    async def close(self) -> None:
        await self.engine.dispose()

    async def is_ready(self) -> bool:
        try:
            return bool(await self.rows(sa.select(1)))
        except Unavailable:
            return False

    async def rows(self, statement: sa.Executable) -> Sequence[Row]:
        async def read() -> Sequence[Row]:
            async with self._reader.connect() as connection:
                return (await connection.execute(statement)).mappings().all()

        # A download that is broken off cancels its reader again and again, which would leak the connection.
        with database_faults():
            return await asyncio.shield(read())

    async def row(self, statement: sa.Executable) -> Row | None:
        return next(iter(await self.rows(statement)), None)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        """To read a row and then change it, select it `with_for_update()`."""
        with database_faults():
            async with self._writer, self.engine.begin() as connection:
                if self._is_sqlite:
                    await connection.exec_driver_sql("BEGIN IMMEDIATE")
                transaction = Transaction(connection, self.service)
                yield transaction
                saved = await transaction.save_messages()
        for entry in saved:
            self.committed.put_nowait(entry)
