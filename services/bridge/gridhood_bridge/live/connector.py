"""One connector of a live site's charger: its transactions, and what is asked of it unprompted."""

import math

from gridhood.live.sessions import IDLE_KW, LiveSession
from gridhood.live.status import ChargerStatus
from gridhood_bridge.live.frames import Endpoint, Payload, whole
from gridhood_bridge.live.limiter import Limiter
from gridhood_bridge.live.samples import Samples
from gridhood_bridge.live.site import LiveSite
from gridhood_bridge.live.trials import Trials

# A session's first transaction has the session's id, and each further one this much more.
_NEXT_TRANSACTION, _LARGEST_ID = 1_000_000, 2**31 - 1
_INTERRUPTIONS = ("Other", "PowerLoss", "Reboot", "SoftReset", "HardReset")
_LATE_SHARE = 1.25  # of the interval between samples
_FREE_FOR_S = 150
_UNHEEDED_S = 45  # less than it takes for a car to count as resting
_QUICK_STARTS = 3


class Connector:
    """Maps one connector's OCPP transactions and statuses to charging sessions."""

    def __init__(self, charger: Endpoint, site: LiveSite, path: str, remote_tag: str) -> None:
        self._charger, self._site, self._controller, self.path = charger, site, site.controller, path
        self._row, self._remote_tag = site.controller.rows[path], remote_tag
        self.limiter, self.samples = Limiter(charger, site, path), Samples(site, path)
        self._trials, self._number = Trials(site, path, self.limiter), self.limiter.outlet.connector
        self._polled_s = site.now()
        self._started_s, self._starts = -math.inf, 0  # remote starts that have not led to a transaction yet
        self._heeded_s = site.now()  # when its transaction was last shown to go on, or had no cause to show it
        self._lost_s: float | None = None  # when that was taken to have ended without a word

    @property
    def _session(self) -> LiveSession | None:
        return self._controller.tracker.open.get(self.path)

    def note_status(self, name: str, error: str) -> None:
        controller, now_s, before = self._controller, self._site.now(), self._controller.statuses.get(self.path)
        error = "" if error == "NoError" else error
        since_s = before.since_s if before and (before.name, before.error) == (name, error) else now_s
        status = controller.statuses[self.path] = ChargerStatus(name, error, since_s)
        if name.startswith("Suspended") and self._session and self._session.power_kw > IDLE_KW:
            self._poll(now_s)  # or its last energy would be booked over the time until its next sample
        if status.draws_nothing:
            self._site.read(self.path, "power", now_s, 0.0)
        if name == "Available":
            self._starts = 0
            if self._session and self._session.is_paused:
                controller.leave(self.path, now_s)
        elif name == "Charging" and not controller.steering.is_moving[self._row]:
            self._poll(now_s)

    def start(self, stamp: object, counter_kwh: float | None, is_allowed: bool) -> LiveSession:
        """A message that is repeated gets the same answer."""
        controller, began_with = self._controller, f"{stamp} {round((counter_kwh or 0) * 1000)}"[:100]
        if session := next(
            (session for session in controller.tracker.at(self.path) if session.began_with == began_with), None
        ):
            return session
        time_s, socket = self.samples.time_of(stamp), controller.tracker.ledger.sockets[self.path]
        is_allowed |= controller.tracker.is_expected(self.path, time_s)
        if (session := self._session) and session.is_paused:
            if (
                session.transaction
                and counter_kwh is not None
                and controller.tracker.follows(self.path, time_s, counter_kwh)
            ):
                controller.tracker.count(
                    self.path, time_s, counter_kwh
                )  # what a transaction without an end has not reported
            later = session.transaction + _NEXT_TRANSACTION if session.transaction else session.id
            session.transaction = later if later <= _LARGEST_ID and self._is_own(session, later) else session.id
            socket.counter_kwh, socket.counter_s = counter_kwh, max(time_s, socket.counter_s)
            controller.steering.expect_change(self._row, self._site.now(), 0.0)
        else:
            session = controller.arrive(self.path, time_s, counter_kwh)
            session.transaction = session.id
        session.began_with, session.transaction_s, session.is_allowed, session.is_paused = (
            began_with,
            time_s,
            is_allowed,
            False,
        )
        socket.start_kwh = counter_kwh or 0.0
        controller.tracker.touch(session)
        self._begin_transaction()
        return session

    def stop(self, transaction: int | None, stamp: object, counter_kwh: float | None, reason: object) -> None:
        controller, session = self._controller, self._session
        self._hear_of(transaction, math.inf)
        if not session or session.is_paused or transaction != session.transaction:
            return
        time_s = max(self.samples.time_of(stamp), controller.tracker.ledger.sockets[self.path].counter_s)
        if counter_kwh is not None:
            counter_kwh = self.samples.counter(time_s, counter_kwh, names_transaction=True)
        zero_since_s = max(controller.grants.changed_s[self._row], session.transaction_s or 0)
        is_at_zero = (
            controller.grants.limit_kw[self._row] == 0 and 0 <= time_s - zero_since_s <= controller.timing.follow_s
        )
        is_interrupted = reason in _INTERRUPTIONS or (is_at_zero and reason in (None, "Local"))
        status = controller.statuses.get(self.path)
        if not (controller.sends and session.is_allowed and is_interrupted) or (status and status.name == "Available"):
            controller.leave(self.path, time_s, counter_kwh)
            return
        if is_at_zero and reason == "Other":
            self.limiter.dialect.note("stops-at-zero")
        if counter_kwh is not None:
            self._site.read(self.path, "energy", time_s, counter_kwh)
        self._site.read(self.path, "power", time_s, 0.0)
        self._set_paused(session, True)

    def take_samples(self, payload: Payload) -> None:
        transaction = whole(payload.get("transactionId"))
        if transaction is not None and transaction <= 0:
            transaction = None
            if self._session:
                self.limiter.dialect.note("transaction-zero")
        for time_s, values in self.samples.read(payload):
            self._hear_of(transaction, time_s)
            if self._is_current(transaction, time_s, values.get("power", 0)):
                self.samples.take(time_s, values, names_transaction=transaction is not None)

    def watch(self, now_s: float) -> None:
        controller, session, status = self._controller, self._session, self._controller.statuses.get(self.path)
        # A charger that was offline says that it is free before it sends the end of its transaction, if it ever does.
        if session and status and status.name == "Available" and now_s - status.since_s > _FREE_FOR_S:
            controller.leave(self.path, status.since_s)
            return
        if session and session.power_kw <= IDLE_KW and (session.is_paused or (status and status.draws_nothing)):
            controller.steering.readings.note(self._row, now_s - controller.timing.meter_timeout_s, 0.0)
        if not controller.sends:
            return
        if session:
            self._miss_transaction(session, now_s)
        elif status and self._may_begin(status, now_s):
            session = controller.arrive(self.path, now_s)  # so that it is planned for, and its transaction follows
            session.is_paused, self._lost_s = status.name != "SuspendedEVSE", None
        self.limiter.watch()
        self._trials.watch(now_s)
        is_running = not session.is_paused if session else bool(status and not status.draws_nothing and status.has_car)
        is_late = (
            now_s - max(self.samples.arrived_s, self._polled_s) >= _LATE_SHARE * controller.timing.charger_interval_s
        )
        if is_running and is_late:
            self.limiter.dialect.note("needs-polling")
            self._poll(now_s)
        if self._wants_start(now_s):
            self._started_s, self._starts = now_s, self._starts + 1
            self._site.exchange(self._start_remotely())

    def _may_begin(self, status: ChargerStatus, now_s: float) -> bool:
        """Whether a car that is plugged in with no session has been asked to charge."""
        controller, tracker = self._controller, self._controller.tracker
        if status.name == "Finishing":  # its driver has ended the charge, so only a new request starts another
            socket = tracker.ledger.sockets[self.path]
            stated_s = socket.next_need.stated_s if socket.next_need else 0
            return now_s < socket.allowed_until_s or stated_s > status.since_s
        is_asked = controller.links.is_open or tracker.is_expected(self.path, now_s)
        if is_asked and status.name == "SuspendedEVSE":  # it charges without transactions, unless one is on its way
            since_s = max([status.since_s, *(session.left_s or 0 for session in tracker.at(self.path)[-1:])])
            return now_s - since_s >= 2 * controller.timing.follow_s
        return is_asked and status.name == "Preparing"

    def _miss_transaction(self, session: LiveSession, now_s: float) -> None:
        """After a power cut a charger may forget its transaction, and wait in Preparing whatever it is offered."""
        controller, status = self._controller, self._controller.statuses.get(self.path)
        is_waiting = status and status.name == "Preparing" and session.power_kw <= IDLE_KW and not session.is_paused
        if not (is_waiting and session.transaction and controller.grants.limit_kw[self._row] > IDLE_KW):
            self._heeded_s = now_s
        elif now_s - self._heeded_s >= _UNHEEDED_S:
            self._lost_s = now_s
            self._set_paused(session, True)

    def _hear_of(self, transaction: int | None, time_s: float) -> None:
        """A message names a transaction, which was perhaps not lost after all."""
        if (session := self._session) and transaction is not None and transaction == session.transaction:
            self._heeded_s = self._site.now()
            if self._lost_s is not None and time_s > self._lost_s:
                self._lost_s = None
                self._set_paused(session, False)

    def _set_paused(self, session: LiveSession, is_paused: bool) -> None:
        session.is_paused = is_paused
        self._controller.tracker.touch(session)
        self._controller.grants.forget(self._row)

    def _begin_transaction(self) -> None:
        self._heeded_s, self._lost_s = self._site.now(), None
        if (status := self._controller.statuses.get(self.path)) and status.name == "Available":
            del self._controller.statuses[self.path]
        self._starts, self._polled_s = 0, self._site.now()
        for part in (self.limiter, self.samples, self._trials):
            part.begin_transaction()

    def _is_own(self, session: LiveSession, transaction: int) -> bool:
        return transaction == session.transaction or transaction % _NEXT_TRANSACTION == session.id

    def _is_current(self, transaction: int | None, time_s: float, power_kw: float) -> bool:
        """A transaction that began before the bridge was there becomes a session now."""
        controller, session = self._controller, self._session
        if session and transaction in (None, session.transaction):
            return not session.is_paused
        earlier = controller.tracker.at(self.path)
        if transaction is None:
            status = controller.statuses.get(self.path)
            is_after = not earlier or time_s > (earlier[-1].left_s or 0) + controller.timing.follow_s
            if not (power_kw > IDLE_KW and is_after and not (status and status.draws_nothing)):
                return False
        elif any(self._is_own(one, transaction) for one in earlier):
            return False
        elif session and session.transaction is None and not session.is_paused:
            session.transaction = transaction
            return True
        controller.arrive(self.path, time_s).transaction = transaction
        socket = controller.tracker.ledger.sockets[self.path]
        socket.counter_kwh, socket.start_kwh = None, 0.0
        self._begin_transaction()
        return True

    def _poll(self, now_s: float) -> None:
        if self._controller.sends:
            self._polled_s = now_s
            self._site.exchange(self.ask_for_reading())

    async def ask_for_reading(self) -> None:
        await self._charger.trigger("MeterValues", self._number)

    async def ask_for_status(self) -> None:
        await self._charger.trigger("StatusNotification", self._number)

    def _wants_start(self, now_s: float) -> bool:
        controller, session, status = self._controller, self._session, self._controller.statuses.get(self.path)
        pause_s = 2 * controller.timing.follow_s if self._starts < _QUICK_STARTS else 4 * controller.timing.lease_s
        if (self._starts and now_s - self._started_s < pause_s) or (status and status.is_faulty):
            return False
        if not session or not session.is_paused:
            return False
        if session.transaction is None:  # a charger that starts by itself, or a driver with a tag, goes first
            plugged_s = status.since_s if status and status.name == "Preparing" else session.arrival_s
            return now_s - plugged_s >= controller.timing.follow_s / 2
        return bool((command := controller.grants.last(self._row)) and command.limit_kw > 0)

    async def _start_remotely(self) -> None:
        is_first, asked = (
            not (self._session and self._session.transaction),
            {"connectorId": self._number, "idTag": self._remote_tag},
        )
        if await self._charger.outcome("RemoteStartTransaction", **asked) == "accepted" and is_first:
            self.limiter.dialect.note("waits-for-remote-start")
        if self._starts == _QUICK_STARTS:
            words = "has a car that should charge, but does not start. It may need to be unplugged"
            self._site.notice("start_failed", self.path, f"{self.path} {words}.")
            await self.ask_for_status()
