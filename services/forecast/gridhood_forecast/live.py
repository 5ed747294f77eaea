"""Forecasts for a live run, issued from its measured past at each step."""

import json

import sqlalchemy as sa
from fastapi import APIRouter

from gridhood.core.stored import pack, unpack
from gridhood.live.state_estimation import newest_forecasts
from gridhood.scenario.inputs import Inputs
from gridhood_kit.http.fields import Id
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.tables import blob_owners


def live_owner(run_id: str) -> str:
    return blobs.owner_of("live", run_id)


def live_routes(service: Service) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.post("/internal/live/{id}")
    async def issue(id: Id, inputs: str, step: int, in_use: str) -> dict[str, str]:
        """Takes the clock's blob `inputs`. Of the earlier steps' data, only the blob `in_use` is kept."""
        content = await service.peers.blob("clock", inputs)
        owner = live_owner(id)
        site = unpack(Inputs, content)
        batch = await service.threads.run(newest_forecasts, site, min(step, site.timeline.steps - 1))
        async with service.database.transaction() as transaction:
            held = await transaction.rows(sa.select(blob_owners.c.hash).where(blob_owners.c.owner == owner))
            await blobs.release(transaction, owner, {row["hash"] for row in held} - {in_use})
            listing = json.dumps([await blobs.keep(transaction, owner, pack(batch))] * (batch.number + 1)).encode()
            return {
                "inputs": await blobs.keep(transaction, owner, content),
                "forecasts": await blobs.keep(transaction, owner, listing),
            }

    return router
