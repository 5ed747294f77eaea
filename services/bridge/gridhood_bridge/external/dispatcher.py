"""Takes the clock's requests for an external controller's plan, and hands each to the adapter of its protocol."""

import asyncio
import json
import time
from contextlib import suppress
from dataclasses import dataclass, replace

from gridhood.control.external import planning_inputs_for
from gridhood.control.plan import Plan, PlanRequest
from gridhood.core.errors import InputError
from gridhood.core.stored import pack, unpack
from gridhood.devices.planning import PlanningInputs
from gridhood.forecasting.issues import ForecastBatch, batch_of
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.inputs import Inputs
from gridhood_bridge.adapters import Adapter
from gridhood_bridge.external.transcript import Transcript
from gridhood_bridge.tables import messages
from gridhood_kit import payloads
from gridhood_kit.bus import topics
from gridhood_kit.bus.base import Message
from gridhood_kit.cache import LruCache
from gridhood_kit.events.base import decode
from gridhood_kit.events.internal import PlanReady, PlanRequested
from gridhood_kit.events.public import RunUpdated
from gridhood_kit.runs import ENDED
from gridhood_kit.service import Service
from gridhood_kit.store import blobs
from gridhood_kit.store.database import Transaction


@dataclass(frozen=True)
class Turn:
    """One step of a run, for a controller to decide."""

    run_id: str
    spec: ControllerSpec
    inputs: Inputs
    planning: PlanningInputs

    @property
    def step(self) -> int:
        return self.planning.horizon.first


class ControllerAdapter(Adapter):
    """A protocol by which another program makes a run's plans."""

    async def plan(self, turn: Turn) -> Plan:
        """An InputError fails the run. The call is cancelled if the run ends."""
        raise NotImplementedError

    def run_ended(self, run_id: str) -> None:
        """Let go of what is held for it."""

    def transcript(self, turn: Turn) -> Transcript:
        return Transcript(self.service.database, turn.run_id, turn.spec.name)


class Dispatcher:
    """Answers the clock's requests for plans through the controllers' adapters.

    It is there even with every adapter off, so that a run which needs one fails with the reason.
    """

    def __init__(self, service: Service, adapters: dict[str, Adapter]) -> None:
        self._service = service
        self._adapters = {name: one for name, one in adapters.items() if isinstance(one, ControllerAdapter)}
        self._last: LruCache[str, tuple[PlanRequested, PlanReady]] = LruCache(1000)
        self._batches: LruCache[str, list[str]] = LruCache(100)
        self._has_ended: LruCache[str, bool] = LruCache(10_000)
        self._asking: dict[asyncio.Timeout, str] = {}

    async def begin(self) -> None:
        if self._adapters:
            tail = await self._service.bus.tail([topics.RUNS], self._on_run_updated)
            self._service.on_stop.push_async_callback(tail.close)

    async def forget(self, transaction: Transaction, kind: str, id: str) -> None:
        if kind == "run":
            await transaction.execute(messages.delete().where(messages.c.run_id == id))

    def _on_run_updated(self, message: Message) -> None:
        with suppress(ValueError):
            event = decode(message.value).event
            if isinstance(event, RunUpdated) and self._has_ended.put(event.run_id, event.status in (*ENDED, "deleted")):
                for deadline, run_id in self._asking.items():
                    if run_id == event.run_id and not deadline.expired():
                        deadline.reschedule(0)
                for adapter in self._adapters.values():
                    adapter.run_ended(event.run_id)

    async def on_request(self, question: PlanRequested) -> None:
        if self._has_ended.get(question.run_id):
            return
        # The clock asks again while a controller thinks. The controller must not be asked again too.
        if not (last := self._last.get(question.key)) or last[0] != question:
            try:
                async with asyncio.timeout(None) as deadline:
                    self._asking[deadline] = question.run_id
                    last = self._last.put(question.key, (question, await self._answer(question)))
            except TimeoutError:
                return
            finally:
                del self._asking[deadline]
        await self._service.send(last[1])

    async def _answer(self, question: PlanRequested) -> PlanReady:
        service, began = self._service, time.perf_counter()
        request = unpack(PlanRequest, await payloads.unwrap(service.peers, "clock", question.request))
        name = "greencharge" if request.controller.protocol.startswith("greencharge") else "external"
        if name not in self._adapters:
            cause = f"'{question.controller}' needs the {name} adapter, which is off on this server"
            raise InputError(cause, f"Ask the operator for gridhood serve --enable {name}", key="controllers")
        plan = await self._adapters[name].plan(await self._turn(question, request))
        content = pack(replace(plan, solve_seconds=time.perf_counter() - began))
        payload = await payloads.wrap(service.database, blobs.owner_of("run", question.run_id), content)
        return PlanReady(run_id=question.run_id, controller=question.controller, step=question.step, plan=payload)

    async def _turn(self, question: PlanRequested, request: PlanRequest) -> Turn:
        peers = self._service.peers
        inputs = await peers.load("forecast", question.inputs, Inputs)
        if (batches := self._batches.get(question.forecasts)) is None:
            batches = self._batches.put(
                question.forecasts, json.loads(await peers.blob("forecast", question.forecasts))
            )
        batch = await peers.load("forecast", batches[batch_of(inputs.timeline, request.step)], ForecastBatch)
        planning = await self._service.threads.run(planning_inputs_for, inputs, lambda _: batch, request)
        return Turn(question.run_id, request.controller, inputs, planning)
