"""Real charging sessions: who is plugged in, what they need, and each kWh booked once."""

from dataclasses import dataclass, field

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.stored import stored_as
from gridhood.core.timeline import Timeline
from gridhood.data.sessions import RecordedSessions
from gridhood.devices.charger.forecast_habits import habit
from gridhood.live.dialect import Dialect
from gridhood.live.requests import Booking, Cycle

IDLE_KW = 0.2
# A counter that runs faster than its charger can has jumped. The margin is for voltage and for late stamps.
_SPEED_MARGIN, _LATE_S = 1.25, 120
_ALLOWED_S = 900
_BEFORE_STOPPED_KWH = 0.1  # what a car may take before a limit of zero reaches its charger


@stored_as("live.need")
@dataclass
class Need:
    """The energy that a car is to have by its departure, and who says so."""

    departure_s: float
    energy_kwh: float  # over the whole session
    source: str  # driver, car or habit
    stated_s: float = 0.0


@stored_as("live.session")
@dataclass
class LiveSession:
    """One car's time at a real charger, which may span several OCPP transactions."""

    id: int
    path: str
    need: Need
    # The energy so far, as a curve with at most two points in a step. It starts at the arrival.
    times_s: list[float]
    kwh: list[float]
    left_s: float | None = None
    transaction: int | None = None
    began_with: str = ""  # tells a repeat of the message that began it
    power_kw: float = 0.0
    power_s: float = 0.0
    starts: float = 0.0  # as in CarState
    # Learned from the car's readings:
    phase_count: int | None = None
    max_kw: float | None = None
    is_full: bool = False
    transaction_s: float | None = None  # when its present transaction began, if that was seen
    is_allowed: bool = True  # a known tag or a link has started it, or the site is open
    is_paused: bool = False  # its transaction has ended with the car still there, and another is to follow
    tag_name: str | None = None  # whose tag began it

    @property
    def arrival_s(self) -> float:
        return self.times_s[0]

    @property
    def is_turned_away(self) -> bool:
        """Nobody has let it charge, so it is neither planned for nor billed."""
        return not self.is_allowed and self.kwh[-1] < _BEFORE_STOPPED_KWH

    def booked_until(self, times_s: Floats) -> Floats:
        return np.interp(times_s, self.times_s, self.kwh)

    def energy_kwh(self, now_s: float, timeout_s: float) -> float:
        """What is booked, and what the last power reading says has flowed since."""
        since_s = min(now_s, self.power_s + timeout_s) - self.times_s[-1] if self.left_s is None else 0
        return self.kwh[-1] + self.power_kw * max(since_s, 0) / 3600

    def energy_at(self, time_s: float) -> float:
        """As booked, or after the last booking as if the last power reading still held."""
        if time_s <= self.times_s[-1]:
            return float(self.booked_until(np.array(time_s)))
        return self.energy_kwh(time_s, np.inf)


@stored_as("live.socket")
@dataclass
class Socket:
    """What is remembered of one charger."""

    counter_kwh: float | None = None
    counter_s: float = 0.0
    next_need: Need | None = None  # stated before the car came
    start_kwh: float = 0.0  # the counter at the start of its transaction
    allowed_until_s: float = 0.0  # a driver's link has asked for the next car to be charged
    dialect: Dialect = field(default_factory=Dialect)


@dataclass
class Ledger:
    """A site's sessions, counters and requests. It outlives each run."""

    sessions: dict[int, LiveSession] = field(default_factory=dict)  # by id, rising
    sockets: dict[str, Socket] = field(default_factory=dict)
    bookings: list[Booking] = field(default_factory=list)  # until their cars come
    cycles: list[Cycle] = field(default_factory=list)


