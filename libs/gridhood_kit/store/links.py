"""How a running service's statements reach PostgreSQL and SQLite."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, nullcontext
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from gridhood_kit.settings import Settings
from gridhood_kit.store.engines import blocking_sqlite, make_engine
from gridhood_kit.urgency import IS_FOR_REQUEST

Row = sa.RowMapping
Values = Sequence[dict[str, Any]] | None

_READERS = 4


class Outcome(NamedTuple):
    changed: int
    rows: Sequence[Row]

    @classmethod
    def of(cls, result: sa.CursorResult[Any]) -> "Outcome":
        return cls(result.rowcount, result.mappings().all() if result.returns_rows else [])


Execute = Callable[[sa.Executable, Values], Awaitable[Outcome]]


class Postgres:
    insert = staticmethod(postgresql.insert)

    def __init__(self, settings: Settings, service: str) -> None:
        self._engine = make_engine(settings, service)
        # One statement needs no transaction around it, which would cost two more round trips.
        self._reader = self._engine.execution_options(isolation_level="AUTOCOMMIT")

    async def read(self, statement: sa.Executable) -> Sequence[Row]:
        async def read() -> Sequence[Row]:
            async with self._reader.connect() as connection:
                return Outcome.of(await connection.execute(statement)).rows

        # A download that is broken off cancels its reader again and again, which would leak the connection.
        return await asyncio.shield(read())

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Execute]:
        async with self._engine.begin() as connection:

            async def execute(statement: sa.Executable, values: Values) -> Outcome:
                return Outcome.of(await connection.execute(statement, values))

            yield execute

    async def close(self) -> None:
        await self._engine.dispose()


class Sqlite:
    """A statement goes to a thread whole. The asynchronous driver takes four turns of the event loop for each, and on
    a busy server all other writers would wait for those."""

    insert = staticmethod(sqlite.insert)

    def __init__(self, settings: Settings, service: str) -> None:
        self._engine, self._service = blocking_sqlite(settings, service), service
        self._readers, self._writer = self._pools()
        self._turn = asyncio.Lock()  # SQLite has one writer. Queueing here is fairer and quicker than its own retrying
        self._background = asyncio.Lock()  # such work queues one at a time, so a request passes most of it
        self._writing: sa.Connection | None = None

    def _pools(self) -> tuple[ThreadPoolExecutor, ThreadPoolExecutor]:
        # With one writer, a rollback comes after whatever a cancelled transaction left running, and before the next.
        return ThreadPoolExecutor(_READERS, f"{self._service}-reads"), ThreadPoolExecutor(1, f"{self._service}-writes")

    async def read(self, statement: sa.Executable) -> Sequence[Row]:
        return await asyncio.wrap_future(self._readers.submit(self._read, statement))

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Execute]:
        async with nullcontext() if IS_FOR_REQUEST.get() else self._background, self._turn:
            try:
                yield lambda *statement: asyncio.wrap_future(self._writer.submit(self._write, *statement))
                await asyncio.wrap_future(self._writer.submit(self._end, commits=True))
            except BaseException:
                self._writer.submit(self._end, commits=False)
                raise

    async def close(self) -> None:
        """A stopped service is still asked about its health, and may start again. Unused pools have no threads."""
        used = self._readers, self._writer
        self._readers, self._writer = self._pools()
        for pool in used:
            await asyncio.to_thread(pool.shutdown)
        await asyncio.to_thread(self._engine.dispose)

    def _read(self, statement: sa.Executable) -> Sequence[Row]:
        with self._engine.connect() as connection:
            return Outcome.of(connection.execute(statement)).rows

    def _write(self, statement: sa.Executable, values: Values) -> Outcome:
        if self._writing is None:
            self._writing = self._engine.connect()
            self._writing.exec_driver_sql("BEGIN IMMEDIATE")
        return Outcome.of(self._writing.execute(statement, values))

    def _end(self, commits: bool) -> None:
        if connection := self._writing:
            self._writing = None
            with connection:  # closing rolls back
                if commits:
                    connection.commit()
