"""Connections to SQLite and PostgreSQL."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import DisconnectionError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from gridhood.core.errors import InputError
from gridhood_kit.faults import StoreFault, Unavailable
from gridhood_kit.settings import Settings
from gridhood_kit.store.postgres_url import read_url
from gridhood_kit.store.sqlite_files import LockFile

# Connection lost, sign-in refused, no such database, deadlock, out of resources, shutting down.
_PASSING_STATES = ("08", "28", "3D", "40", "53", "57")
# SQLite reports a quota, or a limit on a file's size, as a write that failed.
_NO_ROOM = ("53100", "SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
# The execution option of statements that name their schema.
NAMES_SCHEMA = "gridhood_names_schema"
# A ping takes more round trips than most statements, so a connection that has just been used goes without.
_PING_AFTER_S = 1
_SWITCH_TRIES = 10


def sqlite_file(settings: Settings, service: str) -> Path:
    return settings.data / f"{service}.sqlite"


def application_name(service: str) -> str:
    return f"gridhood-{service}"


def make_engine(settings: Settings, service: str) -> AsyncEngine:
    if settings.database_url:
        return _postgresql(settings.database_url.get_secret_value().replace("{service}", service), service)
    engine = create_async_engine(_sqlite_url("sqlite+aiosqlite", settings, service), hide_parameters=True)
    sa.event.listen(engine.sync_engine, "connect", _set_up_sqlite)
    return engine


def blocking_sqlite(settings: Settings, service: str) -> sa.Engine:
    engine = sa.create_engine(_sqlite_url("sqlite", settings, service), hide_parameters=True)
    sa.event.listen(engine, "connect", _set_up_sqlite)
    return engine


def _sqlite_url(driver: str, settings: Settings, service: str) -> sa.URL:
    try:
        settings.data.mkdir(0o700, parents=True, exist_ok=True)
        LockFile(sqlite_file(settings, service)).expect_new_store()
        (path := sqlite_file(settings, service)).touch(0o600)
        # SQLite gives its other files the mode of this one. An older version left them all readable to everyone.
        for file in (path, Path(f"{path}-wal"), Path(f"{path}-shm")):
            with suppress(FileNotFoundError):
                file.chmod(0o600)
    except OSError as error:
        cause = f"{settings.data} cannot hold the data ({error.strerror})"
        raise InputError(cause, "Name a folder that you may write to", key="--data") from None
    # A later connection must not make the file anew, or a store that was deleted would pass for another one.
    return sa.URL.create(driver, database=path.absolute().as_uri(), query={"mode": "rw", "uri": "true"})


def _set_up_sqlite(connection: Any, _: Any) -> None:
    # The driver's own transactions leave out reads and table changes, so the store begins them itself.
    connection.isolation_level = None
    cursor = connection.cursor()
    cursor.execute("PRAGMA busy_timeout = 30000")
    _use_write_ahead_log(cursor)
    cursor.execute("PRAGMA journal_size_limit = 67108864")
    # Some builds overwrite whatever is deleted, which takes as much room in the log as is to be freed.
    cursor.execute("PRAGMA secure_delete = FAST")
    cursor.close()


def _use_write_ahead_log(cursor: Any) -> None:
    """Where two processes switch a new file over at once, SQLite refuses one without waiting."""
    for tries_left in range(_SWITCH_TRIES, -1, -1):
        try:
            cursor.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY" or not tries_left:
                raise
            time.sleep(0.05)


def _postgresql(text: str, service: str) -> AsyncEngine:
    """Behind PgBouncer each transaction may get another session, so no setting or statement is kept in one."""
    url, options = read_url(text)
    options |= {
        "server_settings": {"application_name": application_name(service)},
        "statement_cache_size": 0,
        "prepared_statement_cache_size": 0,
        "prepared_statement_name_func": lambda: "",
    }
    engine = create_async_engine(url, connect_args=options, pool_size=4, max_overflow=4, hide_parameters=True)
    _replace_lost_connections(engine.sync_engine)

    # A schema of its own keeps a service apart from the others even where they are given one database.
    @sa.event.listens_for(engine.sync_engine, "begin")
    def enter_schema(connection: sa.Connection) -> None:
        if not connection.get_execution_options().get(NAMES_SCHEMA):
            connection.execute(entering_schema(service))

    return engine


def entering_schema(service: str) -> sa.TextClause:
    return sa.text(f'SET LOCAL search_path = "{service}"')


def _replace_lost_connections(engine: sa.Engine) -> None:
    @sa.event.listens_for(engine, "checkin")
    def note_use(_: Any, record: Any) -> None:
        record.info["used_s"] = time.monotonic()

    @sa.event.listens_for(engine, "checkout")
    def ping_if_in_doubt(connection: Any, record: Any, _: Any) -> None:
        now_s = time.monotonic()
        if connection.driver_connection.is_closed() or now_s - record.info.get("used_s", now_s) > _PING_AFTER_S:
            try:
                engine.dialect.do_ping(connection)
            except Exception as error:
                raise DisconnectionError from error  # the pool then makes a new connection


def disk_is_full(place: str) -> StoreFault:
    return StoreFault("disk", f"The disk that holds {place} is full. Delete old runs or other files, or enlarge it")


@contextmanager
def database_faults(place: str = "the database") -> Iterator[None]:
    """Turns the errors that waiting can cure into `Unavailable`."""
    try:
        yield
    except Exception as error:
        cause = getattr(error, "orig", None) or error
        if (getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None)) in _NO_ROOM:
            raise disk_is_full(place) from error
        if (
            isinstance(error, OSError | InterfaceError | PoolTimeout)
            or (isinstance(error, OperationalError) and any(word in str(cause) for word in ("locked", "disk")))
            or getattr(error, "connection_invalidated", False)
            or str(getattr(cause, "sqlstate", "")).startswith(_PASSING_STATES)
        ):
            raise Unavailable("database", f"{type(cause).__name__}: {cause}") from error
        raise
