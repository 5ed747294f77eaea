"""Asks the optimiser for one controller's plans. Neither request nor answer is stored: a lost one is asked again."""

import asyncio
import time
from functools import partial

from gridhood.control.plan import Plan, PlanRequest
from gridhood.core.stored import pack, unpack
from gridhood_clock.record import RunRecord
from gridhood_kit import payloads
from gridhood_kit.events.internal import PlanReady, PlanRequested, request_digest
from gridhood_kit.faults import with_retries
from gridhood_kit.logs import log
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.tasks import wait_for_event

MAX_RETRY_FACTOR = 6


class PlanClient:
    """Sends one plan request at a time, repeats it until it is answered, and keeps the plans that were prefetched."""

    def __init__(self, service: Service, run: RunRecord, controller: str) -> None:
        self._service = service
        self._run = run
        self._controller = controller
        self._request: PlanRequested | None = None
        self._answer: PlanReady
        self._answered = asyncio.Event()
        self._wanted = ""
        self._prefetched: dict[str, Plan] = {}
        self._asked_s = 0.0

    @property
    def waited_s(self) -> float:
        return time.monotonic() - self._asked_s if self._request else 0

    async def ask(self, request: PlanRequest, parts: dict[str, str] | None = None, is_flat_out: bool = False) -> None:
        """`parts` are another run's, for a plan on that run's site."""
        self._wanted = request_digest(content := pack(request))
        if self._wanted in self._prefetched:
            return
        owner = blobs.owner_of("plans", self._run.id)
        parts = parts or self._run.parts
        frozen = self._run.frozen
        spec = request.controller
        assert frozen
        steps = frozen.size.plan_steps(spec.horizon, frozen.steps, frozen.step_s)
        self._request = PlanRequested(
            run_id=self._run.id,
            controller=self._controller,
            step=request.step,
            is_long=frozen.size.is_long(steps, spec.type),
            site=frozen.scenario_id,
            memory_mb=frozen.size.plan_mb(steps),
            live_step_s=frozen.step_s if self._run.live else None,
            is_external=request.controller.type == "external",
            is_flat_out=is_flat_out,
            inputs=parts["inputs"],
            forecasts=parts["forecasts"],
            request=await with_retries(partial(payloads.wrap, self._service.database, owner, content)),
        )
        self._asked_s = time.monotonic()
        self._answered.clear()
        await with_retries(partial(self._service.send, self._request))

    def take(self, answer: PlanReady) -> None:
        """An answer to an earlier question is a repeat, and is dropped."""
        if self._request and answer.step == self._request.step:
            self._answer = answer
            self._answered.set()

    async def plan(self) -> Plan:
        if self._wanted not in self._prefetched:
            self._prefetched = await self._plans_in_answer()
        return self._prefetched.pop(self._wanted)

    async def _plans_in_answer(self) -> dict[str, Plan]:
        assert self._request
        factor = 1
        while not await wait_for_event(self._answered, self._service.settings.plan_retry_s * factor):
            log.info("asking again for a plan", controller=self._controller, step=self._request.step)
            await with_retries(partial(self._service.send, self._request))
            factor = min(2 * factor, MAX_RETRY_FACTOR)
        sender = "bridge" if self._request.is_external else "optimiser"
        content = await with_retries(partial(payloads.unwrap, self._service.peers, sender, self._answer.plan))
        self._request = None
        return unpack(dict[str, Plan], content) if self._answer.is_batch else {self._wanted: unpack(Plan, content)}
