"""Drives a live run: at each step it records what the bridge has measured, and has a plan made if one is due.

The bridge holds the limits by itself, so whatever fails here costs only a plan, and the next step tries again.
"""

import asyncio
import math
from contextlib import suppress
from functools import partial
from typing import Any

from gridhood.control.plan import PlanRequest
from gridhood.core import wallclock
from gridhood.core.errors import InputError
from gridhood.core.stored import pack, unpack
from gridhood.live.plans import LivePlan
from gridhood.live.state_estimation import Observed, StateEstimate, estimate_state
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood_clock.handover import hand_over
from gridhood_clock.live_period import REFRESH_S, last_step, respan, successor_of
from gridhood_clock.live_records import hand_over_so_far, post_readings, save_checkpoint
from gridhood_clock.plan_client import PlanClient
from gridhood_clock.record import NoSuchRun, RunRecord, locked_run, read_run
from gridhood_clock.set_points import plan_in_force
from gridhood_clock.tables import runs
from gridhood_kit.events.internal import BuildSite, FrozenScenario, forget_run
from gridhood_kit.events.live import LiveAssignment
from gridhood_kit.faults import Gone, Unavailable, with_retries
from gridhood_kit.http.problems import Problem
from gridhood_kit.logs import log, traced
from gridhood_kit.service import Service
from gridhood_kit.site_inputs import gather_inputs, measurements_until
from gridhood_kit.store import blobs

_POLL_S = 0.25
_RETRY_S = 10
_RESULT_EVERY_S = 900


