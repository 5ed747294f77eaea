"""The two database backends of a running service: PostgreSQL and SQLite."""

import asyncio
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext, suppress
from functools import partial
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from gridhood.core.errors import InputError
from gridhood_kit.settings import Settings
from gridhood_kit.store import sqlite_maintenance
from gridhood_kit.store.engines import (
    NAMES_SCHEMA,
    blocking_sqlite,
    disk_is_full,
    entering_schema,
    make_engine,
    sqlite_file,
)
from gridhood_kit.store.postgres_reserve import PostgresReserve
from gridhood_kit.store.sqlite_files import DiskReserve, LockFile
from gridhood_kit.work_context import FREES_DISK_SPACE, IS_FOR_REQUEST

Row = sa.RowMapping
Values = Sequence[dict[str, Any]] | None

_READERS = 4


class StatementResult(NamedTuple):
    """How many rows a statement changed, and those that it returned."""

    changed: int
    rows: Sequence[Row]

    @classmethod
    def of(cls, result: sa.CursorResult[Any]) -> "StatementResult":
        return cls(result.rowcount, result.mappings().all() if result.returns_rows else [])


Execute = Callable[[sa.Executable, Values], Awaitable[StatementResult]]


class PostgresBackend:
    """Runs statements in the service's own schema, on a pool of asynchronous connections."""

    insert = staticmethod(postgresql.insert)

    def __init__(self, settings: Settings, service: str) -> None:
        self._engine = make_engine(settings, service)
        self._service = service
        self._has_replicas = bool(settings.kafka_bootstrap)
        self._held = AsyncExitStack()
        self.place = f"the {service} service's database"
        self._reserve = PostgresReserve(self._engine)
        # Entering the schema would cost two more round trips, and so would a transaction around one statement.
        naming_schema: dict[str, Any] = {"schema_translate_map": {None: service}, NAMES_SCHEMA: True}
        self._writer = self._engine.execution_options(**naming_schema)
        self._reader = self._engine.execution_options(**naming_schema, isolation_level="AUTOCOMMIT")

    async def hold(self) -> None:
        """Kafka shares the work among replicas. Without it, two servers would both drive every run."""
        if self._has_replicas:
            return
        # The lock of a transaction, since that of a session would be lost behind PgBouncer.
        lock = sa.func.pg_try_advisory_xact_lock(zlib.crc32(f"gridhood.{self._service}.server".encode()))
        async with AsyncExitStack() as stack:
            connection = await stack.enter_async_context(self._engine.connect())
            await connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            if not await connection.scalar(sa.select(lock)):
                remedy = "Stop it first, or give both the same GRIDHOOD_KAFKA_BOOTSTRAP"
                raise InputError(f"another Gridhood server is using {self.place}", remedy)
            await connection.exec_driver_sql("SET LOCAL lock_timeout = 0")  # ends the query's snapshot, for VACUUM
            self._held = stack.pop_all()

    async def before_migration(self) -> None:
        """PostgreSQL looks after its own files."""

    async def after_migration(self) -> None:
        await self._reserve.has_room()

    async def damage(self, is_suspect: bool = False) -> str | None:
        try:
            rows = await self.read(sa.select(sa.Table("chassis_version", sa.MetaData(), sa.Column("version_num"))))
        except sa.exc.ProgrammingError:
            rows = []
        return None if rows else f"The {self._service} service's database has been emptied. Restore a backup"

    async def has_room(self) -> bool:
        """Only a write can tell."""
        return await self._reserve.has_room()

    async def reclaim_space(self, is_needed: bool) -> None:
        """Otherwise autovacuum does it, within a minute or so."""
        if is_needed or not self._reserve.is_whole:
            vacuum = sa.DDL(f'VACUUM "{self._service}".blob_chunks')  # type: ignore[no-untyped-call]
            await self._reserve.with_room(partial(self.read, vacuum))

    async def read(self, statement: sa.Executable) -> Sequence[Row]:
        async def read() -> Sequence[Row]:
            async with (self._engine if isinstance(statement, sa.TextClause) else self._reader).connect() as connection:
                return StatementResult.of(await connection.execute(statement)).rows

        # A download that is broken off cancels its reader again and again, which would leak the connection.
        return await asyncio.shield(read())

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Execute]:
        async with self._writer.begin() as connection:

            async def attempt(statement: sa.Executable, values: Values) -> StatementResult:
                async with connection.begin_nested():
                    return StatementResult.of(await connection.execute(statement, values))

            async def execute(statement: sa.Executable, values: Values) -> StatementResult:
                if isinstance(statement, sa.TextClause):
                    await connection.execute(entering_schema(self._service))
                if FREES_DISK_SPACE.get() and isinstance(statement, sa.Insert | sa.Update):
                    return await self._reserve.with_room(partial(attempt, statement, values))
                return StatementResult.of(await connection.execute(statement, values))

            yield execute

    async def close(self) -> None:
        with suppress(sa.exc.DBAPIError, OSError):
            await self._held.aclose()
        await self._engine.dispose()


