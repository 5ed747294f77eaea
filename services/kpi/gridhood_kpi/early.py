"""Gives the clock a run's early answer, from the controllers that are recorded before the result is."""

from typing import Annotated

from fastapi import APIRouter, Query

from gridhood.core.stored import unpack
from gridhood.results.early_answer import EarlyAnswer
from gridhood.results.recording import RunRecord
from gridhood.scenario.inputs import Inputs
from gridhood_kit.http.fields import Id
from gridhood_kit.peers import Peers
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Database
from gridhood_kit.threads import ThreadPool
from gridhood_kpi.tables import records


def early_routes(database: Database, peers: Peers, threads: ThreadPool) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/internal/runs/{id}/early-answer")
    async def get_early_answer(id: Id, inputs: str, controller: Annotated[list[str], Query()]) -> EarlyAnswer | None:
        """None until each of those controllers is recorded."""
        rows = await database.rows(records.select().filter_by(run_id=id))
        recorded = {row["controller"]: row["record"] for row in rows}
        if not recorded.keys() >= set(controller):
            return None
        site = await peers.load("forecast", inputs, Inputs)
        contents = [await blobs.read(database, recorded[name]) for name in controller]
        return await threads.run(lambda: EarlyAnswer.of(site, [unpack(RunRecord, one) for one in contents]))

    return router
