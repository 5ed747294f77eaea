"""One controller's run as a conversation with a scheduler. The simulation stands still while an answer is due."""

import asyncio
import json
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from gridhood.control.external import plan_of
from gridhood.control.knowledge import known_to
from gridhood.control.plan import Plan
from gridhood.core.errors import InputError
from gridhood.core.keys import seconds
from gridhood_bridge.external.dispatcher import Turn
from gridhood_bridge.external.transcript import Transcript
from gridhood_bridge.greencharge.notices import TIMELESS, Notice, as_body, as_json
from gridhood_bridge.greencharge.orders import Orders
from gridhood_bridge.greencharge.replies import read_reply
from gridhood_bridge.greencharge.script import Script
from gridhood_kit.tasks import wait_for_event

# The reference code waits no longer for a scheduler to react to a prediction, and many never do.
PREDICTION_WAIT_S = 3
_WANT_SCHEDULED = ("LOAD", "PREDICTION_UPDATE")

# Gives the URL at which a profile with this content is served.
Publish = Callable[[str], str]


class Conversation:
    """Tells a scheduler each step's events, waits for its answers, and makes the step's plan of them."""

    def __init__(self, turn: Turn, transcript: Transcript) -> None:
        self.run_id, self.spec, self.transcript = turn.run_id, turn.spec, transcript
        self.is_xmpp = turn.spec.protocol == "greencharge-xmpp"
        self.clock_s = 0
        self._timeline, self._step, self._timeout_s = turn.inputs.timeline, turn.step, seconds(turn.spec.timeout)
        known = known_to(turn.spec, turn.inputs)
        self._script, self._orders = Script(known, turn.spec.spelling, turn.step), Orders(turn.inputs)
        self._told = turn.step - 1
        self._untold: deque[Notice] = deque()
        self._waiting: Notice | None = None  # for the transport to take
        self._taken: Notice | None = None
        self.has_notice = asyncio.Event()
        self._was_taken, self._answered, self._is_idle = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._warnings: list[str] = []

    async def plan(self, turn: Turn) -> Plan:
        """After a restart the clock asks again for steps that were told already. Their orders still stand."""
        self._step = turn.step
        if turn.step > self._told:
            self._untold += await asyncio.to_thread(self._script.at, turn.planning)
            self._told = turn.step
        has_news = bool(self._untold)
        while self._untold:
            await self._tell(self._untold.popleft())
        if has_news and not self.is_xmpp:
            # A scheduler that asks for more has reacted to all that it was told.
            await wait_for_event(self._is_idle, self._timeout_s)
        power_kw = self._orders.power_kw(turn.planning)
        self._step += 1
        if self._step == self._timeline.steps:
            with suppress(TimeoutError):
                for notice in self._script.closing(turn.planning):
                    await asyncio.wait_for(self._tell(notice), self._timeout_s)
        await self.transcript.save()
        warnings, self._warnings = self._warnings, []
        return plan_of(turn.planning, power_kw, warnings)

    async def _tell(self, notice: Notice) -> None:
        self._waiting = notice
        self._was_taken.clear()
        self.has_notice.set()
        await self._was_taken.wait()
        await self.transcript.save()
        if notice.subject == "PREDICTION_UPDATE" and self.is_xmpp:
            is_paper = self.spec.spelling == "paper"
            wait_s = self._timeout_s if is_paper else min(self._timeout_s, PREDICTION_WAIT_S)
            await wait_for_event(self._answered, wait_s)
        elif notice.wants_answer and notice.target:
            is_booked = notice.subject == "EV" and self._orders.has(notice.target)
            if not is_booked and not await wait_for_event(self._answered, self._timeout_s):
                fault = f"The scheduler did not answer {notice.subject} within {self._timeout_s} s."
                self._note(notice.target[0], notice.path, fault)

    def take(self, publish: Publish) -> dict[str, str] | str | None:
        """The next event, once: its fields for REST, or its body for XMPP."""
        notice, self._waiting = self._waiting, None
        self.has_notice.clear()
        if notice is None:
            self._is_idle.set()
            return None
        self._taken = notice
        self._orders.offer(notice)
        self._answered.clear()
        self._is_idle.clear()
        self._was_taken.set()
        self.clock_s = self.clock_s if notice.subject in TIMELESS else notice.time_s
        url = notice.profile and publish(notice.profile)
        message = as_body(notice, url, self.spec.spelling) if self.is_xmpp else as_json(notice, url)
        text = message if isinstance(message, str) else json.dumps(message)
        self.transcript.add(self._time(), "sent", text, notice.path)
        return message

    def hear(self, text: str, file: bytes | None = None) -> None:
        """Raises InputError for a message that is refused. The conversation goes on."""
        try:
            reply = read_reply(text, file)
            about = None if reply.subject == "SCHEDULED" else self._orders.notice_for(reply)
            change = self._orders.take(reply, about.target, self._step) if about and about.target else None
        except InputError as error:
            self._note(text, None, f"Refused: {error}", "Some of the scheduler's messages were refused.")
            raise
        self._note(
            text + f" ({len(reply.profile.time_s)} rows)" if reply.profile else text,
            about.path if about else None,
            change,
        )
        if taken := self._taken:
            wants_scheduled = taken.subject in _WANT_SCHEDULED
            if about is None:
                # Over XMPP a profile travels apart from SCHEDULED, and may well come after it.
                is_settled = wants_scheduled or not self.is_xmpp
            else:
                is_settled = about.target == taken.target and not (wants_scheduled and self.is_xmpp)
            if is_settled:
                self._answered.set()

    def _time(self) -> datetime:
        time_s = self._taken.time_s if self._taken else self._timeline.start_s
        return self._timeline.time((time_s - self._timeline.start_s) / self._timeline.step_s)

    def _note(self, text: str, path: str | None, fault: str | None, summary: str | None = None) -> None:
        self.transcript.add(self._time(), "received", text, path, fault)
        if fault and (warning := f"{summary or fault} The run's messages say when.") not in self._warnings:
            self._warnings.append(warning)
