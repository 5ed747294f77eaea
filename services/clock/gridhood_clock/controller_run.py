"""Simulates one controller of a run: it advances, asks for plans and saves checkpoints."""

import asyncio
import time
from functools import partial

from gridhood.control.plan import Plan
from gridhood.core.stored import pack
from gridhood.results.telemetry import telemetry
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.simulator import Outputs, State, advance, start
from gridhood.simulation.steps import Steps, join_steps
from gridhood_clock.checkpoint_state import load_state
from gridhood_clock.fork_history import ForkHistory
from gridhood_clock.handover import hand_over
from gridhood_clock.pace import Pace
from gridhood_clock.plan_client import PlanClient
from gridhood_clock.record import Fork, RunRecord, locked_run
from gridhood_clock.set_points import plan_in_force
from gridhood_clock.simulators import Simulators
from gridhood_clock.tables import checkpoints
from gridhood_kit.checkpoint_state import CheckpointState
from gridhood_kit.events.base import Event
from gridhood_kit.events.public import StepsSimulated, site_fields
from gridhood_kit.faults import with_retries
from gridhood_kit.service import Service
from gridhood_kit.store import blobs

# What a crash can cost is wall time, so that sets how often a checkpoint is worth its price.
CHECKPOINT_EVERY_S = 1.0
# Bounds the memory of a fast controller, and is what one telemetry event can carry.
MAX_UNSAVED_STEPS = 288
# On a thread. A worker process goes on to the next checkpoint.
MAX_SLICE_STEPS = 96
# A shorter run is over before a worker process has started.
LONG_RUN_STEPS = 1000


class Superseded(Exception):
    """The stored run is no longer where this replica thought: it has ended, or another replica went on with it."""


