"""The optimiser service. A plan is a pure function of its request, so any replica can answer and nothing is saved."""

import asyncio
from contextlib import suppress
from functools import partial

from fastapi import APIRouter

from gridhood.data.providers.settings import ProviderSettings
from gridhood_kit import payloads
from gridhood_kit.bus import topics
from gridhood_kit.bus.base import Bus, Message
from gridhood_kit.cache import LruCache
from gridhood_kit.events.base import decode
from gridhood_kit.events.daily import PlanDay
from gridhood_kit.events.internal import PlanReady, PlanRequested
from gridhood_kit.events.public import RunUpdated
from gridhood_kit.http.scope import SiteKeys
from gridhood_kit.inbox import Handlers
from gridhood_kit.peers import Peers
from gridhood_kit.runs import ENDED
from gridhood_kit.service import Service
from gridhood_kit.settings import Settings
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Transaction
from gridhood_kit.tasks import run_periodically
from gridhood_optimiser.daily import DailyPlans
from gridhood_optimiser.explanations import explanation_routes
from gridhood_optimiser.prefetch import Batch, PlanPrefetch
from gridhood_optimiser.routes import plan_routes
from gridhood_optimiser.schedules import schedule_routes
from gridhood_optimiser.solvers import Kind, SolveRequest, Solvers
from gridhood_optimiser.tables import days, plans


class OptimiserService(Service):
    """Answers plan requests from the bus, and makes single and daily plans."""

    name = "optimiser"

    def __init__(self, settings: Settings, bus: Bus, peers: Peers) -> None:
        super().__init__(settings, bus, peers)
        self._solvers = Solvers(settings.solvers, settings.worker_memory_mb)
        self._last: LruCache[str, tuple[PlanRequested, PlanReady]] = LruCache(100)
        self._prefetches: LruCache[tuple[str, str, str], PlanPrefetch]
        self._has_ended: LruCache[str, bool] = LruCache(10_000)
        self._solving: dict[asyncio.Timeout, str] = {}
        self._timing = ProviderSettings.read()
        self._daily = DailyPlans(self.database, peers, self._solvers, self._timing.provider_retry_s)

    def site_keys(self) -> SiteKeys:
        return {"plans": plans.c.id}

    def routes(self) -> APIRouter:
        router = APIRouter()
        router.include_router(plan_routes(self.database, self.peers, self._solvers))
        router.include_router(schedule_routes(self.database, self._daily))
        router.include_router(explanation_routes(self.peers, self._solvers))
        return router

    def handlers(self) -> Handlers:
        return {PlanRequested: self._on_request, PlanDay: self._daily.attempt}

    async def begin(self) -> None:
        self._prefetches = LruCache(32)  # their tasks end when the service stops
        self.close_after_tasks(self._solvers.close)
        await self._solvers.warm_up()
        self.on_stop.push_async_callback((await self.bus.tail([topics.RUNS], self._on_run_updated)).close)
        await super().begin()
        await self.listen(topics.LONG_SOLVES, "optimiser-long")
        await self.listen(topics.LIVE_SOLVES, "optimiser-live")
        await self._daily.resume()
        self.tasks.spawn(run_periodically(self._daily.ask_for_attempts, self._timing.poll_s))

    async def forget(self, transaction: Transaction, kind: str, id: str) -> None:
        if kind == "scenario":
            await transaction.execute(plans.delete().where(plans.c.scenario_id == id))
            await transaction.execute(days.delete().where(days.c.scenario_id == id))

    def _on_run_updated(self, message: Message) -> None:
        """Every replica hears that a run has ended, so that none goes on solving for it."""
        with suppress(ValueError):
            if isinstance(event := decode(message.value).event, RunUpdated):
                self._has_ended.put(event.run_id, has_ended := event.status in (*ENDED, "deleted"))
                for deadline, run_id in self._solving.items():
                    if has_ended and run_id == event.run_id and not deadline.expired():
                        deadline.reschedule(0)

    async def _on_request(self, question: PlanRequested) -> None:
        if self._has_ended.get(question.run_id):
            return
        # The clock asks again while a long solve is under way. Those repeats queue behind it and find its answer.
        if (last := self._last.get(question.key)) and last[0] == question:
            await self.send(last[1])
        elif answer := await self._answer(question):
            self._last.put(question.key, (question, answer))
            await self.send(answer)

    async def _answer(self, question: PlanRequested) -> PlanReady | None:
        request = await payloads.unwrap(self.peers, "clock", question.request)
        if not (batch := await self._prefetch_for(question, request).batch(question.step, request)):
            return None
        return PlanReady(
            run_id=question.run_id,
            controller=question.controller,
            step=question.step,
            plan=await payloads.wrap(self.database, blobs.owner_of("run", question.run_id), batch.content),
            is_batch=batch.plans > 1,
        )

    def _prefetch_for(self, question: PlanRequested, request: bytes) -> PlanPrefetch:
        known = self._prefetches.get(key := (question.key, question.inputs, question.forecasts))
        if known and known.expects(request):
            return known
        # A late repeat leaves the plans that are solved ahead as they are.
        prefetches = question.is_flat_out and not question.is_long and not (known and question.step <= known.step)
        prefetch = PlanPrefetch(self.tasks, partial(self._solve, question, prefetches), request)
        return self._prefetches.put(key, prefetch) if prefetches else prefetch

    async def _solve(self, question: PlanRequested, prefetches: bool, request: bytes) -> Batch | None:
        if self._has_ended.get(question.run_id):
            return None
        # Where plans queue for a solver, none is idle while an answer travels, so looking ahead would only add work.
        looks_ahead = prefetches and self._solvers.has_room("short")
        order = SolveRequest(_kind_of(question), question.site, question.memory_mb, question.key)
        fetch = partial(self.peers.blob, "forecast")
        try:
            async with asyncio.timeout(question.live_step_s) as deadline:
                self._solving[deadline] = question.run_id
                return await self._solvers.solve(
                    order, fetch, "plans_for_run", question.inputs, question.forecasts, request, looks_ahead
                )
        except TimeoutError:
            return None
        finally:
            del self._solving[deadline]


def _kind_of(request: PlanRequested) -> Kind:
    if request.live_step_s:
        return "live"
    return "long" if request.is_long else "short"
