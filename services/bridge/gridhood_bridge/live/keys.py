"""Chargers' passwords, and drivers' links and tags. Only their hashes are stored."""

from typing import Literal

from gridhood_bridge import tables
from gridhood_bridge.live import store
from gridhood_kit.secrecy import digest
from gridhood_kit.store.database import Database, Row

Kind = Literal["password", "link", "tag"]


async def keep(database: Database, kind: Kind, scenario_id: str, secrets: dict[str, str]) -> None:
    """By name. Each replaces the one before it."""
    rows = [
        {"kind": kind, "scenario_id": scenario_id, "name": name, "digest": digest(one)} for name, one in secrets.items()
    ]
    async with database.transaction() as transaction:
        await store.put(transaction, tables.keys, rows)


async def find(database: Database, kind: Kind, secret: str) -> Row | None:
    """The secret says which site it is for, so two sites may well give their chargers the same identities."""
    return await database.row(tables.keys.select().filter_by(kind=kind, digest=digest(secret)))


async def sites_with(database: Database, kind: Kind, name: str) -> list[str]:
    return [row["scenario_id"] for row in await database.rows(tables.keys.select().filter_by(kind=kind, name=name))]


async def revoke(database: Database, kind: Kind, scenario_id: str, name: str) -> bool:
    async with database.transaction() as transaction:
        return bool(
            await transaction.execute(tables.keys.delete().filter_by(kind=kind, scenario_id=scenario_id, name=name))
        )
