"""Backing up and restoring. A backup is a zip of one SQLite file for each service, also of data in PostgreSQL."""

import json
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, closing
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import IO

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from gridhood.core.errors import InputError
from gridhood_kit.faults import StoreFault
from gridhood_kit.scratch import scratch_folder
from gridhood_kit.service import Service
from gridhood_kit.settings import GATEWAY, Settings
from gridhood_kit.store.copying import count_rows, has_rows, replace_rows, revisions_in
from gridhood_kit.store.database import Database
from gridhood_kit.store.engines import application_name, database_faults, make_engine, sqlite_file
from gridhood_kit.store.migrate import migrate
from gridhood_kit.store.sqlite_files import LockFile
from gridhood_kit.store.sqlite_maintenance import IntegrityChecker

FORMAT = 1
MANIFEST = "gridhood-backup.json"
# Runs pass from the gateway to the clock, and refer to the others' data. Copied in this order, no reference dangles.
_FIRST = (GATEWAY, "clock")
_MAKE_ONE = "Give a file that `gridhood backup` wrote"


@asynccontextmanager
async def _transaction(settings: Settings, service: str) -> AsyncIterator[AsyncConnection]:
    """It sees the database as it was at its first read."""
    engine = make_engine(settings, service)
    try:
        async with engine.begin() as connection:
            is_sqlite = connection.dialect.name == "sqlite"
            await connection.exec_driver_sql(
                "BEGIN" if is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield connection
    finally:
        await engine.dispose()


def _in_folder(folder: Path) -> Settings:
    return Settings.model_construct(data=folder)


async def back_up(settings: Settings, kinds: Sequence[type[Service]], file: IO[bytes]) -> dict[str, int]:
    """Changes nothing, so the services may be running. Returns the number of rows of each."""
    rows = {}
    ordered = sorted(kinds, key=lambda kind: _FIRST.index(kind.name) if kind.name in _FIRST else len(_FIRST))
    with scratch_folder() as folder:
        copies = _in_folder(folder)
        for kind in ordered:
            if settings.database_url or _has_sound_data(sqlite_file(settings, kind.name)):
                with database_faults(f"the temporary files ({folder.parent})"):
                    if (count := await _copy_out(settings, kind, copies)) is not None:
                        rows[kind.name] = count
        if not rows:
            place = "that database" if settings.database_url else str(settings.data)
            raise InputError(f"{place} holds no data", "Name the server's data with --data or GRIDHOOD_DATABASE_URL")
        made = {"gridhood": version("gridhood"), "created_at": datetime.now(UTC).isoformat(timespec="seconds")}
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(MANIFEST, json.dumps({"format": FORMAT, **made, "rows": rows}, indent=2))
            for name in rows:
                archive.write(sqlite_file(copies, name), f"{name}.sqlite")
    return rows


def _has_sound_data(store: Path) -> bool:
    """A backup that lacked a service unnoticed would take the place of the last good one."""
    if LockFile(store).had_tables and (damage := IntegrityChecker(store).damage(is_suspect=True)):
        raise InputError(f"{store} {damage}", "Keep your last backup, and restore it into a new folder")
    return store.exists()


async def _copy_out(settings: Settings, kind: type[Service], copies: Settings) -> int | None:
    async with _transaction(settings, kind.name) as source:
        if not (revisions := await revisions_in(source)):
            return None
        await migrate(copies, kind.name, kind.revisions(), up_to=revisions)
        async with _transaction(copies, kind.name) as copy:
            return await replace_rows(source, copy)


async def restore(
    settings: Settings, kinds: Sequence[type[Service]], file: IO[bytes], label: str, replace: bool
) -> dict[str, int]:
    """Nothing is written until the whole backup has been read and upgraded. Returns the number of rows of each."""
    with scratch_folder() as folder:
        copies = _in_folder(folder)
        saved = _unpack(file, label, [kind.name for kind in kinds], copies)
        for kind in kinds:
            await _bring_up_to_date(copies, kind, saved.get(kind.name), label)
        with database_faults():
            for kind in kinds:
                await _check_target(settings, kind.name, replace)
            for kind in kinds:
                await migrate(settings, kind.name, kind.revisions())
            rows = {}
            # Every transaction stays open until the last copy is made, so that a failure changes no service.
            async with AsyncExitStack() as stack:
                for kind in kinds:
                    target = await stack.enter_async_context(_transaction(settings, kind.name))
                    async with _transaction(copies, kind.name) as source:
                        rows[kind.name] = await replace_rows(source, target)
    for kind in () if settings.database_url else kinds:
        LockFile(sqlite_file(settings, kind.name)).note_tables()
    return rows


def _unpack(file: IO[bytes], label: str, known: list[str], copies: Settings) -> dict[str, int]:
    """Returns the number of rows that the backup claims for each service."""
    try:
        with zipfile.ZipFile(file) as archive:
            with archive.open(MANIFEST) as text:
                manifest = json.loads(text.read(2**20))
            if manifest["format"] != FORMAT or not set(manifest["rows"]) <= set(known):
                raise InputError("a newer Gridhood made it", f"Upgrade to {manifest['gridhood']} or later", label)
            needed = sum(archive.getinfo(f"{name}.sqlite").file_size for name in manifest["rows"])
            if needed > shutil.disk_usage(copies.data).free:
                cause = f"unpacked it takes {needed >> 20} MB, more than the folder for temporary files has free"
                raise InputError(cause, "Set TMPDIR to a folder with more room", label)
            for name in manifest["rows"]:
                with archive.open(f"{name}.sqlite") as packed, sqlite_file(copies, name).open("wb") as plain:
                    shutil.copyfileobj(packed, plain)
            return dict(manifest["rows"].items())
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError):
        raise InputError("it is not a Gridhood backup, or it is damaged", _MAKE_ONE, label) from None


