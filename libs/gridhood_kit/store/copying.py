"""Copies a service's rows between databases of either kind. The tables are read from the database, not the code."""

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from gridhood_kit.store.migrate import VERSION_TABLES

ROWS_AT_A_TIME = 500
# A row with bytes in it can take 4 MB.
BULKY_ROWS_AT_A_TIME = 16


async def _every_table(connection: AsyncConnection) -> list[sa.Table]:
    metadata = sa.MetaData()
    await connection.run_sync(metadata.reflect)
    return metadata.sorted_tables


async def data_tables(connection: AsyncConnection) -> list[sa.Table]:
    """Each comes after those that it refers to."""
    tables = [table for table in await _every_table(connection) if table.name not in VERSION_TABLES]
    for column in (column for table in tables for column in table.columns):
        if isinstance(column.type, sa.JSON):
            column.type = sa.JSON(none_as_null=bool(column.nullable))
    return tables


async def revisions_in(connection: AsyncConnection) -> dict[str, str]:
    """By version table. Empty for a database that no service has opened."""
    tables = [table for table in await _every_table(connection) if table.name in VERSION_TABLES]
    return {table.name: revision for table in tables if (revision := await connection.scalar(table.select()))}


async def has_rows(connection: AsyncConnection) -> bool:
    for table in await data_tables(connection):
        if await connection.scalar(sa.select(1).select_from(table).limit(1)):
            return True
    return False


async def count_rows(connection: AsyncConnection) -> int:
    counts = [sa.select(sa.func.count()).select_from(table) for table in await data_tables(connection)]
    return sum([await connection.scalar(count) or 0 for count in counts])


async def replace_rows(source: AsyncConnection, target: AsyncConnection) -> int:
    """Both must be at the same revisions. Returns the number of rows."""
    sources = {table.name: table for table in await data_tables(source)}
    targets = await data_tables(target)
    for table in reversed(targets):
        await target.execute(table.delete())
    count = 0
    for table in targets:
        is_bulky = any(isinstance(column.type, sa.LargeBinary) for column in table.columns)
        options = {"yield_per": BULKY_ROWS_AT_A_TIME if is_bulky else ROWS_AT_A_TIME}
        async with source.stream(sources[table.name].select(), execution_options=options) as result:
            async for rows in result.mappings().partitions(options["yield_per"]):
                await target.execute(table.insert(), [dict(row) for row in rows])
                count += len(rows)
        if target.dialect.name == "postgresql" and (counter := table.autoincrement_column) is not None:
            # Rows that bring their own number do not move the sequence, which would hand those numbers out again.
            sequence = sa.func.pg_get_serial_sequence(f'"{table.name}"', counter.name)
            await target.execute(sa.select(sa.func.setval(sequence, sa.func.max(counter))))
    return count