class LiveDriver:
    """Follows the real clock for one live run, until it is stopped or its month ends."""

    def __init__(self, service: Service, run: RunRecord) -> None:
        assert run.frozen and run.live
        self._service = service
        self._run = run
        self._frozen = run.frozen
        self._spec = ControllerSpec.model_validate(run.specs[0])
        self.plans = PlanClient(service, run, self._spec.name)
        self.controllers = {self._spec.name: self}
        self._bridge = f"/internal/live/{run.frozen.scenario_id}/{run.id}"
        self._stop_step = run.live.stop_step
        self._end_step = last_step(run.frozen)
        self._plan: LivePlan | None = None
        self._reporting: asyncio.Task[None] | None = None
        self._reported_step = 0

    async def apply(self, run: RunRecord) -> None:
        assert run.live
        self._stop_step = run.live.stop_step

    @property
    def _step(self) -> int:
        return math.floor((wallclock.now_s() - self._frozen.start_s) / self._frozen.step_s)

    @property
    def _is_over(self) -> bool:
        return self._stop_step is not None or self._step >= self._end_step

    async def run(self) -> None:
        with traced(self._run.traceparent, service=self._service.name, run_id=self._run.id), suppress(NoSuchRun):
            try:
                while not self._is_over:
                    await self._for_one_step(self._step)
                await with_retries(self._conclude)
            except (InputError, Problem, Gone) as error:
                await with_retries(partial(self._fail, error.detail if isinstance(error, Problem) else str(error)))

    async def _for_one_step(self, step: int) -> None:
        work = asyncio.create_task(self._keep_trying(step))
        try:
            while self._step == step and not self._is_over:
                await asyncio.sleep(_POLL_S)
                if work.done():
                    work.result()
        finally:
            work.cancel()

    async def _keep_trying(self, step: int) -> None:
        while True:
            try:
                return await self._work(step)
            except Exception as error:
                if isinstance(error, Problem) and error.status < 500 and "assigned" not in self._run.parts:
                    raise
                log.warning("a live step failed and will be tried again", reason=repr(error))
                with suppress(Unavailable):
                    await self._note(waiting_for=error.part if isinstance(error, Unavailable) else None)
                await asyncio.sleep(1 if isinstance(error, Unavailable) else _RETRY_S)

    async def _work(self, step: int) -> None:
        run = self._run = await read_run(self._service.database, self._run.id)
        assert run.live and run.frozen
        if "base" not in run.parts:
            await self._refresh(step)
        elif wallclock.now_s() - run.live.refreshed_s >= REFRESH_S:
            try:
                await self._refresh(step)
            except Problem as problem:  # the inputs at hand reach well over a day ahead
                log.warning("a live run keeps its earlier inputs", reason=problem.detail)
        await self._assign()
        known = await self._account(self._run.parts["base"], observed := await self._observed(step))
        parts = await self._share(known)
        await self._record(known, parts)
        is_due = step - self._reported_step >= (_RESULT_EVERY_S / self._frozen.step_s if self._reported_step else 1)
        if is_due and (not self._reporting or self._reporting.done()):
            self._reporting = self._service.tasks.spawn(self._report(step, observed))
        if self._spec.plans and step < known.inputs.timeline.steps:
            await self._plan_for(known, parts)
        await self._note(waiting_for=None)

    async def _plan_for(self, known: StateEstimate, parts: dict[str, str]) -> None:
        """A new plan, or the one in force again. Neither comes without the optimiser, so its loss shows in time."""
        peers = self._service.peers
        kept = self._plan.kept(known) if self._plan else None
        if kept:
            await peers.call("optimiser", "GET", "/readyz")
        else:
            await self._note(waiting_for="optimiser")
            await self.plans.ask(PlanRequest(self._spec, known.site_state), parts)
        live = kept or LivePlan.of(await self.plans.plan(), self._spec, known)
        await peers.call("bridge", "PUT", f"{self._bridge}/plan", content=pack(live))
        self._plan = live
        if not kept:
            await self._record(known, parts, is_plan_new=True)

    async def _report(self, steps: int, observed: bytes) -> None:
        """The result so far. It and the plan do not wait for each other, and if it fails the next step tries again."""
        holder = f"{self._run.id}.result.{steps}"
        try:
            frozen, base = await self._gather(steps, holder)
            await hand_over_so_far(self._service, self._run.id, frozen, await self._account(base, observed))
            self._reported_step = steps
        except (InputError, Problem, Gone, Unavailable) as error:
            log.warning("a live run keeps its earlier result", reason=str(error))
        finally:
            with suppress(Unavailable):
                async with self._service.database.transaction() as transaction:
                    transaction.emit(*forget_run(holder))

    async def _refresh(self, step: int) -> None:
        """The scenario from the run's start to well ahead, with the collectors' newest prices and weather."""
        frozen, base = await self._gather(None, f"{self._run.id}.{step}")
        async with locked_run(self._service.database, self._run.id) as (transaction, run):
            assert run.live and run.frozen
            if run.live.spanned and run.live.spanned.holder not in (None, frozen.holder):
                transaction.emit(*forget_run(run.live.spanned.holder or ""))
            run.frozen.steps = frozen.steps
            run.parts["base"] = base
            run.live.spanned = frozen
            run.live.refreshed_s = wallclock.now_s()
        self._run = run

    async def _gather(self, steps: int | None, holder: str) -> tuple[FrozenScenario, str]:
        peers = self._service.peers
        start_s = self._frozen.start_s
        frozen = await respan(peers, self._frozen, start_s, holder, steps)
        return frozen, await gather_inputs(peers, frozen, await measurements_until(peers, frozen, start_s))

    async def _assign(self) -> None:
        run = self._run
        assert run.live and run.live.spanned
        keys: dict[str, Any] = {"follows": run.live.follows, "sends": run.live.sends, "spec": run.specs[0]}
        wanted = LiveAssignment(run_id=run.id, frozen=run.live.spanned, inputs=run.parts["base"], **keys)
        await self._service.peers.ask("bridge", "/internal/live/assign", wanted)
        if "assigned" not in run.parts:
            async with locked_run(self._service.database, run.id) as (_, self._run):
                self._run.parts["assigned"] = run.parts["base"]

    async def _observed(self, steps: int) -> bytes:
        return (
            await self._service.peers.call("bridge", "GET", f"{self._bridge}/observed", params={"steps": steps})
        ).content

    async def _account(self, base: str, observed: bytes) -> StateEstimate:
        inputs = await self._service.peers.load("forecast", base, Inputs)
        return await self._service.threads.run(estimate_state, inputs, unpack(Observed, observed))

    async def _share(self, known: StateEstimate) -> dict[str, str]:
        """The hashes of the inputs with their measured past, and of forecasts from them, at the forecast service."""
        service = self._service
        owner = blobs.owner_of("plans", self._run.id)
        content = await service.threads.run(pack, known.inputs)
        async with service.database.transaction() as transaction:
            await blobs.release(transaction, owner)
            name = await blobs.keep(transaction, owner, content)
        query = {"inputs": name, "step": known.site_state.step, "in_use": self._run.parts["inputs"]}
        return (await service.peers.call("forecast", "POST", f"/internal/live/{self._run.id}", params=query)).json()

    async def _record(self, known: StateEstimate, parts: dict[str, str], is_plan_new: bool = False) -> None:
        await post_readings(self._service.peers, self._frozen, known, self._run.step)
        plan = self._plan.for_sessions(known.session_ids.tolist()) if self._plan else None
        async with locked_run(self._service.database, self._run.id) as (transaction, run):
            await save_checkpoint(transaction, run, self._spec, known, plan)
            run.parts |= parts
            if plan and is_plan_new:
                transaction.emit(plan_in_force(self._frozen, run.id, self._spec.name, known.inputs, plan))
        self._run = run

    async def _conclude(self) -> None:
        """Give the steps so far to the KPI service. A run that has only reached its end has a successor."""
        service = self._service
        database = self._service.database
        run = self._run = await read_run(database, self._run.id)
        assert run.live
        steps = min(self._end_step if run.live.stop_step is None else run.live.stop_step, self._end_step)
        if "observed" not in run.parts:
            content = await self._observed(steps) if "assigned" in run.parts else b""
            successor = await successor_of(service.peers, run, steps) if run.live.stop_step is None else None
            async with locked_run(database, run.id) as (transaction, run):
                assert run.live
                run.parts["observed"] = await blobs.keep(transaction, blobs.owner_of("run", run.id), content)
                if successor and run.live.stop_step is None:
                    run.live.successor = successor.id
                    successor.announce(transaction, successor.status)
                    await transaction.insert_new(runs, **successor.columns())
                    transaction.emit(
                        BuildSite(run_id=successor.id, choice=successor.request.choice(), frozen=successor.frozen)
                    )
                transaction.emit(*run.live.release_events(run.id))
        if not steps or "assigned" not in run.parts:
            async with locked_run(database, run.id) as (_, run):
                run.end("stopped")
            return
        base = (await self._gather(steps, run.id))[1]
        known = await self._account(base, await blobs.read(database, run.parts["observed"]))
        parts = await self._share(known)
        await post_readings(service.peers, self._frozen, known, run.step)
        async with locked_run(database, run.id) as (transaction, run):
            assert run.frozen
            run.frozen.steps = steps
            run.parts = run.parts | parts
            await save_checkpoint(transaction, run, self._spec, known, None)
            await hand_over(transaction, run, self._spec.name)

    async def _note(self, waiting_for: str | None) -> None:
        async with locked_run(self._service.database, self._run.id) as (_, run):
            assert run.live
            run.live.waiting_for = waiting_for

    async def _fail(self, reason: str) -> None:
        async with locked_run(self._service.database, self._run.id) as (_, run):
            run.end("failed", reason[:3000])
