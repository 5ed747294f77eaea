"""Drives one run on the replica whose partition it is. Its controllers advance independently."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from gridhood.core.errors import InputError
from gridhood.results.early_answer import early_controllers
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood_clock.controller_run import CHECKPOINT_EVERY_S, ControllerRun, Superseded
from gridhood_clock.early import wait_for_early_answer
from gridhood_clock.pace import Pace
from gridhood_clock.record import NoSuchRun, RunRecord, locked_run, read_run
from gridhood_clock.simulators import Simulators
from gridhood_kit.faults import Gone, with_retries
from gridhood_kit.job_runner import SMALL_MB
from gridhood_kit.logs import log, traced
from gridhood_kit.service import Service

LATE_AFTER_S = 1.5
# A large run that has been paused this long gives its memory to others, and goes on from its checkpoints.
UNLOAD_AFTER_S = 5
_INPUTS_SHARE = 1 / 3  # of a site's estimate


class Driver:
    """Simulates one run from its checkpoints to its end, and applies pauses and changes of speed."""

    def __init__(self, service: Service, run: RunRecord, simulators: Simulators) -> None:
        assert run.frozen
        self._service = service
        self._id = run.id
        self._traceparent = run.traceparent
        self._pace = Pace(run.frozen.steps, run.frozen.step_s)
        self._simulators = simulators
        self._order = -1
        self._site = run.frozen.scenario_id
        self._site_mb = run.frozen.size.site_mb
        self.controllers: dict[str, ControllerRun] = {}
        self._set_pace(run)

    def _set_pace(self, run: RunRecord) -> None:
        if run.orders_given > self._order:
            self._order = run.orders_given
            step = min((controller_run.step for controller_run in self.controllers.values()), default=run.step)
            self._pace.set(run.hold_step, run.speed, max(step, run.fork.step if run.fork else 0))

    async def apply(self, run: RunRecord) -> None:
        """Take up a pause, a step or a new speed. When this returns, a paused run is at rest and saved."""
        self._set_pace(run)
        for controller_run in list(self.controllers.values()):
            try:
                await controller_run.save_if_due()
            except Superseded:
                return

    async def run(self) -> None:
        with traced(self._traceparent, service=self._service.name, run_id=self._id):
            try:
                while reason := await self._attempt():
                    await with_retries(partial(self._fail, reason))
            except NoSuchRun:
                pass

    async def _attempt(self) -> str | None:
        """Simulate to the end, starting over from the checkpoints when superseded. Returns why that failed."""
        while (run := await with_retries(partial(read_run, self._service.database, self._id))).phase == "running":
            try:
                async with self._memory(run):
                    await self._simulate(run)
            except (Superseded, NoSuchRun):
                continue
            except (InputError, Gone) as error:
                return str(error)
            except Exception as error:
                log.exception("simulation failed")
                return f"The clock service failed: {type(error).__name__}: {error}"
            break
        return None

    @asynccontextmanager
    async def _memory(self, run: RunRecord) -> AsyncIterator[None]:
        """Large runs take turns once their inputs would not fit side by side."""
        if self._site_mb <= SMALL_MB:
            yield
            return
        await self._pace.allows(run.step)
        await with_retries(partial(self._note, waits_for_memory=True))
        async with self._simulators.large_runs.acquire(self._site, self._site_mb * _INPUTS_SHARE):
            await with_retries(partial(self._note, waits_for_memory=False))
            yield

    async def _simulate(self, run: RunRecord) -> None:
        inputs = await with_retries(partial(self._service.peers.load, "forecast", run.parts["inputs"], Inputs))
        specs = [ControllerSpec.model_validate(spec) for spec in run.specs]
        self.controllers = {
            spec.name: ControllerRun(self._service, run, spec, inputs, self._pace, self._simulators) for spec in specs
        }
        try:
            async with asyncio.TaskGroup() as group:
                watch = group.create_task(self._watch(run.plan_is_late))
                early = early_controllers(inputs.timeline, specs)
                tasks = [group.create_task(self.controllers[name].run()) for name in early]
                await self._head_start(run, early, tasks)
                tasks += [group.create_task(one.run()) for name, one in self.controllers.items() if name not in early]
                await asyncio.wait(tasks)
                watch.cancel()
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        finally:
            self.controllers = {}

    async def _head_start(self, run: RunRecord, early: list[str], tasks: list[asyncio.Task[None]]) -> None:
        """Waits for the early answer. The processes that simulate and record it would give way to the planners'.

        A pause or a set speed ends the wait, since every controller must then reach the same step.
        """
        if not early:
            return

        async def answered() -> None:
            await asyncio.wait(tasks)
            await wait_for_early_answer(self._service.peers, run, early)

        ends = [asyncio.create_task(answered()), asyncio.create_task(self._pace.held_back())]
        try:
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for end in ends:
                end.cancel()

    async def _watch(self, was_late: bool) -> None:
        """Keeps the stored run true while the controllers wait."""
        moved_s = time.monotonic()
        while True:
            await asyncio.sleep(CHECKPOINT_EVERY_S / 2)
            for controller_run in self.controllers.values():
                await controller_run.save_if_due()
            hold_step = self._pace.hold_step
            if hold_step is None or any(
                controller_run.step < hold_step for controller_run in self.controllers.values()
            ):
                moved_s = time.monotonic()
            elif self._site_mb > SMALL_MB and time.monotonic() - moved_s > UNLOAD_AFTER_S:
                raise Superseded
            is_late = any(controller_run.plans.waited_s > LATE_AFTER_S for controller_run in self.controllers.values())
            if is_late != was_late:
                await with_retries(partial(self._note, plan_is_late=is_late))
                was_late = is_late

    async def _note(self, **fields: bool) -> None:
        async with locked_run(self._service.database, self._id) as (_, run):
            for name, value in fields.items():
                setattr(run, name, value)

    async def _fail(self, reason: str) -> None:
        async with locked_run(self._service.database, self._id) as (_, run):
            run.end("failed", reason[:3000])
