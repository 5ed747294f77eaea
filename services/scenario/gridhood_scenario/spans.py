"""A frozen scenario over the time of a live run. It needs only what the run holds, whatever became of the scenario."""

from fastapi import APIRouter

from gridhood_kit.bundles import Bundle
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.events.live import Respan
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database


def span_routes(database: Database) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.post("/internal/respan")
    async def respan(wanted: Respan) -> FrozenScenario:
        bundle = Bundle.model_validate_json(await blobs.read(database, wanted.frozen.bundle))
        bundle.day = None
        bundle.span = (wanted.start_s, wanted.end_s)
        owner = blobs.owner_of("run", wanted.holder)
        async with database.transaction() as transaction:
            await blobs.share(transaction, owner, bundle.files.values())
            name = await blobs.keep(transaction, owner, bundle.model_dump_json().encode())
        time = {"start_s": wanted.start_s, "steps": (wanted.end_s - wanted.start_s) // wanted.frozen.step_s}
        return wanted.frozen.model_copy(
            update=time | {"bundle": name, "day": None, "holder": wanted.holder, "is_live": True}
        )

    return router
