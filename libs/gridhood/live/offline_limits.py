"""The limits that a run leaves in its chargers when it stops. They fit together at the loads' peak, at all times.

Where not every charger's minimum fits, they share the room in turns, by schedules that repeat each day.
"""

import numpy as np

from gridhood.core.arrays import Bools, Floats
from gridhood.core.clocks import DAY_S
from gridhood.live.equipment import Equipment
from gridhood.live.fallback import Fallback

Day = list[tuple[float, float]]  # seconds into the day, and the limit in kW from then

HANDOVER_S = 120  # a limit rises this long after another has fallen, since the chargers' clocks drift apart
_SHORTEST_TURN_S = 3600


def offline_limits(equipment: Equipment, fallback: Fallback, is_fixed: Bools, most_periods: Floats) -> dict[int, Day]:
    """By row, for the chargers that are not `is_fixed` at what they hold. One with a single period takes no turns."""
    rows = np.flatnonzero(equipment.is_charger & ~is_fixed).tolist()
    fixed_kw = np.where(is_fixed, fallback.left_kw, equipment.safe_kw * equipment.is_safe_given)
    sharing, most_periods = [row for row in rows if not equipment.is_safe_given[row]], most_periods.copy()
    while True:
        turns = _turns(equipment, fallback, fixed_kw, sharing, most_periods > 1)
        for rounds in range(max(DAY_S // _SHORTEST_TURN_S // len(turns), 1), 0, -1):
            days = {row: _day([float(turn[row]) for turn in turns] * rounds) for row in rows}
            if not (too_long := [row for row in rows if len(days[row]) > most_periods[row]]):
                return days
        most_periods[too_long] = 1


def _turns(
    equipment: Equipment, fallback: Fallback, fixed_kw: Floats, rows: list[int], can_turn: Bools
) -> list[Floats]:
    """Sets of limits that each fit together, and between them give each charger a turn if anything can."""
    least_kw, allocation = np.maximum(equipment.min_kw, equipment.amp_kw), fallback.allocation(fixed_kw)
    allocation.share(rows)
    if allocation.kw[rows].all():
        return [allocation.kw]
    allocation = fallback.allocation(fixed_kw)
    waiting = takers = [row for row in rows if can_turn[row] and allocation.fits(row, least_kw[row])]
    for row in (row for row in rows if not can_turn[row]):  # its minimum for good, unless that leaves no turn to give
        if allocation.raise_to(row, least_kw[row]) and not all(allocation.fits(one, least_kw[one]) for one in takers):
            allocation.raise_to(row, 0)
    if not takers:
        allocation.share(rows)
        return [allocation.kw]
    turns = []
    while waiting:
        turn = fallback.allocation(allocation.kw)
        turn.share(waiting + [row for row in takers if row not in waiting])
        turns.append(turn.kw)
        waiting = [row for row in waiting if not turn.kw[row]]
    return turns


def _day(turns_kw: list[float]) -> Day:
    """A changing schedule begins with 0, which is what a charger holds that follows only the first period."""
    if len(set(turns_kw)) == 1:
        return [(0, turns_kw[0])]
    day: Day = [(0, 0.0)]
    for number, kw in enumerate(turns_kw):
        if kw != day[-1][1]:
            day.append((number * DAY_S // len(turns_kw) + HANDOVER_S * (kw > day[-1][1]), kw))
    return day
