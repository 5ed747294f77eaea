"""The native protocol, over HTTP and over Kafka."""

import asyncio
import os
import secrets
from typing import Any

from fastapi import APIRouter

from gridhood.control.external import NoAnswer, late, plan_of, plan_without, read_answer, read_json, snapshot_json
from gridhood.control.http_client import post
from gridhood.control.plan import Plan
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood.scenario.external import place_of
from gridhood_bridge.external.dispatcher import ControllerAdapter, Turn
from gridhood_kit.bus import topics
from gridhood_kit.bus.base import Message
from gridhood_kit.events.control import SnapshotTaken
from gridhood_kit.http.fields import API, Id
from gridhood_kit.http.problems import Problem
from gridhood_kit.logs import log
from gridhood_kit.service import Service
from gridhood_kit.threads import ThreadPool

URLS_VARIABLE = "GRIDHOOD_CONTROLLER_URLS"
MAX_CALLS_AT_ONCE = 32


def allowed_places(urls: str) -> list[tuple[str, ...]]:
    try:
        return [place_of(url) for url in urls.replace(",", " ").split()]
    except ValueError:
        remedy = "List URLs such as http://127.0.0.1:9000,https://ems.example.org/plans"
        raise InputError("an entry is not a plain http or https URL", remedy, key=URLS_VARIABLE) from None


def is_allowed(url: str, places: list[tuple[str, ...]]) -> bool:
    return any(place_of(url)[: len(place)] == place for place in places)


class Native(ControllerAdapter):
    """Sends a controller the snapshot of each step, and turns its answer into a plan."""

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._allowed = allowed_places(os.environ.get(URLS_VARIABLE, ""))
        self._callers = ThreadPool("controllers", MAX_CALLS_AT_ONCE)
        self._open: dict[str, tuple[dict[str, Any], asyncio.Future[Any]]] = {}

    async def begin(self) -> None:
        self.service.on_stop.push_async_callback((await self.service.bus.tail([topics.ANSWERS], self._hear)).close)

    def routes(self) -> APIRouter:
        router = APIRouter(prefix=API, tags=["runs"])

        @router.get("/snapshots/{request_id}")
        async def get_snapshot(request_id: Id) -> dict[str, Any]:
            """The snapshot that a controller on Kafka is being asked about."""
            if request_id not in self._open:
                raise Problem(404, "No run waits for an answer to this request.")
            return self._open[request_id][0]

        return router

    async def plan(self, turn: Turn) -> Plan:
        timeout_s, ask = seconds(turn.spec.timeout), self._post if turn.spec.url else self._publish
        snapshot = await self.service.threads.run(snapshot_json, turn.planning)
        try:
            async with asyncio.timeout(timeout_s):
                answer = await ask(turn, snapshot)
            plan = plan_of(turn.planning, *read_answer(answer, turn.inputs.devices.paths))
        except TimeoutError:
            plan = plan_without(turn.step, late(timeout_s))
        except NoAnswer as reason:
            plan = plan_without(turn.step, reason)
        transcript = self.transcript(turn)
        for warning in plan.warnings:
            transcript.add(turn.inputs.timeline.time(turn.step), "received", "power_kw", fault=warning)
        await transcript.save()
        return plan

    async def _post(self, turn: Turn, snapshot: dict[str, Any]) -> Any:
        url = turn.spec.url or ""
        if not is_allowed(url, self._allowed):
            cause = f"this server may not call {url.partition('?')[0]}"
            raise InputError(cause, f"Ask the operator to add it to {URLS_VARIABLE}", key="controllers")
        return await self._callers.run(post, url, snapshot, seconds(turn.spec.timeout))

    async def _publish(self, turn: Turn, snapshot: dict[str, Any]) -> Any:
        if not self.service.settings.kafka_bootstrap:
            remedy = "Use protocol: http, or a server with GRIDHOOD_KAFKA_BOOTSTRAP"
            raise InputError("this server does not run on Kafka", remedy, key="controllers")
        # A new id each time, so that a late answer cannot be taken for the answer to a later question.
        id, answer = secrets.token_hex(12), asyncio.get_running_loop().create_future()
        self._open[id] = snapshot, answer
        question = SnapshotTaken(request_id=id, run_id=turn.run_id, controller=turn.spec.name)
        try:
            try:
                await self.service.send(question.model_copy(update={"snapshot": snapshot}))
            except ValueError:
                await self.service.send(question.model_copy(update={"snapshot_url": f"{API}/snapshots/{id}"}))
            return await answer
        finally:
            del self._open[id]

    def _hear(self, message: Message) -> None:
        try:
            answer = read_json(message.value)
            if not isinstance(answer, dict) or not isinstance(answer.get("request_id"), str):
                raise NoAnswer("answered without a request_id")
        except NoAnswer as reason:
            log.warning("refused a record on the answers topic", reason=f"The controller {reason}.")
            return
        if (waiting := self._open.get(answer["request_id"])) and not waiting[1].done():
            waiting[1].set_result(answer)
