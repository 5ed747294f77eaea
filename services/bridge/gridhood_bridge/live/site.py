"""One live site in this process: its site controller, the protocols that reach its devices, and its saving."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any, Protocol

from prometheus_client import Counter

from gridhood.core.stored import pack
from gridhood.live.alerts import STANDING, Alert
from gridhood.live.grants import Command
from gridhood.live.links import Links
from gridhood.live.site_controller import Memory, SiteController
from gridhood.scenario.controllers import ControllerSpec
from gridhood_bridge import tables
from gridhood_bridge.live import store
from gridhood_bridge.live.store import Setup, State
from gridhood_kit.events.public import AlertRaised, site_fields
from gridhood_kit.faults import Unavailable
from gridhood_kit.logs import log
from gridhood_kit.store.database import Database
from gridhood_kit.tasks import Tasks

COMMANDS = Counter("gridhood_live_commands_total", "Limits decided for devices", ["reason"])
REFUSED = Counter("gridhood_live_refused_total", "Messages from devices that could not be read")

_ALERT_AGAIN_S = 3600
_MOST_UNSAVED = 50_000


class Transport(Protocol):
    """A protocol that carries a live site's readings and commands."""

    def check(self, links: Links) -> None:
        """Raise `InputError` if this server could not reach the devices."""

    def attach(self, site: "LiveSite") -> None: ...

    async def stop_run(self, site: "LiveSite") -> None:
        """The run stops, and the devices are to do without the bridge."""

    def detach(self, site: "LiveSite", is_replaced: bool) -> None: ...

    def before_tick(self, site: "LiveSite") -> None: ...

    async def send(self, site: "LiveSite", command: Command) -> str:
        """The outcome: accepted, rejected, unanswered or superseded."""

    async def ask_for_reading(self, site: "LiveSite", path: str) -> None: ...


def protocols_of(links: Links) -> dict[str, str]:
    return {path: "ocpp" if link.ocpp else "mqtt" for path, link in links.parts.items()}


