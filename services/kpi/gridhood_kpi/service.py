"""The KPI service's part in a run: record each controller as it finishes, and write the result after the last."""

import tempfile
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from fastapi import APIRouter
from starlette.middleware import Middleware

from gridhood_kit.events.internal import RecordController, ResultReady
from gridhood_kit.events.live import RecordSoFar
from gridhood_kit.events.public import AlertRaised, KpisComputed, site_fields
from gridhood_kit.http.fields import MAX_UPLOAD_BYTES
from gridhood_kit.http.scope import SiteKeys
from gridhood_kit.inbox import Handlers
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Transaction
from gridhood_kit.threads import ThreadPool
from gridhood_kpi import jobs
from gridhood_kpi.bills import bill_routes
from gridhood_kpi.body_limits import UPLOADS, BodyLimitMiddleware
from gridhood_kpi.early import early_routes
from gridhood_kpi.exploring import explore_routes
from gridhood_kpi.kpis import kpi_routes
from gridhood_kpi.measured import measured_routes
from gridhood_kpi.network import network_routes
from gridhood_kpi.repository import ResultRepository
from gridhood_kpi.routes import result_routes
from gridhood_kpi.so_far import drop_result, record_so_far
from gridhood_kpi.statements import statement_routes
from gridhood_kpi.studies.routes import study_routes
from gridhood_kpi.studies.supervisor import StudySupervisor
from gridhood_kpi.studies.tables import studies
from gridhood_kpi.tables import records, results

ALERTS = {
    "overload_kwh": "went above a limit",
    "unserved_kwh": "of demand was shed",
    "ev_unmet_kwh": "was missing from cars at departure",
    "flex_unmet_kwh": "of appliance runs and heat was not delivered",
}
ALERT_FROM_KWH = 0.01
NETWORK_ALERTS = {
    "not_converged_h": "the power flow had no solution",
    "voltage_violation_h": "the voltage was outside its band",
    "network_overload_h": "a cable or transformer was above its rating",
}


class KpiService(Service):
    """Turns finished runs into results, serves those, and runs studies."""

    name = "kpi"
    max_body_bytes = MAX_UPLOAD_BYTES
    pure_paths = UPLOADS

    @cached_property
    def supervisor(self) -> StudySupervisor:
        return StudySupervisor(self)

    async def begin(self) -> None:
        await super().begin()
        self.close_after_tasks(self.supervisor.close)
        self.tasks.spawn(self.supervisor.run())

    def middleware(self) -> list[Middleware]:
        return [Middleware(BodyLimitMiddleware), *super().middleware()]

    def site_keys(self) -> SiteKeys:
        return {"results": results.c.run_id, "statements": results.c.run_id, "studies": studies.c.id}

    def routes(self) -> APIRouter:
        router, threads = APIRouter(), ThreadPool("figures", 1)
        repository = ResultRepository(self.database, self.peers)
        # These come first: bills.csv would otherwise be taken for a controller's series.
        router.include_router(bill_routes(self.database, self.peers, threads, self.job_runner))
        router.include_router(network_routes(self.database, threads))
        router.include_router(kpi_routes(self.database, threads))
        router.include_router(measured_routes(self.database, self.peers, repository, self.job_runner))
        router.include_router(result_routes(self.database, self.threads))
        router.include_router(explore_routes(repository))
        router.include_router(early_routes(self.database, self.peers, threads))
        router.include_router(statement_routes(self.database, threads))
        router.include_router(study_routes(self, self.supervisor))
        return router

    def handlers(self) -> Handlers:
        return {RecordController: self._on_record, RecordSoFar: partial(record_so_far, self)}

    async def forget(self, transaction: Transaction, kind: str, id: str) -> None:
        await drop_result(transaction, id)

    async def _on_record(self, command: RecordController) -> None:
        if row := await self.database.row(results.select().where(results.c.run_id == command.run_id)):
            if "so_far" not in row["summary"]:
                return
            async with self.database.transaction() as transaction:
                await drop_result(transaction, command.run_id)
        if command.controller not in await self._recorded(command.run_id):
            await self._record(command)
        recorded = await self._recorded(command.run_id)
        if all(name in recorded for name in command.frozen.controllers):
            contents = [await blobs.read(self.database, recorded[name]) for name in command.frozen.controllers]
            await self._conclude(command, contents)

    async def _recorded(self, run_id: str) -> dict[str, str]:
        rows = await self.database.rows(records.select().where(records.c.run_id == run_id))
        return {row["controller"]: row["record"] for row in rows}

    async def _record(self, command: RecordController) -> None:
        frozen, owner = command.frozen, blobs.owner_of("run", command.run_id)
        with tempfile.NamedTemporaryFile(prefix="gridhood-series-") as series:
            arguments = self.threads, self.peers, command, Path(series.name)
            record, sums = await self.job_runner.run_for(frozen, frozen.size.site_mb, jobs.record, *arguments)
            async with self.database.transaction() as transaction:
                await transaction.insert_new(
                    records,
                    run_id=command.run_id,
                    controller=command.controller,
                    record=await blobs.keep(transaction, owner, record),
                    series=await blobs.keep(transaction, owner, series),
                    sums=await blobs.keep(transaction, owner, sums),
                )

    async def _conclude(self, command: RecordController, contents: list[bytes]) -> None:
        frozen, run_id = command.frozen, command.run_id
        files = await self.job_runner.run_for(
            frozen, frozen.size.site_mb, jobs.conclude, self.threads, self.peers, command.inputs, contents
        )
        async with self.database.transaction() as transaction:
            if await files.store(transaction, blobs.owner_of("run", run_id), run_id, frozen, inputs=command.inputs):
                transaction.emit(KpisComputed(**site_fields(frozen), run_id=run_id, name=frozen.name, kpis=files.kpis))
                transaction.emit(*_alerts(command, files.kpis), ResultReady(run_id=run_id))


def _alerts(command: RecordController, kpis: dict[str, dict[str, Any]]) -> Iterator[AlertRaised]:
    for controller, values in kpis.items():
        for kind, words in ALERTS.items():
            if (energy_kwh := values[kind]) >= ALERT_FROM_KWH:
                yield AlertRaised(
                    **site_fields(command.frozen),
                    run_id=command.run_id,
                    kind=kind,
                    controller=controller,
                    energy_kwh=energy_kwh,
                    message=f"Under {controller}, {energy_kwh:.2f} kWh {words}.",
                )
        for kind, words in NETWORK_ALERTS.items():
            if hours := values.get(kind):
                message = f"Under {controller}, {words} for {hours:.2f} h."
                fields = site_fields(command.frozen)
                yield AlertRaised(**fields, run_id=command.run_id, kind=kind, controller=controller, message=message)