class SessionTracker:
    """Keeps the ledger up to date as cars come, charge and go, and as drivers state their needs."""

    def __init__(self, ledger: Ledger, timeline: Timeline, max_kw: dict[str, float], timeout_s: float) -> None:
        self.ledger, self._timeline, self._max_kw, self._timeout_s = ledger, timeline, max_kw, timeout_s
        self.changed: set[int] = set()  # the sessions to save
        self.version = 0  # grows whenever the cars' set-points may have changed
        self.open: dict[str, LiveSession] = {}
        ledger.bookings = [one for one in ledger.bookings if one.path in max_kw and one.until_s > timeline.start_s]
        ledger.cycles = [one for one in ledger.cycles if one.latest_s >= timeline.start_s]
        for path in max_kw:
            ledger.sockets.setdefault(path, Socket())
        self.resume(set())

    def resume(self, changed: set[int]) -> None:
        """Go on from the ledger as it is now. `changed` are the sessions in it that have not been saved."""
        self.changed |= changed
        self.open = {session.path: session for session in self.ledger.sessions.values() if session.left_s is None}
        for path in self.open.keys() - self._max_kw.keys():
            self.leave(path, self.open[path].times_s[-1])

    def at(self, path: str) -> list[LiveSession]:
        return [session for session in self.ledger.sessions.values() if session.path == path]

    def arrive(self, path: str, time_s: float, counter_kwh: float | None = None) -> LiveSession:
        """Ends the session before it, if that was never reported. What the counter shows now is nobody's energy."""
        socket, earlier = self.ledger.sockets[path], self.at(path)
        self.leave(path, time_s, counter_kwh)
        time_s = max([time_s, *(session.left_s or 0 for session in earlier[-1:])])
        need, socket.next_need, socket.allowed_until_s = socket.next_need, None, 0.0
        if booking := self._booking_due(path, time_s):
            self.ledger.bookings.remove(booking)
            if need is None or need.departure_s <= time_s or need.stated_s < booking.made_s:
                need = Need(booking.departure_s, booking.energy_kwh, "driver", booking.made_s)
        if need is None or need.departure_s <= time_s:
            need = self._habit(path, time_s)
        session = LiveSession(max(self.ledger.sessions, default=0) + 1, path, need, [time_s], [0.0], power_s=time_s)
        self.ledger.sessions[session.id] = self.open[path] = session
        if counter_kwh is not None or time_s - socket.counter_s > self._timeout_s:
            socket.counter_kwh = counter_kwh
        socket.counter_s = time_s
        self.touch(session)
        return session

    def leave(self, path: str, time_s: float, counter_kwh: float | None = None) -> None:
        if not (session := self.open.get(path)):
            return
        if counter_kwh is not None:
            self.count(path, max(time_s, self.ledger.sockets[path].counter_s), counter_kwh)
        else:
            self._book(session, time_s, session.energy_kwh(time_s, self._timeout_s) - session.kwh[-1])
        session.left_s, session.power_kw = max(time_s, session.times_s[-1]), 0.0
        del self.open[path]
        self.touch(session)

    def count(self, path: str, time_s: float, counter_kwh: float) -> bool:
        """Book what a counter has risen by. Says whether it has been reset or has jumped, which books an estimate."""
        socket, session = self.ledger.sockets[path], self.open.get(path)
        if time_s < socket.counter_s:
            return False
        before_kwh, is_sound = socket.counter_kwh, self.follows(path, time_s, counter_kwh)
        socket.counter_kwh, socket.counter_s = counter_kwh, time_s
        if session is None or before_kwh is None:
            return False
        estimate_kwh = session.energy_kwh(time_s, self._timeout_s) - session.kwh[-1]
        self._book(session, time_s, counter_kwh - before_kwh if is_sound else estimate_kwh)
        return not is_sound

    def follows(self, path: str, time_s: float, counter_kwh: float) -> bool:
        """Whether the counter that was last read can have come to this."""
        socket = self.ledger.sockets[path]
        if socket.counter_kwh is None:
            return True
        return 0 <= counter_kwh - socket.counter_kwh <= self.most_kwh(path, time_s - socket.counter_s)

    def draw(self, path: str, time_s: float, power_kw: float, has_counter: bool) -> None:
        if not (session := self.open.get(path)) or time_s < session.power_s:
            return
        if not has_counter:
            self._book(session, time_s, session.energy_kwh(time_s, self._timeout_s) - session.kwh[-1])
        session.power_kw, session.power_s = max(power_kw, 0), time_s
        if (power_kw > IDLE_KW) != (session.starts > 0):
            session.starts = -session.starts + (power_kw > IDLE_KW)

    def state(self, path: str, need: Need | None) -> None:
        """For the session under way, or else the next. None takes a statement back."""
        if not (session := self.open.get(path)):
            self.ledger.sockets[path].next_need = need
            return
        session.need = need or self._habit(path, session.arrival_s)
        session.is_allowed |= need is not None
        self.touch(session)

    def allow(self, path: str, now_s: float) -> None:
        """A driver's link starts a charge without stating a need: for the car that is there, or one that comes soon."""
        if session := self.open.get(path):
            session.is_allowed = True
            self.touch(session)
        else:
            self.ledger.sockets[path].allowed_until_s = now_s + _ALLOWED_S

    def is_expected(self, path: str, time_s: float) -> bool:
        """A driver's link or a booking has asked for a charge here."""
        socket = self.ledger.sockets[path]
        if session := self.open.get(path):
            return session.is_paused and session.is_allowed
        until_s = max(socket.allowed_until_s, socket.next_need.departure_s if socket.next_need else 0)
        return time_s < until_s or self._booking_due(path, time_s) is not None

    def standing(self, now_s: float) -> list[Booking]:
        """The bookings whose car may still come, the soonest first."""
        return sorted((one for one in self.ledger.bookings if now_s < one.until_s), key=lambda one: one.arrival_s)

    def ask(self, request: Booking | Cycle) -> None:
        if isinstance(request, Booking):
            self.ledger.bookings.append(request)
        else:
            self.ledger.cycles.append(request)
        self.version += 1

    def cancel(self, id: str, paths: list[str]) -> bool:
        """Says whether one of those devices had such a booking or cycle."""
        ledger, count = self.ledger, len(self.ledger.bookings) + len(self.ledger.cycles)
        ledger.bookings = [one for one in ledger.bookings if one.id != id or one.path not in paths]
        ledger.cycles = [one for one in ledger.cycles if one.id != id or one.path not in paths]
        self.version += 1
        return len(ledger.bookings) + len(ledger.cycles) < count

    def _booking_due(self, path: str, time_s: float) -> Booking | None:
        return next((one for one in self.standing(time_s) if one.path == path and one.is_due(time_s)), None)

    def touch(self, session: LiveSession) -> None:
        self.changed.add(session.id)
        self.version += 1

    def _habit(self, path: str, arrival_s: float) -> Need:
        ended = [session for session in self.at(path) if session.left_s is not None and not session.is_turned_away]
        past = [(session.arrival_s, session.left_s, session.kwh[-1]) for session in ended]
        sessions = RecordedSessions(*np.array(past, float).reshape(-1, 3).T)
        return Need(*habit(sessions, arrival_s, self._timeline.timezone), "habit")

    def most_kwh(self, path: str, seconds: float) -> float:
        return _SPEED_MARGIN * self._max_kw[path] * (seconds + _LATE_S) / 3600

    def _book(self, session: LiveSession, time_s: float, energy_kwh: float) -> None:
        times_s, step_s, total_kwh = session.times_s, self._timeline.step_s, session.kwh[-1] + energy_kwh
        time_s = max(time_s, times_s[-1] + 1e-3)
        steps = {(one_s - self._timeline.start_s) // step_s for one_s in (*times_s[-2:], time_s)}
        if len(times_s) > 1 and (len(steps) == 1 or session.kwh[-2] == total_kwh):
            del times_s[-1], session.kwh[-1]
        times_s.append(time_s)
        session.kwh.append(total_kwh)
        self.changed.add(session.id)
