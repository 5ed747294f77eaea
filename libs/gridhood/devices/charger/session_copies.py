"""A session file's copies: other weeks of the same drivers."""

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans
from gridhood.core.clocks import DAY_S, to_utc, to_wall
from gridhood.data.formats.alignment.donors import Donors, days_apart
from gridhood.data.formats.sources import SessionsFile
from gridhood.data.resolver import Resolver
from gridhood.data.sessions import RecordedSessions
from gridhood.data.synthetic.calendar import weekday

_REACH_DAYS = 13 * 7


class SessionCopies:
    """Makes the copies of one session file.

    Each driver has the weeks from their own first session to their last, so a garage that grew keeps its size.
    """

    def __init__(self, source: SessionsFile, original: dict[str, RecordedSessions], resolver: Resolver) -> None:
        recorded = None
        if source.lay_on_period and not source.assign_chargers:  # the original has only the period's days
            whole = source.model_copy(update={"lay_on_period": False, "resample": True})
            recorded = resolver.reader.sessions(whole, resolver.timeline).chargers
        # Chargers that sessions are dealt to are no drivers, and take their weeks together.
        together = [original] if source.assign_chargers else [{name: sessions} for name, sessions in original.items()]
        self._parts = [_Weeks(one, recorded, resolver) for one in together]
        self.fewest_weeks = max(part.fewest_weeks for part in self._parts)

    def sessions(self, copy: int) -> dict[str, RecordedSessions]:
        return {name: sessions for part in self._parts for name, sessions in part.sessions(copy).items()}


class _Weeks:
    """The recorded weeks of one driver, or of chargers that take their weeks together, and which a copy gets."""

    def __init__(
        self, original: dict[str, RecordedSessions], recorded: dict[str, RecordedSessions] | None, resolver: Resolver
    ) -> None:
        """`recorded` has the file's own dates, where the original is laid on the period."""
        timeline, self._zone = resolver.timeline, resolver.timeline.timezone
        self._original, self._recorded = original, recorded or original
        days = self._days(np.concatenate([self._recorded[name].arrival_s for name in original]))
        first, last = (int(days.min()), int(days.max())) if len(days) else (0, -1)
        # No car comes to a copy on days that the original has no record of.
        self._covered = (-np.inf, np.inf) if recorded else (first, last)
        whole = np.arange(int(_monday(np.array(first + 6))), last - 5, 7)

        edges = _monday(self._days(np.array([timeline.with_history().start_s, timeline.start_s, timeline.end_s - 1])))
        self._weeks = self._own = np.arange(edges[0] - 7, edges[2] + 1, 7)
        alike = np.ones((len(self._own), len(whole)), bool)
        if recorded and len(whole):
            apart = days_apart(self._weeks, whole)
            self._own = whole[apart.argmin(axis=1)]
            alike[apart.min(axis=1) > 7] = False
        self._donors = Donors(self._own, whole, alike, _REACH_DAYS, resolver.seed)
        self.fewest_weeks = int(self._donors.lengths[self._weeks >= edges[1]].min())

    def sessions(self, copy: int) -> dict[str, RecordedSessions]:
        if not copy:
            return self._original
        donor, later_s = self._donors.of(copy)
        is_own, result = donor == self._own, {}
        for name, original in self._original.items():
            own = self._laid(original, self._weeks[is_own], self._weeks[is_own], later_s[is_own])
            other = self._laid(self._recorded[name], donor[~is_own], self._weeks[~is_own], later_s[~is_own])
            result[name] = _one_at_a_time(np.hstack([own, other]))
        return result

    def _days(self, times_s: Floats) -> Ints:
        return (to_wall(times_s.astype(float), self._zone) // DAY_S).astype(np.int64)

    def _laid(self, sessions: RecordedSessions, donors: Ints, weeks: Ints, later_s: Floats) -> Floats:
        """Rows of arrival, departure and energy: those of each donor week, on the wall clock of another week."""
        days = self._days(sessions.arrival_s)
        week, session = spans(days.searchsorted(donors), days.searchsorted(donors + 7))
        shift = (weeks - donors)[week]
        arrival_s, departure_s = (
            to_utc(to_wall(time_s[session], self._zone) + shift * DAY_S, self._zone) + later_s[week]
            for time_s in (sessions.arrival_s, sessions.departure_s)
        )
        # Around a clock change, the moved ends of a short session can swap.
        length_s = (sessions.departure_s - sessions.arrival_s)[session]
        departure_s = np.where(departure_s > arrival_s, departure_s, arrival_s + length_s)
        is_covered = (days[session] + shift >= self._covered[0]) & (days[session] + shift <= self._covered[1])
        return np.array([arrival_s, departure_s, sessions.energy_kwh[session]])[:, is_covered]


def _monday(days: Ints) -> Ints:
    return days - weekday(days)


def _one_at_a_time(rows: Floats) -> RecordedSessions:
    """Where two weeks meet, a session that would begin before the last has ended is dropped."""
    kept, free_s = [], -np.inf
    for arrival_s, departure_s, energy_kwh in rows[:, rows[0].argsort()].T.tolist():
        if arrival_s >= free_s:
            kept.append((arrival_s, departure_s, energy_kwh))
            free_s = departure_s
    return RecordedSessions(*np.array(kept, float).reshape(-1, 3).T.copy())