class ControllerRun:
    """The loop of one controller, from its last checkpoint to the end of the period."""

    def __init__(
        self, service: Service, run: RunRecord, spec: ControllerSpec, inputs: Inputs, pace: Pace, simulators: Simulators
    ) -> None:
        assert run.frozen
        self._service = service
        self._run_id = run.id
        self._frozen = run.frozen
        self._spec = spec
        self._inputs = inputs
        self._pace = pace
        self._simulators = simulators
        self._inputs_name = run.parts["inputs"]
        self._uses_worker = run.frozen.steps >= LONG_RUN_STEPS and (not spec.plans or spec.horizon == "all")
        self.plans = PlanClient(service, run, spec.name)
        self.step = self._saved_step = run.steps_done[spec.name]
        self._saved_s = time.monotonic()
        self._unsaved: list[Steps] = []
        self._unannounced: Plan | None = None
        self._last_plan: Plan | None = None
        self._fork = run.fork
        self._own = (checkpoints.c.run_id == run.id) & (checkpoints.c.controller == spec.name)
        self._lock = asyncio.Lock()
        self._writing: asyncio.Task[None] | None = None
        self._state: State

    async def run(self) -> None:
        if self._fork and self.step < self._fork.step:
            await with_retries(partial(self._inherit, self._fork))
        self._state = await with_retries(self._restore)
        try:
            await self._advance_to_end()
            await self._written()
        finally:
            if self._writing and self._writing.cancel():
                await asyncio.wait([self._writing])

    async def _advance_to_end(self) -> None:
        plan = None
        while self.step < self._frozen.steps:
            await self._pace.allows(self.step)
            async with self._lock:
                until = min(self._pace.limit(), self._saved_step + MAX_UNSAVED_STEPS)
                if until <= self.step:
                    continue
                self._state, outputs = await self._advance(plan, until)
                self._last_plan = plan or self._last_plan
                self.step = self._state.step
                self._unannounced = plan or self._unannounced
                plan = None
                if outputs.steps:
                    self._unsaved.append(outputs.steps)
            if outputs.request:
                await self.plans.ask(outputs.request, is_flat_out=self._pace.limit() == self._frozen.steps)
            await self._begin_save_if_due()
            if outputs.request:
                plan = await self.plans.plan()

    async def _advance(self, plan: Plan | None, until: int) -> tuple[State, Outputs]:
        if self._uses_worker and until - self.step > MAX_SLICE_STEPS:
            return await self._simulators.advance(self._frozen, self._inputs_name, self._state, plan, until)
        until = min(until, self.step + MAX_SLICE_STEPS)
        return await self._service.threads.run(advance, self._inputs, self._state, plan, until)

    async def _restore(self) -> State:
        if self.step == 0:
            return await self._service.threads.run(start, self._inputs, self._spec)
        database = self._service.database
        if not (row := await database.row(checkpoints.select().where(self._own, checkpoints.c.stop_step == self.step))):
            raise Superseded
        saved = await load_state(database, row["state"])
        self._last_plan = saved.plan or saved.last_plan
        return saved

    async def _inherit(self, fork: Fork) -> None:
        name = self._spec.name
        owner = blobs.owner_of("run", self._run_id)
        rows = await ForkHistory(self._service, owner, fork, self._spec, self.plans).checkpoints(self._inputs)
        async with locked_run(self._service.database, self._run_id) as (transaction, run):
            if run.phase != "running" or run.steps_done[name]:
                raise Superseded
            run.steps_done[name] = fork.step
            for row in rows:
                await transaction.insert_new(checkpoints, run_id=run.id, controller=name, **row)
        self.step = self._saved_step = fork.step

    async def save_if_due(self) -> None:
        await self._begin_save_if_due()
        await self._written()

    async def _begin_save_if_due(self) -> None:
        """The steps go on while a checkpoint is written. It counts as saved, since its failure ends this loop."""
        async with self._lock:
            if self._is_checkpoint_due():
                await self._written()
                saved = CheckpointState.of(self._state, self._last_plan)
                self._writing = asyncio.create_task(self._write(self._unsaved, saved, self._unannounced))
                self._unsaved = []
                self._unannounced = None
                self._saved_step = self.step
                self._saved_s = time.monotonic()

    def _is_checkpoint_due(self) -> bool:
        if not self._unsaved:
            return False
        hold_step = self._pace.hold_step
        is_at_rest = self.step == self._frozen.steps or (hold_step is not None and self.step >= hold_step)
        has_many_steps = self.step - self._saved_step >= MAX_UNSAVED_STEPS
        return is_at_rest or has_many_steps or time.monotonic() - self._saved_s >= CHECKPOINT_EVERY_S

    async def _written(self) -> None:
        if writing := self._writing:
            await asyncio.wait([writing])  # so that a caller who is cancelled does not cancel it
            if writing.cancelled():
                raise Superseded
            writing.result()

    async def _write(self, parts: list[Steps], saved: CheckpointState, plan: Plan | None) -> None:
        packed = await self._service.threads.run(self._pack, parts, saved, plan)
        await with_retries(partial(self._save, parts[0].first, saved.step, *packed))

    def _pack(self, parts: list[Steps], saved: CheckpointState, plan: Plan | None) -> tuple[bytes, bytes, list[Event]]:
        steps = join_steps(parts)
        frozen = self._frozen
        events: list[Event] = [
            StepsSimulated(
                **site_fields(frozen),
                run_id=self._run_id,
                controller=self._spec.name,
                start=frozen.time(steps.first),
                end=frozen.time(saved.step),
                progress=saved.step / frozen.steps,
                telemetry=telemetry(self._inputs, steps),
            )
        ]
        if plan:
            events.append(plan_in_force(frozen, self._run_id, self._spec.name, self._inputs, plan))
        return pack(steps), pack(saved), events

    async def _save(self, first: int, stop: int, steps: bytes, state: bytes, events: list[Event]) -> None:
        """A compare-and-set: it holds only if the last checkpoint is still the one that this loop went on from."""
        name = self._spec.name
        owner = blobs.owner_of("run", self._run_id)
        async with locked_run(self._service.database, self._run_id) as (transaction, run):
            if run.phase != "running" or run.steps_done[name] != first:
                raise Superseded
            run.steps_done[name] = stop
            await transaction.insert_new(
                checkpoints,
                run_id=run.id,
                controller=name,
                first_step=first,
                stop_step=stop,
                steps=await blobs.keep(transaction, owner, steps),
                state=await blobs.keep(transaction, owner, state),
            )
            transaction.emit(*events)
            if stop == self._frozen.steps:
                await hand_over(transaction, run, name)
