"""What a driver who states nothing is expected to do, judged by that driver's earlier sessions."""

from typing import NamedTuple

import numpy as np

from gridhood.core.arrays import Floats
from gridhood.core.clocks import DAY_S, WEEK_S, to_utc, to_wall
from gridhood.data.sessions import RecordedSessions

_SESSIONS_BACK = 80
_FEWEST_SESSIONS = 3
_ALIKE_H = 2.5
# A wrong guess should cost money before it costs the driver's energy: expect an early departure and a large need.
_DEPARTURE_LEVEL = 0.1
_ENERGY_LEVEL = 0.85
_SHORTEST_S = 900.0
_UNKNOWN_KWH = 15.0


class Habit(NamedTuple):
    """When a car is expected to leave, and how much it is expected to take."""

    departure_s: float
    energy_kwh: float


def habit(earlier: RecordedSessions, arrival_s: float, timezone: str) -> Habit:
    """A cautious guess for the session that begins at `arrival_s`. Only sessions that had ended by then count.

    With fewer than three of them, the car is expected to leave at once, so it charges as if uncontrolled.
    """
    departure_s, energy_kwh = habits(earlier, np.array([arrival_s], float), timezone)
    return Habit(float(departure_s[0]), float(energy_kwh[0]))


def habits(sessions: RecordedSessions, arrival_s: Floats, timezone: str) -> tuple[Floats, Floats]:
    """The same for many arrivals of one driver."""
    ended = sessions.departure_s.searchsorted(arrival_s, "right")
    if not (ended >= _FEWEST_SESSIONS).any():
        return arrival_s + _SHORTEST_S, np.full(len(arrival_s), _UNKNOWN_KWH)
    age = np.arange(_SESSIONS_BACK)
    which = ended[:, None] - 1 - age
    now_s = to_wall(arrival_s, timezone)[:, None]
    row, arrived_s = np.maximum(which, 0), to_wall(sessions.arrival_s, timezone)
    came_s, left_s = arrived_s[row], to_wall(sessions.departure_s, timezone)[row]
    later_s = now_s - came_s - DAY_S * np.floor((now_s - came_s) / DAY_S + 0.5)
    recent = (which >= 0) * 0.5 ** (age / 40)
    alike = np.exp(-0.5 * (later_s / 3600 / _ALIKE_H) ** 2) + 1e-3
    alike *= np.where(weekend_follows(arrived_s)[row] == weekend_follows(now_s), 1, 0.3)
    # A session overnight ends at a time of day, whereas an errand lasts a while.
    length_s = left_s - came_s
    length_s = np.where(length_s > 6 * 3600, length_s - later_s, length_s)
    departure_s = to_utc(now_s[:, 0] + _quantile(length_s, recent * alike, _DEPARTURE_LEVEL), timezone)
    energy_kwh = _quantile(sessions.energy_kwh[row], recent, _ENERGY_LEVEL)
    known = ended >= _FEWEST_SESSIONS
    return np.maximum(departure_s * known, arrival_s + _SHORTEST_S), np.where(known, energy_kwh, _UNKNOWN_KWH)


def weekend_follows(wall_s: Floats) -> np.ndarray:
    """From Friday afternoon to Sunday afternoon. Day 0 of the epoch is a Thursday."""
    return (wall_s + 9 * 3600 - 2 * DAY_S) % WEEK_S < 2 * DAY_S


def _quantile(values: Floats, weights: Floats, level: float) -> Floats:
    order = values.argsort(axis=1, kind="stable")
    share = np.take_along_axis(weights, order, 1).cumsum(axis=1)
    rows = np.arange(len(values))
    return values[rows, order[rows, (share >= level * share[:, -1:]).argmax(axis=1)]]
