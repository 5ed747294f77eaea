"""The forecast service's part in a run: turn weather into generation, and issue every forecast ahead."""

import asyncio
import json
import time
from typing import Any

from fastapi import APIRouter

from gridhood.forecasting.issues import ForecastBatch, batch_count, issue_batch
from gridhood.forecasting.subjects import subjects_of
from gridhood.forecasting.tables import forecast_tables
from gridhood.forking.splicing import splice
from gridhood.packing import pack, unpack
from gridhood.site.building import Site
from gridhood.site.inputs import Inputs, assemble
from gridhood.site.measurements import Measurements
from gridhood.site.pinning import PinnedPrices, PinnedWeather
from gridhood_forecast.live import live_owner, live_routes
from gridhood_forecast.routes import forecast_routes
from gridhood_forecast.tables import issues
from gridhood_kit.events.internal import ForecastsReady, IssueForecasts, Parts
from gridhood_kit.events.public import ForecastsIssued, about, fitting
from gridhood_kit.http.scope import SiteKeys
from gridhood_kit.inbox import Handlers
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Transaction

# One for each thread, and one that is being stored.
_BATCHES_AT_ONCE = 3


class ForecastService(Service):
    name = "forecast"

    def handlers(self) -> Handlers:
        return {IssueForecasts: self._on_issue}

    def site_keys(self) -> SiteKeys:
        return {"forecasts": issues.c.run_id}

    def routes(self) -> APIRouter:
        router = forecast_routes(self.database, self.peers, self.threads)

        router.include_router(live_routes(self))

        @router.post("/internal/inputs", include_in_schema=False)
        async def inputs(parts: Parts) -> str:
            return await self._keep(parts.frozen.owner, await self._assemble(parts))

        return router

    async def forget(self, transaction: Transaction, kind: str, id: str) -> None:
        if kind == "run":
            await transaction.execute(issues.delete().where(issues.c.run_id == id))
            await blobs.release(transaction, live_owner(id))

    async def _assemble(self, parts: Parts) -> Inputs:
        site = unpack(Site, await self.peers.blob("scenario", parts.site))
        weather = unpack(PinnedWeather, await self.peers.blob("weather", parts.weather))
        prices = unpack(PinnedPrices, await self.peers.blob("prices", parts.prices))
        measured = await self.peers.load("scenario", parts.measurements, Measurements) if parts.measurements else None
        return await self.threads.run(assemble, site, weather, prices, measured)

    async def _inputs_of(self, command: IssueForecasts) -> Inputs:
        if not (past := command.past):
            return await self._assemble(command.parts)
        old = await self.peers.load("forecast", past.inputs, Inputs)
        if past.edited_at_step is None:
            return old
        return await self.threads.run(splice, old, await self._assemble(command.parts), past.edited_at_step)

    async def _keep(self, owner: str, value: Inputs | ForecastBatch) -> str:
        content = await self.threads.run(pack, value)
        async with self.database.transaction() as transaction:
            return await blobs.keep(transaction, owner, content)

    async def _issue_batches(self, owner: str, inputs: Inputs) -> list[str]:
        room = asyncio.Semaphore(_BATCHES_AT_ONCE)

        async def issue(number: int) -> str:
            async with room:
                return await self._keep(owner, await self.threads.run(issue_batch, inputs, number))

        return await asyncio.gather(*map(issue, range(batch_count(inputs))))

    async def _on_issue(self, command: IssueForecasts) -> None:
        frozen, run_id, owner = command.parts.frozen, command.run_id, blobs.owner_of("run", command.run_id)
        if await self.database.row(issues.select().where(issues.c.run_id == run_id)):
            return
        inputs = await self._inputs_of(command)
        inputs_name, first_issue, batch_names = await asyncio.gather(
            self._keep(owner, inputs), self.threads.run(_first_issue, inputs), self._issue_batches(owner, inputs)
        )
        period: dict[str, Any] = {"start": frozen.time(0).isoformat(), "end": frozen.time(frozen.steps).isoformat()}
        row = {"run_id": run_id, "scenario_id": frozen.scenario_id, "summary": period, "created_s": time.time()}
        async with self.database.transaction() as transaction:
            batches = await blobs.keep(transaction, owner, json.dumps(batch_names).encode())
            if await transaction.insert_new(issues, **row, inputs=inputs_name, batches=batches):
                transaction.emit(
                    ForecastsIssued(**about(frozen), run_id=run_id, **period, **first_issue),
                    ForecastsReady(run_id=run_id, inputs=inputs_name, forecasts=batches),
                )


def _first_issue(inputs: Inputs) -> dict[str, Any]:
    power_kw = forecast_tables(inputs, [one for one in subjects_of(inputs) if "/" in one.name], 0)["power_kw"]
    return {"issued_at": inputs.timeline.time(0), "step_s": inputs.timeline.step_s, **fitting(power_kw)}
