"""Brings a service's database up to date, safely when replicas start together."""

import asyncio
import threading
import zlib
from collections.abc import Mapping
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection

from gridhood.core.errors import InputError
from gridhood_kit.settings import Settings
from gridhood_kit.store.engines import database_faults, make_engine

_KIT = Path(__file__).with_name("migrations")

VERSION_TABLES = ("chassis_version", "service_version")

# What an administrator makes, as in a restore, must belong to the service's own role.
ACT_AS_OWNER = """
SELECT set_config('role', pg_get_userbyid(datdba), true) FROM pg_database
WHERE datname = current_database() AND pg_has_role(datdba, 'MEMBER')
"""

# Alembic's `op` and `context` are global to the process.
_alembic_lock = threading.Lock()


async def migrate(
    settings: Settings, service: str, revisions: Path | None, up_to: Mapping[str, str] | None = None
) -> None:
    """Apply the kit's revisions and the service's own, in one transaction that holds a lock.

    `up_to` gives the revision to stop at, by version table.
    """

    async def upgrade() -> None:
        engine = make_engine(settings, service)
        try:
            async with engine.begin() as connection:
                await connection.run_sync(_upgrade, service, revisions, up_to)
        finally:
            await engine.dispose()

    def in_thread() -> None:
        with _alembic_lock, database_faults():
            asyncio.run(upgrade())

    await asyncio.to_thread(in_thread)


def _upgrade(connection: Connection, service: str, revisions: Path | None, up_to: Mapping[str, str] | None) -> None:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({zlib.crc32(f'gridhood.{service}'.encode())})")
        connection.exec_driver_sql(ACT_AS_OWNER)
        connection.exec_driver_sql(f'CREATE SCHEMA IF NOT EXISTS "{service}"')
    for table, folder in zip(VERSION_TABLES, (_KIT / "versions", revisions), strict=True):
        if folder is None or (up_to and table not in up_to):
            continue
        config = Config(attributes={"connection": connection, "version_table": table})
        config.set_main_option("path_separator", "newline")
        config.set_main_option("script_location", str(_KIT).replace("%", "%%"))
        config.set_main_option("version_locations", str(folder).replace("%", "%%"))
        try:
            command.upgrade(config, up_to[table] if up_to else "head")
        except CommandError as error:
            cause = f"the {service} service's database was made by a newer Gridhood ({error})"
            raise InputError(cause, "Upgrade Gridhood, or use another data folder or database") from None
