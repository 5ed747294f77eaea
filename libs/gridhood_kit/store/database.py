"""Reads and transactions. A transaction saves state and outgoing events together."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from gridhood_kit.bus.base import Message
from gridhood_kit.events.base import Event, encode
from gridhood_kit.faults import StoreFault, Unavailable, with_retries
from gridhood_kit.logs import log
from gridhood_kit.settings import Settings
from gridhood_kit.store.backends import Execute, PostgresBackend, Row, SqliteBackend
from gridhood_kit.store.engines import database_faults, disk_is_full
from gridhood_kit.store.migrate import migrate
from gridhood_kit.store.tables import outbox
from gridhood_kit.work_context import FREES_DISK_SPACE

__all__ = ["Database", "Row", "Transaction"]

# After a write has found no room, the disk counts as full for this long. Work that waits tries again sooner.
FULL_FOR_S = 5
_SAVE_MESSAGES = outbox.insert().returning(outbox.c.id, sort_by_parameter_order=True)


class Transaction:
    """The statements and the outgoing events of one transaction."""

    def __init__(self, backend: PostgresBackend | SqliteBackend, execute: Execute, service: str) -> None:
        self._insert = backend.insert
        self._execute = execute
        self._service = service
        self.messages: list[Message] = []
        self.has_deleted = False

    async def execute(self, statement: sa.Executable) -> int:
        """Returns the number of rows changed."""
        changed = (await self._execute(statement, None)).changed
        self.has_deleted |= changed > 0 and isinstance(statement, sa.Delete) and statement.table is not outbox
        return changed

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
        if not self.messages:
            return []
        rows = [
            {"subject": message.topic.subject, "key": message.key, "value": message.value, "created_s": time.time()}
            for message in self.messages
        ]
        saved = (await self._execute(_SAVE_MESSAGES, rows)).rows
        return [(row["id"], message) for row, message in zip(saved, self.messages, strict=True)]


class Database:
    """A service's own database. It also watches for damage and for a full disk."""

    def __init__(self, settings: Settings, service: str, revisions: Path | None = None) -> None:
        self.service = service
        self._settings = settings
        self._revisions = revisions
        self._backend = (PostgresBackend if settings.database_url else SqliteBackend)(settings, service)
        self.committed: asyncio.Queue[tuple[int, Message]] = asyncio.Queue()
        self._damage: str | None = None
        self._lost_data: str | None = None
        self._full_until_s = 0.0
        self._logged: str | None = None

    async def hold(self) -> None:
        """For a server, until `close`. Raises `InputError` if another has the store."""

        async def attempt() -> None:
            with database_faults(self._backend.place):
                await self._backend.hold()

        await with_retries(attempt)

    async def open(self) -> None:
        """Raises `InputError` if the store is damaged or has been emptied."""
        await self._backend.before_migration()
        await with_retries(lambda: migrate(self._settings, self.service, self._revisions))
        await self._backend.after_migration()
        self._damage = None

    async def close(self) -> None:
        await self._backend.close()

    async def is_ready(self) -> bool:
        try:
            return bool(await self.rows(sa.select(1)))
        except Unavailable:
            return False

    async def fault(self) -> StoreFault | None:
        """Looks for damage and for a full disk. Each finding is logged once, and so is its end."""
        with suppress(Unavailable), database_faults():
            self._damage = await self._backend.damage()
        fault = None
        if damage := self._damage or self._lost_data:
            fault = StoreFault("store", damage)
        elif time.monotonic() < self._full_until_s or not await self._backend.has_room():
            fault = disk_is_full(self._backend.place)
        if (line := str(fault) if fault else None) != self._logged:
            (log.error if line else log.warning)(line or "the store works again")
            self._logged = line
        return fault

    def note_lost_data(self, name: str) -> None:
        """Damage within one blob. The rest of the store is sound, so work goes on."""
        cause = f"The {self.service} service's data {name[:12]} is damaged"
        self._lost_data = f"{cause}. Restore a backup, or delete what uses that data and restart"

    async def rows(self, statement: sa.Executable) -> Sequence[Row]:
        async with self._noting_faults():
            return await self._backend.read(statement)

    async def row(self, statement: sa.Executable) -> Row | None:
        return next(iter(await self.rows(statement)), None)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        """To read a row and then change it, select it `with_for_update()`."""
        if self._damage:
            raise StoreFault("store", self._damage)
        async with self._noting_faults(), self._backend.transaction() as execute:
            transaction = Transaction(self._backend, execute, self.service)
            yield transaction
            saved = await transaction.save_messages()
        for entry in saved:
            self.committed.put_nowait(entry)
        if transaction.has_deleted and FREES_DISK_SPACE.get():
            with suppress(Unavailable), database_faults():
                await self._backend.reclaim_space(is_needed=time.monotonic() < self._full_until_s)

    @asynccontextmanager
    async def _noting_faults(self) -> AsyncIterator[None]:
        try:
            with database_faults(self._backend.place):
                yield
        except (Unavailable, sa.exc.DBAPIError) as error:
            failed = error if isinstance(error, sa.exc.DBAPIError) else error.__cause__
            if isinstance(error, StoreFault) and failed:
                self._full_until_s = time.monotonic() + FULL_FOR_S
            elif isinstance(failed, sa.exc.DBAPIError) and "locked" not in str(failed):
                with suppress(Unavailable), database_faults():
                    self._damage = await self._backend.damage(is_suspect=True)
                if self._damage:
                    raise StoreFault("store", self._damage) from error
            raise
