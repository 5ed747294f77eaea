"""The clock service. Everything about one run reaches it on one topic under the run's id, so in order."""

import asyncio
from contextlib import suppress
from functools import partial

import sqlalchemy as sa
from fastapi import APIRouter
from prometheus_client import Gauge

from gridhood_clock.driver import Driver
from gridhood_clock.explanations import explanation_routes
from gridhood_clock.live import LiveDriver
from gridhood_clock.monitoring import monitoring_routes
from gridhood_clock.preparation import apply_event
from gridhood_clock.record import NoSuchRun, RunRecord, locked_run
from gridhood_clock.restore import resend_commands
from gridhood_clock.routes import run_routes
from gridhood_clock.simulators import Simulators
from gridhood_clock.stopped_runs import stopped_routes
from gridhood_clock.tables import runs
from gridhood_kit.bus.base import Bus, Owns
from gridhood_kit.bus.topics import INBOX
from gridhood_kit.events import internal
from gridhood_kit.faults import with_retries
from gridhood_kit.http.scope import SiteKeys
from gridhood_kit.inbox import Handlers
from gridhood_kit.peers import Peers
from gridhood_kit.service import Service
from gridhood_kit.settings import Settings
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Transaction
from gridhood_kit.store.idempotency import forget_responses
from gridhood_kit.work_context import FREES_DISK_SPACE, IS_FOR_REQUEST, in_context

RUNS_DRIVEN = Gauge("gridhood_runs_driven", "Runs that this replica of the clock is driving")

_PROGRESS_EVENTS = (
    internal.RunReopened,
    internal.SiteBuilt,
    internal.SeriesPinned,
    internal.ForecastsReady,
    internal.ResultReady,
    internal.WorkFailed,
)


class ClockService(Service):
    """Stores runs, and drives those whose partition of the inbox this replica has been assigned."""

    name = "clock"

    def __init__(self, settings: Settings, bus: Bus, peers: Peers) -> None:
        super().__init__(settings, bus, peers)
        self._drivers: dict[str, tuple[Driver | LiveDriver, asyncio.Task[None]]] = {}
        self.simulators = Simulators(peers, settings.solvers, settings.worker_memory_mb)
        self._owns: Owns = lambda run_id: False

    def site_keys(self) -> SiteKeys:
        return {"runs": runs.c.id}

    def routes(self) -> APIRouter:
        router = run_routes(self.database, self.peers, self.settings.max_open_runs)
        router.include_router(monitoring_routes(self.database, self.peers))
        router.include_router(explanation_routes(self.database, self.peers))
        router.include_router(stopped_routes(self.database))
        return router

    def handlers(self) -> Handlers:
        return {
            internal.PlanReady: self._on_plan,
            internal.RunChanged: self._on_change,
            **dict.fromkeys(_PROGRESS_EVENTS, self._on_progress),
        }

    async def begin(self) -> None:
        self.close_after_tasks(self.simulators.close)
        await self.listen(INBOX[self.name], self.name, self._on_assigned)

    @classmethod
    async def after_restore(cls, transaction: Transaction) -> None:
        await resend_commands(transaction)

    async def forget(self, transaction: Transaction, kind: str, id: str) -> None:
        await forget_responses(transaction, id)

    def _on_assigned(self, owns: Owns) -> None:
        self._owns = owns
        for id in [id for id in self._drivers if not owns(id)]:
            self._drop(id)
        self.tasks.spawn(with_retries(self._resume))

    async def _resume(self) -> None:
        for row in await self.database.rows(sa.select(runs.c.id).where(runs.c.status.in_(["running", "paused"]))):
            if self._owns(row["id"]):
                await with_retries(partial(self._update, row["id"]))

    async def _on_plan(self, answer: internal.PlanReady) -> None:
        if answer.run_id in self._drivers and (
            controller_run := self._drivers[answer.run_id][0].controllers.get(answer.controller)
        ):
            controller_run.plans.take(answer)

    async def _on_progress(self, event: internal.ToClock) -> None:
        await self._update(event.run_id, event)

    async def _on_change(self, change: internal.RunChanged) -> None:
        with in_context(FREES_DISK_SPACE):  # it may be a stop
            await self._update(change.run_id)
        with suppress(NoSuchRun), in_context(FREES_DISK_SPACE):
            async with locked_run(self.database, change.run_id) as (_, run):
                run.orders_obeyed = max(run.orders_obeyed, change.order)

    async def _update(self, id: str, event: internal.ToClock | None = None) -> None:
        """Apply the event, and bring this replica's work into line with the stored run."""
        try:
            async with locked_run(self.database, id) as (transaction, run):
                if event:
                    transaction.emit(*apply_event(run, event))
                if run.has_ended:
                    await blobs.release(transaction, blobs.owner_of("plans", id))
                    transaction.emit(internal.Forget(service="optimiser", kind="run", id=id))
            await self._drive(run)
        except NoSuchRun:
            self._drop(id)
            if event:
                # A late or repeated command made a service work for a deleted run, and keep data for it.
                async with self.database.transaction() as transaction:
                    transaction.emit(*internal.forget_run(id))

    async def _drive(self, run: RunRecord) -> None:
        if run.phase != "running" or not self._owns(run.id):
            self._drop(run.id)
        elif run.id in self._drivers:
            await self._drivers[run.id][0].apply(run)
        elif not run.is_simulated:
            driver = LiveDriver(self, run) if run.live else Driver(self, run, self.simulators)
            with in_context(IS_FOR_REQUEST, bool(run.live)), in_context(FREES_DISK_SPACE, False):
                task = self.tasks.spawn(driver.run())
            self._drivers[run.id] = (driver, task)
            task.add_done_callback(partial(self._on_driver_ended, run.id))
            RUNS_DRIVEN.inc()

    def _drop(self, id: str) -> None:
        if id in self._drivers:
            self._drivers.pop(id)[1].cancel()

    def _on_driver_ended(self, id: str, task: asyncio.Task[None]) -> None:
        RUNS_DRIVEN.dec()
        if id in self._drivers and self._drivers[id][1] is task:
            del self._drivers[id]