async def _bring_up_to_date(copies: Settings, kind: type[Service], rows: int | None, label: str) -> None:
    """`rows` is None for a service that the backup does not hold."""
    database = Database(copies, kind.name, kind.revisions())
    try:
        if rows is not None:
            # SQLite takes an empty file for a sound database, which --replace would put in place of real data.
            async with _transaction(copies, kind.name) as copy:
                if not await revisions_in(copy) or await count_rows(copy) != rows:
                    raise InputError(f"its {kind.name} data is not what was saved", _MAKE_ONE, label)
        await migrate(copies, kind.name, kind.revisions())
        async with database.transaction() as transaction:
            await kind.after_restore(transaction)
    except StoreFault as fault:
        if fault.part == "disk":
            raise
        raise InputError(f"its {kind.name} data is damaged", _MAKE_ONE, label) from None
    except sa.exc.DatabaseError as error:
        raise InputError(f"its {kind.name} data is damaged ({error.orig})", _MAKE_ONE, label) from None
    finally:
        await database.close()


async def _check_target(settings: Settings, service: str, replace: bool) -> None:
    if await _is_in_use(settings, service):
        raise InputError(f"the {service} service is running on that data", "Stop Gridhood, then restore")
    async with _transaction(settings, service) as target:
        if not replace and await has_rows(target):
            remedy = "Restore into an empty folder or database, or add --replace to erase what is there"
            raise InputError(f"the {service} service already has data there", remedy)


async def _is_in_use(settings: Settings, service: str) -> bool:
    if settings.database_url:
        others = sa.text(
            "SELECT count(*) FROM pg_stat_activity"
            " WHERE datname = current_database() AND application_name = :name AND pid <> pg_backend_pid()"
        )
        async with _transaction(settings, service) as connection:
            return bool(await connection.scalar(others, {"name": application_name(service)}))
    if not (path := sqlite_file(settings, service)).exists():
        return False
    # With a write-ahead log this lock is refused while any other connection is open, even an idle one.
    with closing(sqlite3.connect(path, timeout=0)) as probe:
        try:
            probe.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        except sqlite3.OperationalError as error:
            return "locked" in str(error)
        except sqlite3.DatabaseError:
            raise InputError("it is damaged", "Move it away, or restore into another folder", str(path)) from None
    return False
