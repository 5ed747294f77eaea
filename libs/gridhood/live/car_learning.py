"""Learns from a car's readings how many phases it uses, whether it takes less than it may, and whether it is full."""

import math
from typing import NamedTuple

from gridhood.devices.charger.parameters import Charger
from gridhood.live.sessions import IDLE_KW, LiveSession

_LOADED_A = 1.0
_FULL_AFTER_S = 60


class Offer(NamedTuple):
    """A limit that a car has had time to follow, as the power that it would take on its phases."""

    limit_kw: float
    amp_kw: float


class CarLearning:
    """Sets `phase_count`, `max_kw` and `is_full` of the open sessions."""

    def __init__(self) -> None:
        self.at_faulty: set[int] = set()  # the sessions that are idle because of their chargers
        self._currents_a: dict[str, dict[str, float]] = {}  # by path and phase
        self._idle_since_s: dict[int, float] = {}

    def note_current(self, path: str, phase: str, current_a: float) -> None:
        self._currents_a.setdefault(path, {})[phase] = current_a

    def unplug(self, path: str) -> None:
        self._currents_a.pop(path, None)

    def learn(self, session: LiveSession, charger: Charger, offer: Offer | None, is_faulty: bool, now_s: float) -> bool:
        """Says whether anything has changed."""
        before, is_drawing = _learned(session), session.power_kw > IDLE_KW
        loaded = sum(amps > _LOADED_A for amps in self._currents_a.get(session.path, {}).values())
        if loaded and len(charger.phases) == 3:
            # On an IT network, the current of one phase returns through another.
            session.phase_count = max(session.phase_count or 0, 1 if loaded == 2 and charger.is_it else loaded)
        if is_drawing or session.id in self.at_faulty:
            session.is_full = False
            self._idle_since_s.pop(session.id, None)
            self.at_faulty.discard(session.id)
        if is_faulty and not is_drawing:
            session.is_full = True
            self.at_faulty.add(session.id)
        elif offer and not is_drawing:
            session.is_full = now_s - self._idle_since_s.setdefault(session.id, now_s) >= _FULL_AFTER_S
        elif offer:
            session.max_kw = _most_kw(session, offer, knows_phases=bool(loaded) or len(charger.phases) < 3)
        return before != _learned(session)


def _learned(session: LiveSession) -> tuple[object, ...]:
    return session.phase_count, session.max_kw, session.is_full


def _most_kw(session: LiveSession, offer: Offer, knows_phases: bool) -> float | None:
    """Two amps above what a car takes, once that is three below its limit. A car that reaches this is set free."""
    if session.power_kw > offer.limit_kw - offer.amp_kw:
        return None if offer.limit_kw >= (session.max_kw or 0) - offer.amp_kw else session.max_kw
    # Without currents, a car on one phase of three looks like one that takes less.
    if knows_phases and session.power_kw + 3 * offer.amp_kw < min(offer.limit_kw, session.max_kw or math.inf):
        return session.power_kw + 2 * offer.amp_kw
    return session.max_kw
