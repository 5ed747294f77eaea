"""Runs the open studies.

A replica holds a lease on each study that it runs, and keeps renewing it. If the replica dies, another starts the study
again and finds the outcomes that are already there.
"""

import asyncio
import secrets
import time
from dataclasses import asdict
from functools import partial
from typing import Any

from gridhood.core.errors import InputError
from gridhood_kit.bundles import Bundle
from gridhood_kit.events.internal import FrozenScenario, forget_run
from gridhood_kit.faults import Gone, with_retries
from gridhood_kit.http.problems import Problem
from gridhood_kit.job_runner import ProcessJobRunner
from gridhood_kit.logs import log
from gridhood_kit.secrecy import hide_secrets
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Row
from gridhood_kit.tasks import wait_for_event
from gridhood_kit.work_context import FREES_DISK_SPACE, in_context
from gridhood_kpi.studies.runner import RunFailed, ServiceRunner, remove_run
from gridhood_kpi.studies.tables import OPEN, studies, study_runs
from gridhood_kpi.studies.worker import StudyFiles, answer_question

# No site has all the places, since a study may take days.
AT_ONCE, AT_ONCE_FOR_A_SITE = 4, 2
_LEASE_S, _RENEW_S, _POLL_S = 15, 0.5, 5


class StudySupervisor:
    """Claims open studies, runs each in a worker process, and stores how it ended."""

    def __init__(self, service: Service) -> None:
        self._service, self._database = service, service.database
        self._name, self._workers = secrets.token_hex(8), ProcessJobRunner(service.settings.worker_memory_mb)
        self._held: dict[str, str] = {}  # each study's site
        self.wake_up = asyncio.Event()

    async def run(self) -> None:
        while True:
            self.wake_up.clear()
            await with_retries(self._claim_studies)
            await wait_for_event(self.wake_up, _POLL_S)

    async def close(self) -> None:
        await self._workers.close()

    async def _claim_studies(self) -> None:
        free = studies.c.status.in_(OPEN) & (studies.c.held_until_s < time.time())
        for row in await self._database.rows(studies.select().where(free).order_by(studies.c.created_s)):
            sites = list(self._held.values())
            has_room = len(sites) < AT_ONCE and sites.count(row["scenario_id"]) < AT_ONCE_FOR_A_SITE
            if row["id"] not in self._held and (has_room or row["is_stopping"]):
                mine = {"holder": self._name, "held_until_s": time.time() + _LEASE_S, "status": "running"}
                with in_context(FREES_DISK_SPACE):  # it may be there to be stopped
                    async with self._database.transaction() as transaction:
                        is_mine = await transaction.execute(
                            studies.update().where(studies.c.id == row["id"], free).values(mine)
                        )
                if is_mine:
                    self._held[row["id"]] = row["scenario_id"]
                    self._service.tasks.spawn(self._hold(row))

    async def _hold(self, row: Row) -> None:
        state: dict[str, Any] = dict(row["state"])
        stopping = asyncio.Event()
        work = asyncio.create_task(self._run_study(row, state, stopping))
        try:
            while not (await asyncio.wait([work], timeout=_RENEW_S))[0]:
                if (is_stopping := await with_retries(partial(self._renew_lease, row["id"], state))) is None:
                    return
                if is_stopping:
                    stopping.set()
            work.result()
        finally:
            work.cancel()
            await asyncio.wait([work])
            del self._held[row["id"]]
            self.wake_up.set()

    async def _renew_lease(self, id: str, state: dict[str, Any]) -> bool | None:
        """Whether the study is to stop, or None if it is no longer this replica's."""
        mine = (studies.c.id == id) & (studies.c.holder == self._name)
        renewal = studies.update().where(mine).values(held_until_s=time.time() + _LEASE_S, state=dict(state))
        with in_context(FREES_DISK_SPACE):
            async with self._database.transaction() as transaction:
                row = await transaction.row(renewal.returning(studies.c.is_stopping))
        return row["is_stopping"] if row else None

    async def _run_study(self, row: Row, state: dict[str, Any], stopping: asyncio.Event) -> None:
        status, ending, files = "stopped", dict[str, Any](), dict[str, str]()
        try:
            if not row["is_stopping"] and (found := await self._answer(row, state, stopping)):
                status, ending["answer"], files = "done", found.sentence, found.files
        except InputError as error:
            faults = [
                {name: getattr(one, name) for name in ("file", "line", "key", "cause", "remedy")}
                for one in (error, *error.others)
            ]
            status, ending = "failed", {"error": str(error), "errors": faults}
        except Problem as problem:
            faults = [dict(one) for one in problem.members.get("errors", [])]
            status, ending = "failed", {"error": problem.detail, "errors": faults}
        except (RunFailed, Gone) as error:
            status, ending = "failed", {"error": str(error)}
        except Exception as error:
            log.exception("a study failed", study_id=row["id"])
            status, ending = "failed", {"error": hide_secrets(f"{type(error).__name__}: {error}")}
        with in_context(FREES_DISK_SPACE, status == "stopped"):
            await with_retries(partial(self._end, row["id"], status, state | ending | {"seconds_left": None}, files))

    async def _answer(self, row: Row, state: dict[str, Any], stopping: asyncio.Event) -> StudyFiles | None:
        """None if it was stopped."""
        frozen = FrozenScenario(**row["frozen"])
        bundle = Bundle.model_validate_json(
            await with_retries(partial(self._service.peers.blob, "scenario", frozen.bundle))
        )
        runner = ServiceRunner(self._service, row["id"], frozen, lambda progress: state.update(asdict(progress)))
        threads = self._service.threads
        work = self._workers.run(threads, answer_question, threads, runner, row["id"], bundle, row["question"])
        answering, stopped = asyncio.create_task(work), asyncio.create_task(stopping.wait())
        try:
            await asyncio.wait([answering, stopped], return_when=asyncio.FIRST_COMPLETED)
            if isinstance(answer := answering.result() if answering.done() else None, str):
                raise runner.failures[answer]
            return answer
        finally:
            answering.cancel()
            stopped.cancel()
            await asyncio.wait([answering])
            await runner.close()

    async def _end(self, id: str, status: str, state: dict[str, Any], files: dict[str, str]) -> None:
        left = study_runs.select().where(study_runs.c.study_id == id, study_runs.c.run_id.is_not(None))
        unfinished = [row["run_id"] for row in await self._database.rows(left)]
        await asyncio.gather(*(remove_run(self._service, run_id) for run_id in unfinished))
        async with self._database.transaction() as transaction:
            owner = blobs.owner_of("study", id)
            names = {name: await blobs.keep(transaction, owner, text.encode()) for name, text in files.items()}
            ended = {"status": status, "state": state | {"files": names, "ended_s": time.time()}, "holder": None}
            if await transaction.execute(
                studies.update().where(studies.c.id == id, studies.c.holder == self._name).values(ended)
            ):
                # A run that the clock never heard of may still have had its variant stored.
                transaction.emit(*(event for one in (id, *unfinished) for event in forget_run(one)))
