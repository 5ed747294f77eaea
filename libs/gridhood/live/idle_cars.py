"""Wakes idle cars. One that is held at zero cannot ask for power again, so it is offered some now and then."""

from gridhood.live.sessions import LiveSession

_OFFER_S, _EVERY_S = 60, 900
_BARELY_KWH = 1.0


class WakeUpOffers:
    """Times the offers of power to idle cars: one minute in every fifteen."""

    def __init__(self) -> None:
        # By session:
        self._began_s: dict[int, float] = {}  # since when it has been offered power without a break
        self._declined_s: dict[int, float] = {}  # when it had last let a whole offer pass

    def due(self, idle: list[tuple[LiveSession, bool]], now_s: float) -> frozenset[int]:
        """The sessions whose turn it is, of these idle ones, each with whether it is being offered power.

        A car that has charged without a stated need is taken to be full, and not to wait for a timer of its own.
        """
        self._began_s = {session.id: self._began_s.get(session.id, now_s) for session, is_offered in idle if is_offered}
        self._declined_s = {
            session.id: self._declined_s.get(session.id, now_s)
            for session, _ in idle
            if session.need.source != "habit" or session.kwh[-1] < _BARELY_KWH
        }
        for id in self._declined_s.keys() & self._began_s.keys():
            if now_s - self._began_s[id] >= _OFFER_S:
                self._declined_s[id] = now_s
        return frozenset(id for id, time_s in self._declined_s.items() if now_s - time_s >= _EVERY_S)