class SqliteBackend:
    """Runs statements on the service's own file, with a few threads that read and one that writes.

    A statement goes to a thread whole. The asynchronous driver takes four turns of the event loop for each, and on
    a busy server all other writers would wait for those.
    """

    insert = staticmethod(sqlite.insert)

    def __init__(self, settings: Settings, service: str) -> None:
        self._engine = blocking_sqlite(settings, service)
        self._service = service
        self._readers, self._writer = self._pools()
        self._turn = asyncio.Lock()  # SQLite has one writer. Queueing here is fairer and quicker than its own retrying
        self._background = asyncio.Lock()  # such work queues one at a time, so a request passes most of it
        self._writing: sa.Connection | None = None
        self._has_space_to_reclaim = False
        self._path = sqlite_file(settings, service)
        self.place = str(settings.data)
        self._lock_file = LockFile(self._path)
        self._reserve = DiskReserve(settings.data)
        self._integrity = sqlite_maintenance.IntegrityChecker(self._path)
        self._has_replicas = bool(settings.kafka_bootstrap)
        self._held = AsyncExitStack()

    async def hold(self) -> None:
        """Kafka shares the work among replicas. Without it, two servers would both drive every run."""
        if self._lock_file.had_tables:
            self._lock_file.note_tables()  # locking makes that file, and an empty one stands for a new store
        if not (lock := self._lock_file.lock(is_shared=self._has_replicas)):
            raise InputError(f"another Gridhood server is using {self.place}", "Stop it, or name another --data")
        self._held.enter_context(lock)

    async def before_migration(self) -> None:
        """A migration would take a store that has lost its content for a new one."""
        if not self._reserve.has_room():
            self._reserve.give_up()
        self._integrity = sqlite_maintenance.IntegrityChecker(self._path)
        if self._lock_file.had_tables and (damage := await asyncio.to_thread(self._integrity.damage, True)):
            remedy = f"Restore a backup into a new folder, or move {self._service}.* away to start without that data"
            raise InputError(f"{self._path} {damage}", remedy)

    async def after_migration(self) -> None:
        self._lock_file.note_tables()
        if self._reserve.has_room():
            await asyncio.wrap_future(self._writer.submit(sqlite_maintenance.make_shrinkable, self._path))

    async def damage(self, is_suspect: bool = False) -> str | None:
        found = await asyncio.wrap_future(self._readers.submit(self._integrity.damage, is_suspect))
        return f"{self._path} {found}. Stop Gridhood, and restore a backup into a new folder" if found else None

    async def has_room(self) -> bool:
        """Asked every few seconds, so this is also when room that a reader has held is given back."""
        if self._has_space_to_reclaim:
            await self.reclaim_space(is_needed=True)
        return self._reserve.has_room()

    async def reclaim_space(self, is_needed: bool) -> None:
        """In small steps, between which others may write."""
        self._has_space_to_reclaim = False
        shrunk = "partly"
        while shrunk == "partly":
            async with self._turn:
                shrunk = await asyncio.wrap_future(self._writer.submit(sqlite_maintenance.shrink, self._path))
        self._has_space_to_reclaim |= shrunk == "held up"

    def _pools(self) -> tuple[ThreadPoolExecutor, ThreadPoolExecutor]:
        # With one writer, a rollback comes after whatever a cancelled transaction left running, and before the next.
        return ThreadPoolExecutor(_READERS, f"{self._service}-reads"), ThreadPoolExecutor(1, f"{self._service}-writes")

    async def read(self, statement: sa.Executable) -> Sequence[Row]:
        return await asyncio.wrap_future(self._readers.submit(self._read, statement))

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Execute]:
        async with nullcontext() if IS_FOR_REQUEST.get() else self._background, self._turn:
            if not self._reserve.has_room():
                if not FREES_DISK_SPACE.get():
                    raise disk_is_full(self.place)
                self._reserve.give_up()
            try:
                yield lambda *statement: asyncio.wrap_future(self._writer.submit(self._write, *statement))
                await asyncio.wrap_future(self._writer.submit(self._end, commits=True))
            except BaseException as error:
                self._writer.submit(self._end, commits=False)
                if isinstance(error, sa.exc.OperationalError):
                    self._writer.submit(sqlite_maintenance.empty_log, self._path)
                    self._has_space_to_reclaim = True
                raise

    async def close(self) -> None:
        """A stopped service is still asked about its health, and may start again. Unused pools have no threads."""
        used = self._readers, self._writer
        self._readers, self._writer = self._pools()
        for pool in used:
            await asyncio.to_thread(pool.shutdown)
        await asyncio.to_thread(self._engine.dispose)
        await self._held.aclose()

    def _read(self, statement: sa.Executable) -> Sequence[Row]:
        with self._engine.connect() as connection:
            return StatementResult.of(connection.execute(statement)).rows

    def _write(self, statement: sa.Executable, values: Values) -> StatementResult:
        if self._writing is None:
            self._writing = self._engine.connect()
            self._writing.exec_driver_sql("BEGIN IMMEDIATE")
        return StatementResult.of(self._writing.execute(statement, values))

    def _end(self, commits: bool) -> None:
        if connection := self._writing:
            self._writing = None
            with connection:  # closing rolls back
                if commits:
                    connection.commit()
