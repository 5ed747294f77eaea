"""A study's runs as ordinary runs of the services, which Kafka's consumer groups spread over the replicas."""

import asyncio
import hashlib
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from gridhood.core.errors import InputError
from gridhood.core.stored import unpack
from gridhood.results.recording import RunRecord
from gridhood.scenario.inputs import Inputs
from gridhood.studies.jobs import Job, Progress
from gridhood.studies.outcome import Outcome, outcome_of
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.faults import with_retries
from gridhood_kit.http.idempotency import id_for
from gridhood_kit.http.problems import Fault, Problem
from gridhood_kit.job_runner import Proxied
from gridhood_kit.logs import traceparent
from gridhood_kit.runs import ENDED, AcceptedRun, RunRequest
from gridhood_kit.service import Service
from gridhood_kit.site_inputs import gather_inputs
from gridhood_kit.store import blobs
from gridhood_kit.tasks import Tasks
from gridhood_kit.variants import Variant
from gridhood_kpi.routes import result_of
from gridhood_kpi.studies.tables import study_runs
from gridhood_kpi.studies.worker import RunUpdates
from gridhood_kpi.tables import records

# As many as the clock's topic has partitions.
_AT_ONCE = 12
_LONGEST_POLL_S = 2


class RunFailed(Exception):
    """One of a study's runs failed or was stopped. Its text is shown as the study's error."""

    pass


class ServiceRunner(Proxied):
    """Starts and follows runs for a study's worker process. Everything here is harmless when repeated."""

    def __init__(
        self, service: Service, study_id: str, frozen: FrozenScenario, tell: Callable[[Progress], None]
    ) -> None:
        self._service, self._database, self._peers = service, service.database, service.peers
        self._id, self._frozen, self._tell = study_id, frozen, tell
        self._room, self._tasks = asyncio.Semaphore(_AT_ONCE), Tasks()
        self._shares: dict[str, float] = {}
        self._ended: dict[str, Outcome | None] = {}
        self.failures: dict[str, Exception] = {}

    async def begin(self, key: str, job: Job) -> None:
        async def carry() -> None:
            try:
                outcome = await with_retries(partial(self._outcome, key, job))
            except Exception as error:  # it matters only if the study needs that run
                outcome, self.failures[key] = None, error
            self._ended[key] = outcome
            self._shares.pop(key, None)

        self._tasks.spawn(carry())

    async def updates(self, progress: Progress | None) -> RunUpdates:
        if progress:
            self._tell(progress)
        ended, self._ended = self._ended, {}
        return RunUpdates(ended, dict(self._shares))

    async def inputs(self, job: Job) -> bytes | InputError:
        """Bad input is handed over and not raised, since the study may go on with another variant."""

        async def gather() -> bytes:
            name = await gather_inputs(self._peers, await self._freeze(self._id, job, holder=self._id), None)
            return await self._peers.blob("forecast", name)

        try:
            return await with_retries(gather)
        except Problem as problem:
            if not (faults := [Fault.model_validate(one) for one in problem.members.get("errors", [])]):
                raise
            first, *others = (InputError(**fault.model_dump()) for fault in faults)
            first.others = others
            return first

    async def close(self) -> None:
        """The runs go on, for whoever takes the study over."""
        await self._tasks.close()

    async def _freeze(self, run_id: str, job: Job, holder: str | None = None) -> FrozenScenario:
        variant = Variant(
            of=self._frozen, text=job.text, controller=job.controller, seed=job.seed, study=self._id, holder=holder
        )
        return FrozenScenario(**await self._peers.ask("scenario", f"/internal/runs/{run_id}/variant", variant))

    async def _outcome(self, key: str, job: Job) -> Outcome:
        own = (study_runs.c.study_id == self._id) & (study_runs.c.key == key)
        async with self._room:
            done = study_runs.select().where(study_runs.c.key == key, study_runs.c.outcome.is_not(None))
            if row := await self._database.row(done):
                async with self._database.transaction() as transaction:
                    await transaction.insert_new(study_runs, study_id=self._id, key=key, outcome=row["outcome"])
                return Outcome.model_validate_json(row["outcome"]).model_copy(update={"reused": True})
            run_id = id_for(hashlib.sha256(f"{self._id} {key}".encode()).hexdigest())
            async with self._database.transaction() as transaction:
                await transaction.insert_new(study_runs, study_id=self._id, key=key, run_id=run_id)
            await self._run(key, run_id, job)
            outcome = await self._read(run_id)
            async with self._database.transaction() as transaction:
                await transaction.execute(study_runs.update().where(own).values(outcome=outcome.model_dump_json()))
            await remove_run(self._service, run_id)
        return outcome

    async def _run(self, key: str, run_id: str, job: Job) -> None:
        began_s, address = time.monotonic(), f"/api/v1/runs/{run_id}"
        try:
            await self._peers.call("clock", "GET", address)
        except Problem as problem:
            if problem.status != 404:
                raise
            frozen = await self._freeze(run_id, job)
            request = RunRequest(scenario_id=frozen.scenario_id, controllers=[job.controller], seed=job.seed)
            accepted = AcceptedRun(request=request, frozen=frozen, created_s=time.time(), traceparent=traceparent())
            await self._peers.call("clock", "PUT", f"/internal/runs/{run_id}", json=accepted.model_dump(mode="json"))
        run: dict[str, Any] = {"status": "queued"}
        while run["status"] not in ENDED:
            await asyncio.sleep(min(0.2 + (time.monotonic() - began_s) / 10, _LONGEST_POLL_S))
            run = (await self._peers.call("clock", "GET", address)).json()
            self._shares[key] = float(run["progress"])
        if run["status"] != "done":
            raise RunFailed(f"A run failed: {run['error']}" if run["error"] else "One of its runs was stopped.")

    async def _read(self, run_id: str) -> Outcome:
        result = await result_of(self._database, run_id)
        [row] = await self._database.rows(records.select().where(records.c.run_id == run_id))
        inputs = await self._peers.load("forecast", result["summary"]["inputs"], Inputs)
        record, series = [await blobs.read(self._database, row[name]) for name in ("record", "series")]

        def work() -> Outcome:
            table = pq.ParquetFile(pa.BufferReader(series))
            return outcome_of(inputs, unpack(RunRecord, record), lambda name: table.read([name])[0].to_numpy())

        return await self._service.threads.run(work)


async def remove_run(service: Service, run_id: str) -> None:
    """Only its outcome is kept: a study's hundreds of runs would otherwise fill the lists and the stores."""
    for method, ending in (("POST", "/stop"), ("DELETE", "")):
        try:
            await service.peers.call("clock", method, f"/api/v1/runs/{run_id}{ending}")
        except Problem as problem:
            if problem.status not in (404, 409):
                raise
    async with service.database.transaction() as transaction:
        await transaction.execute(study_runs.update().where(study_runs.c.run_id == run_id).values(run_id=None))
