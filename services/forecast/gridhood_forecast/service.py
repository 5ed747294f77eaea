"""The forecast service's part in a run: turn weather into generation, and issue every forecast ahead."""

import json
import time
from typing import Any

from fastapi import APIRouter

from gridhood_forecast.jobs import ForecastJobs
from gridhood_forecast.live import live_owner, live_routes
from gridhood_forecast.routes import forecast_routes
from gridhood_forecast.tables import issues
from gridhood_kit.events.internal import ForecastsReady, InputParts, IssueForecasts
from gridhood_kit.events.public import ForecastsIssued, site_fields
from gridhood_kit.http.scope import SiteKeys
from gridhood_kit.inbox import Handlers
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Transaction


class ForecastService(Service):
    """Stores each run's inputs and forecasts, for the clock, the optimiser and the KPI service to fetch."""

    name = "forecast"

    def handlers(self) -> Handlers:
        return {IssueForecasts: self._on_issue}

    def site_keys(self) -> SiteKeys:
        return {"forecasts": issues.c.run_id}

    def routes(self) -> APIRouter:
        router = forecast_routes(self.database, self.peers, self.threads)

        router.include_router(live_routes(self))

        @router.post("/internal/inputs", include_in_schema=False)
        async def inputs(parts: InputParts) -> str:
            frozen = parts.frozen
            return await self.job_runner.run_for(frozen, frozen.size.site_mb, self._jobs(frozen.owner).inputs, parts)

        return router

    async def forget(self, transaction: Transaction, kind: str, id: str) -> None:
        if kind == "run":
            await transaction.execute(issues.delete().where(issues.c.run_id == id))
            await blobs.release(transaction, live_owner(id))

    def _jobs(self, owner: str) -> ForecastJobs:
        async def keep(content: bytes) -> str:
            async with self.database.transaction() as transaction:
                return await blobs.keep(transaction, owner, content)

        return ForecastJobs(self.threads, self.peers, keep)

    async def _on_issue(self, command: IssueForecasts) -> None:
        frozen = command.parts.frozen
        run_id = command.run_id
        owner = blobs.owner_of("run", command.run_id)
        if await self.database.row(issues.select().where(issues.c.run_id == run_id)):
            return
        issued = await self.job_runner.run_for(
            frozen, frozen.size.site_mb, self._jobs(owner).issue, command.parts, command.past
        )
        period: dict[str, Any] = {"start": frozen.time(0).isoformat(), "end": frozen.time(frozen.steps).isoformat()}
        row = {"run_id": run_id, "scenario_id": frozen.scenario_id, "summary": period, "created_s": time.time()}
        async with self.database.transaction() as transaction:
            batches = await blobs.keep(transaction, owner, json.dumps(issued.batches).encode())
            if await transaction.insert_new(issues, **row, inputs=issued.inputs, batches=batches):
                transaction.emit(
                    ForecastsIssued(**site_fields(frozen), run_id=run_id, **period, **issued.first_issue),
                    ForecastsReady(run_id=run_id, inputs=issued.inputs, forecasts=batches),
                )
