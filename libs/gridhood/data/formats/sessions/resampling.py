"""Bootstraps charging sessions: draws real drivers' weeks for any number of chargers."""

import numpy as np

from gridhood.core.arrays import Floats, Ints, spans
from gridhood.core.clocks import DAY_S, WEEK_S, YEAR_DAYS, to_utc, to_wall
from gridhood.core.errors import InputError
from gridhood.core.timeline import Timeline
from gridhood.data.formats.wording import counted, moment
from gridhood.data.random_streams import RandomStream
from gridhood.data.sessions import RecordedSessions

_MONDAY_S = 4 * DAY_S  # the epoch's first
_YEAR_WEEKS = YEAR_DAYS / 7
_SEASON_WEEKS = 3


class DriverWeeks:
    """The recorded weeks that can be drawn: Monday to Sunday, from each driver's first session to the last.

    A week without a session is one too.
    """

    def __init__(self, file: str, drivers: list[RecordedSessions], timeline: Timeline) -> None:
        self._file, self._zone = file, timeline.timezone
        self._drawn: dict[tuple[int, str], RecordedSessions] = {}
        drivers = [sessions for sessions in drivers if len(sessions.arrival_s)]
        self._arrival_s = to_wall(np.concatenate([sessions.arrival_s for sessions in drivers]), self._zone)
        self._departure_s = to_wall(np.concatenate([sessions.departure_s for sessions in drivers]), self._zone)
        self._length_s = np.concatenate([sessions.departure_s - sessions.arrival_s for sessions in drivers])
        self._energy_kwh = np.concatenate([sessions.energy_kwh for sessions in drivers])
        counts = np.array([len(sessions.arrival_s) for sessions in drivers])
        week = _week(self._arrival_s)
        self._low, self._width = week.min(), week.max() - week.min() + 2
        self._cell = np.repeat(np.arange(len(drivers)), counts) * self._width + week - self._low
        first, last = _recorded_weeks(self._arrival_s, counts)

        edges_s = np.array([timeline.with_history().start_s, timeline.start_s, timeline.end_s - 1], float)
        earliest, now, latest = _week(to_wall(edges_s, self._zone))
        self._weeks = np.arange(earliest - 1, latest + 1)
        years = np.arange((earliest - week.max()) // _YEAR_WEEKS - 1, (latest - week.min()) // _YEAR_WEEKS + 2)
        nudges = np.arange(-_SEASON_WEEKS, _SEASON_WEEKS + 1)
        self._shifts = (np.round(years * _YEAR_WEEKS).astype(np.int64)[:, None] + nudges).ravel()
        source = (self._weeks[:, None] - self._shifts)[:, :, None]
        self._usable = (source >= first) & (source <= last)  # [week, shift, driver]
        self._choices = self._usable.sum(axis=(1, 2))[self._weeks >= now]
        if not self._choices.all():
            monday_s = (now + self._choices.argmin()) * WEEK_S + _MONDAY_S
            cause = f"the file has no whole week of the season of {moment(monday_s, 'UTC')[:10]}"
            raise InputError(cause, "Use a file that covers that season, or change the period", file)

    def warning(self) -> str:
        return (
            f"The sessions are real drivers' weeks from {self._file}, drawn at random within the season. Each week is "
            f"drawn from at least {counted(int(self._choices.min()), 'recorded week')}; where the chargers "
            "outnumber them, many share one, which exaggerates peaks."
        )

    def draw(self, seed: int, path: str) -> RecordedSessions:
        """A charger follows one driver for as long as the file does, so that habits last."""
        if (seed, path) not in self._drawn:
            self._drawn[seed, path] = self._draw(seed, path)
        return self._drawn[seed, path]

    def _draw(self, seed: int, path: str) -> RecordedSessions:
        _, _, drivers = self._usable.shape
        random_rank = RandomStream(seed, path, "resample").uniform(self._shifts, drivers)
        some = self._usable.any(axis=(1, 2))
        best = (self._usable[some] * random_rank).reshape(some.sum(), -1).argmax(axis=1)
        shift, driver = self._shifts[best // drivers], best % drivers
        cell = driver * self._width + self._weeks[some] - shift - self._low
        week, session = spans(self._cell.searchsorted(cell), self._cell.searchsorted(cell, "right"))
        arrival_s, departure_s = (
            to_utc(wall_s[session] + shift[week] * WEEK_S, self._zone)
            for wall_s in (self._arrival_s, self._departure_s)
        )
        departure_s = np.where(departure_s > arrival_s, departure_s, arrival_s + self._length_s[session])
        # Where the driver changes, the new one's sessions are dropped until the last car has left.
        kept = _without_overlaps(arrival_s, departure_s)
        return RecordedSessions(arrival_s[kept], departure_s[kept], self._energy_kwh[session][kept])


def _recorded_weeks(arrival_s: Floats, counts: Ints) -> tuple[Ints, Ints]:
    """Each driver's first and last week. One that the file covers only in part would look quiet, and is left out."""
    week = _week(arrival_s)
    first_day_s, last_day_s = arrival_s.min() // DAY_S * DAY_S, arrival_s.max() // DAY_S * DAY_S
    first_whole, last_whole = _week(np.array([first_day_s + 6 * DAY_S, last_day_s - 6 * DAY_S]))
    return np.maximum(week[counts.cumsum() - counts], first_whole), np.minimum(week[counts.cumsum() - 1], last_whole)


def _without_overlaps(arrival_s: Floats, departure_s: Floats) -> list[int]:
    """The sessions that find the charger free."""
    kept = []
    free_s = -np.inf
    for number, (came_s, left_s) in enumerate(zip(arrival_s.tolist(), departure_s.tolist(), strict=True)):
        if came_s >= free_s:
            kept.append(number)
            free_s = left_s
    return kept


def _week(wall_s: Floats) -> Ints:
    return ((wall_s - _MONDAY_S) // WEEK_S).astype(np.int64)
