"""Room that a service keeps in PostgreSQL, since deleting rows and vacuuming must first write a few new pages."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncEngine

from gridhood_kit.faults import StoreFault, Unavailable
from gridhood_kit.store.engines import database_faults
from gridhood_kit.store.migrate import ACT_AS_OWNER

T = TypeVar("T")

# Materialized views, which a backup does not take for data. They go one by one, since any writer may take their room.
_PIECES = [f"reserve_{number}" for number in range(8)]
_ROWS = 3600  # 128 kB


class PostgresReserve:
    """Filler that is dropped piece by piece when a deletion finds the disk full, and made again afterwards."""

    def __init__(self, engine: AsyncEngine) -> None:
        self._engine = engine
        self.is_whole = False

    async def has_room(self) -> bool:
        """False if what was given up cannot be made again."""
        if not self.is_whole:
            make = "CREATE MATERIALIZED VIEW IF NOT EXISTS {} AS SELECT generate_series(1, {})"
            try:
                await self._change(*(make.format(piece, _ROWS) for piece in _PIECES))
                self.is_whole = True
            except (Unavailable, sa.exc.DBAPIError) as error:  # also if another replica is making it
                return not isinstance(error, StoreFault)
        return True

    async def with_room(self, write: Callable[[], Awaitable[T]]) -> T:
        """Gives up as much as the write needs."""
        for piece in _PIECES:
            with suppress(StoreFault), database_faults():
                return await write()
            await self._change(f"DROP MATERIALIZED VIEW IF EXISTS {piece}")
            self.is_whole = False
        return await write()

    async def _change(self, *statements: str) -> None:
        with database_faults():
            async with self._engine.begin() as connection:
                for statement in (ACT_AS_OWNER, *statements):
                    await connection.exec_driver_sql(statement)