class LiveSite:
    """Runs a site controller: sends its commands, announces its alerts, and saves its state."""

    def __init__(
        self,
        setup: Setup,
        memory: Memory,
        database: Database,
        owner: str,
        transports: dict[str, Transport],
        now: Callable[[], float],
        notify: Callable[[str, str, Alert], None],
    ) -> None:
        self._notify = notify
        self.assignment, self.now, self._database, self._owner = setup.assignment, now, database, owner
        self.id, self.run_id = setup.assignment.frozen.scenario_id, setup.assignment.run_id
        plans = ControllerSpec.model_validate(setup.assignment.spec).plans
        self.controller = SiteController(setup.inputs, setup.links, setup.assignment.sends, plans, memory, now())
        self._transport = {path: transports[name] for path, name in protocols_of(setup.links).items()}
        self.transports = list(dict.fromkeys(self._transport.values()))
        self.tasks, self.exchanges = Tasks(), set[asyncio.Task[object]]()
        self.notices: deque[Alert] = deque(maxlen=50)  # of single events, such as a message that was refused
        self.is_lost = False  # to another bridge, or to the end of its run
        self.is_stopping = False
        self.saved_s, self.ownership_s = -math.inf, setup.links.timing.lease_s / 2
        self.unsaved_commands: dict[Command, str] = {}
        self._to_announce: list[Alert] = []
        self._announced_s: dict[tuple[str, str], float] = {}
        self._saved_step, self._saving = self.controller.step_at(now()), asyncio.Lock()

    @property
    def is_due(self) -> bool:
        return self.now() - self.saved_s >= self.ownership_s / 4

    def tick(self) -> list[Command]:
        """It waits for nothing. A bridge that cannot prove its ownership falls silent before another may take over."""
        now_s = self.now()
        if self.is_lost or self.is_stopping or now_s - self.saved_s > 0.8 * self.ownership_s:
            return []
        for transport in self.transports:
            transport.before_tick(self)
        commands = self.controller.tick(now_s)
        for command in commands:
            COMMANDS.labels(command.reason).inc()
            log.info(
                "command",
                scenario_id=self.id,
                path=command.path,
                limit_kw=round(command.limit_kw, 3),
                reason=command.reason,
                sent=self.controller.sends,
            )
            if len(self.unsaved_commands) < _MOST_UNSAVED:
                self.unsaved_commands[command] = "sent" if self.controller.sends else "shadow"
            if self.controller.sends:
                self.exchange(self.send(command))
        for path in self.controller.unconfirmed(now_s):
            self.exchange(self._transport[path].ask_for_reading(self, path))
        for alert in self.controller.alerts.values():
            if now_s - alert.since_s >= (self.controller.timing.reaction_s if alert.kind == "overload" else 0):
                self._announce(alert)
        return commands

    def exchange(self, work: Coroutine[Any, Any, object]) -> None:
        """Start a short conversation with a device."""
        self.exchanges.add(task := self.tasks.spawn(work))
        task.add_done_callback(self.exchanges.discard)

    async def send(self, command: Command) -> str:
        outcome = self.unsaved_commands[command] = await self._transport[command.path].send(self, command)
        self.controller.grants.answer(command, outcome == "accepted")
        return outcome

    def notice(self, kind: str, path: str, message: str) -> None:
        self.notices.appendleft(alert := Alert(kind, path, message, self.now()))
        self._announce(alert)

    def refuse(self, path: str, reason: str) -> None:
        REFUSED.inc()
        self.notice("message_refused", path, f"A message from {path} was refused: {reason}.")

    def read(self, path: str, quantity: str, time_s: float, value: float, has_counter: bool = True) -> None:
        if self.controller.read(path, quantity, time_s, value, has_counter):
            self.notice("counter_reset", path, f"The counter of {path} was reset or jumped. That is not booked.")

    def _announce(self, alert: Alert) -> None:
        again_s = math.inf if alert.kind in STANDING else _ALERT_AGAIN_S
        if self.now() - self._announced_s.get((alert.kind, alert.path), -math.inf) >= again_s:
            self._announced_s[alert.kind, alert.path] = self.now()
            self._to_announce.append(alert)
            self._notify(self.id, self.controller.inputs.name, alert)
            log.warning(alert.message, scenario_id=self.id, kind=alert.kind)

    async def save(self, **columns: Any) -> None:
        """Also renews the ownership. Raises `Unavailable` unless everything that was known before is now stored."""
        async with self._saving:
            controller, now_s, tracker = self.controller, self.now(), self.controller.tracker
            changed, commands, alerts = tracker.changed, self.unsaved_commands, self._to_announce
            tracker.changed, self.unsaved_commands, self._to_announce = set(), {}, []
            ended = [session for id in changed if (session := tracker.ledger.sessions[id]).left_s is not None]
            sessions = [
                {"scenario_id": self.id, "id": one.id, "left_s": one.left_s, "data": pack(one)} for one in ended
            ]
            step = controller.step_at(now_s)
            chunks = store.chunks(controller.journal, max(self._saved_step - 1, 0), step)
            columns |= {"state": pack(State.of(controller.memory)), "owned_until_s": now_s + self.ownership_s}
            own = tables.sites.update().filter_by(scenario_id=self.id, run_id=self.run_id, owner=self._owner)
            try:
                async with self._database.transaction() as transaction:
                    if not await transaction.execute(own.values(columns)):
                        self.is_lost = True
                        raise Unavailable("bridge", "the site has ended, or another bridge owns it")
                    await store.put(transaction, tables.sessions, sessions)
                    rows = [{"run_id": self.run_id, "first_step": at, "data": data} for at, data in chunks.items()]
                    await store.put(transaction, tables.journal, rows)
                    await store.put(transaction, tables.commands, map(self._command_row, commands, commands.values()))
                    transaction.emit(*map(self._event, alerts))
            except BaseException:
                tracker.changed |= changed
                self.unsaved_commands, self._to_announce = commands | self.unsaved_commands, alerts + self._to_announce
                raise
            self.saved_s, self._saved_step = now_s, step

    def _command_row(self, command: Command, outcome: str) -> dict[str, Any]:
        values = {
            name: getattr(command, name) for name in ("time_s", "path", "limit_kw", "until_s", "safe_kw", "reason")
        }
        return {"scenario_id": self.id, "run_id": self.run_id, "outcome": outcome, **values}

    def _event(self, alert: Alert) -> AlertRaised:
        site = site_fields(self.assignment.frozen)
        return AlertRaised(**site, run_id=self.run_id, kind=alert.kind, message=alert.message)
