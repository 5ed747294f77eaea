"""Tells the other services which runs they should no longer work for."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Query

from gridhood_clock.tables import runs
from gridhood_kit.cancellation import STOPPED_RUNS
from gridhood_kit.store.database import Database


def stopped_routes(database: Database) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get(STOPPED_RUNS)
    async def stopped_runs(id: Annotated[list[str], Query()]) -> list[str]:
        """Those that were stopped or deleted. A failed run may be reopened, and then needs its work."""
        wanted = await database.rows(sa.select(runs.c.id).where(runs.c.id.in_(id), runs.c.status != "stopped"))
        return sorted(set(id) - {row["id"] for row in wanted})

    return router
