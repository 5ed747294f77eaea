"""The simulator's side of the protocol. As in the original, it holds one conversation at a time."""

import asyncio
import hashlib
import os
from functools import partial
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse, Response

from gridhood.control.plan import Plan
from gridhood.core.errors import InputError
from gridhood_bridge.adapters import require
from gridhood_bridge.external.dispatcher import ControllerAdapter, Turn
from gridhood_bridge.greencharge.conversation import Conversation
from gridhood_kit.cache import LruCache
from gridhood_kit.http.fields import Id
from gridhood_kit.http.problems import Problem
from gridhood_kit.http.roles import needs
from gridhood_kit.logs import log
from gridhood_kit.service import Service

URL_VARIABLE = "GRIDHOOD_GREENCHARGE_URL"
PROFILE_BYTES = 128 * 2**20
MAX_FIELD_BYTES = 4 * 2**20


class GreenCharge(ControllerAdapter):
    """Carries a conversation's messages to and from a scheduler, over REST or XMPP."""

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._url = os.environ.get(URL_VARIABLE, "").rstrip("/")
        self._current: Conversation | None = None
        self._changed = asyncio.Event()
        self._clock = {"sim_id": "", "time": "0"}
        self._profiles: LruCache[str, str] = LruCache(PROFILE_BYTES)
        self._xmpp = None
        if os.environ.get("GRIDHOOD_XMPP_JID"):
            require("xmpp", "the GreenCharge protocol over XMPP")
            from gridhood_bridge.greencharge.xmpp import Xmpp

            if not self._url:
                remedy = "Set it to the address at which the scheduler reaches this server"
                raise InputError("messages over XMPP need it for their links", remedy, key=URL_VARIABLE)
            self._xmpp = Xmpp(self._hear_body)

    async def begin(self) -> None:
        if self._xmpp:
            self.service.tasks.spawn(self._xmpp.stay_connected())

    async def plan(self, turn: Turn) -> Plan:
        if turn.spec.protocol == "greencharge-xmpp" and not self._xmpp:
            remedy = "Use protocol: greencharge, or ask the operator to set GRIDHOOD_XMPP_JID"
            raise InputError("this server has no XMPP account", remedy, key="controllers")
        while (other := self._current) and (other.run_id, other.spec) != (turn.run_id, turn.spec):
            self._changed.clear()
            await self._changed.wait()
        talk = self._current = self._current or Conversation(turn, self.transcript(turn))
        sending = self.service.tasks.spawn(self._send_bodies(talk))
        try:
            plan = await talk.plan(turn)
        finally:
            sending.cancel()
        if turn.step + 1 == turn.inputs.timeline.steps:
            self.run_ended(turn.run_id)
        return plan

    def run_ended(self, run_id: str) -> None:
        if self._current and self._current.run_id == run_id:
            self._current = None
            self._changed.set()

    async def _send_bodies(self, talk: Conversation) -> None:
        while self._xmpp and talk.is_xmpp:
            await talk.has_notice.wait()
            await self._xmpp.scheduler_is_there.wait()
            self._xmpp.send(str(talk.take(partial(self._publish, self._url))))

    def _hear_body(self, body: str) -> None:
        """XMPP has no refusal that a scheduler would expect, so the reason is only recorded."""
        try:
            self._talk().hear(body)
        except (InputError, Problem) as error:
            log.info("refused a scheduler's message", reason=str(error))

    def _talk(self) -> Conversation:
        if not self._current:
            remedy = "Answer each event before SIMULATION_END, or start a run with protocol: greencharge"
            raise Problem(409, f"No run is waiting for a scheduler, so this answer has no effect. {remedy}.")
        return self._current

    def _publish(self, base_url: str, profile: str) -> str:
        name = f"{hashlib.sha256(profile.encode()).hexdigest()[:24]}.csv"
        self._profiles.put(name, profile, len(profile))
        return f"{base_url}/profiles/{name}"

    def _time(self) -> dict[str, str]:
        if self._current:
            self._clock = {"sim_id": self._current.run_id, "time": str(self._current.clock_s)}
        return self._clock

    def routes(self) -> APIRouter:
        router = APIRouter(include_in_schema=False)

        @router.get("/getmessage")
        @needs("editor")
        async def get_message(request: Request) -> dict[str, Any]:
            talk, base_url = self._current, self._url or str(request.base_url).rstrip("/")
            message = talk.take(partial(self._publish, base_url)) if talk and not talk.is_xmpp else None
            return {**self._time(), "message": message or "no new message"}

        @router.get("/gettime")
        async def get_time() -> dict[str, str]:
            return self._time()

        @router.get("/profiles/{name}")
        async def get_profile(name: Id) -> Response:
            if (profile := self._profiles.get(name)) is None:
                raise Problem(404, "There is no such profile. Fetch one soon after the event that names it.")
            return PlainTextResponse(profile)

        @router.post("/postanswer")
        async def post_answer(request: Request) -> Response:
            async with request.form(max_files=2, max_fields=20, max_part_size=MAX_FIELD_BYTES) as form:
                parts = {
                    name: part.encode(errors="replace") if isinstance(part, str) else await part.read()
                    for name, part in form.items()
                }
            if "response" not in parts:
                raise Problem(400, "Send a form with the field `response`.")
            talk = self._talk()
            try:
                talk.hear(parts["response"].decode(errors="replace"), parts.get("csvfile", parts.get("thefile")))
            except InputError as error:
                raise Problem(400, str(error)) from None
            finally:
                await talk.transcript.save()
            return Response()

        return router
