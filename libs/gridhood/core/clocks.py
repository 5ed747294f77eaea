"""Converts between a zone's wall-clock time and UTC. Both are seconds since 1970, and NaN stays NaN."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from gridhood.core.arrays import Bools, Floats

DAY_S = 86_400
WEEK_S = 7 * DAY_S
YEAR_DAYS = 365.2425  # the mean Gregorian year
Clock = str | int  # an IANA name, or fixed seconds ahead of UTC
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_GRAIN_S = 900  # clocks change on a quarter-hour


def clock_name(zone: Clock) -> str:
    if isinstance(zone, str):
        return zone
    if not zone:
        return "UTC"
    hours, minutes = divmod(abs(zone) // 60, 60)
    return f"UTC{'-' if zone < 0 else '+'}{hours:02}:{minutes:02}"


def _offsets_s(times_s: Floats, offset_at: Callable[[datetime], timedelta | None]) -> Floats:
    """Ask the zone once a day, and once a quarter-hour on the days when it changes."""

    def ask(seconds: np.ndarray) -> Floats:
        offsets = (offset_at(_EPOCH + timedelta(seconds=second)) for second in seconds.tolist())
        return np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])

    times_s = np.nan_to_num(times_s)
    days, day = np.unique(times_s // DAY_S, return_inverse=True)
    first = ask(days * DAY_S)
    last = ask((days + 1) * DAY_S - 1)
    offsets_s = first[day]
    changing = (first != last)[day]
    grains, grain = np.unique(times_s[changing] // _GRAIN_S, return_inverse=True)
    offsets_s[changing] = ask(grains * _GRAIN_S)[grain]
    return offsets_s


def to_wall(utc_s: Floats, zone: Clock) -> Floats:
    if isinstance(zone, int):
        return utc_s + zone
    info = ZoneInfo(zone)
    return utc_s + _offsets_s(utc_s, lambda moment: moment.astimezone(info).utcoffset())


def to_utc(wall_s: Floats, zone: Clock, fold: int = 0) -> Floats:
    """With fold 0, a repeated time is its first occurrence and a skipped one moves forward."""
    if isinstance(zone, int):
        return wall_s - zone
    info = ZoneInfo(zone)
    return wall_s - _offsets_s(wall_s, lambda moment: moment.replace(tzinfo=info, fold=fold).utcoffset())


def in_row_order(wall_s: Floats, zone: Clock) -> tuple[Floats, Bools]:
    """Convert wall-clock times that run forward to UTC, using their order to tell the repeated autumn hour apart.

    Also returns which of the times do not exist, because the clock skips them in spring.
    """
    early_s, late_s = to_utc(wall_s, zone), to_utc(wall_s, zone, 1)
    repeated = np.flatnonzero(late_s > early_s)
    nights = wall_s[repeated] // DAY_S
    for night in np.unique(nights):
        rows = repeated[nights == night]
        moves = np.diff(wall_s[rows], prepend=-np.inf)
        # Either the clock runs through the hour twice, or the rows are sorted and each time stands twice.
        second = np.cumsum(moves < 0) % 2 == 1 if (moves < 0).any() else moves == 0
        early_s[rows[second]] = late_s[rows[second]]
    return early_s, late_s < early_s


def mend_offsets(wall_s: Floats, offset_s: Floats) -> Floats:
    """Give a few rows their neighbours' offset where their own breaks an order that the wall clock keeps."""
    mended = offset_s.copy()
    stated = np.flatnonzero(~np.isnan(offset_s))
    wall_s, offset_s = wall_s[stated], offset_s[stated]
    changes = np.flatnonzero(np.diff(offset_s)) + 1
    for first, stop in pairwise(changes):
        around = slice(first - 1, stop + 1)
        if offset_s[first - 1] == offset_s[stop] and wall_s[stop] - wall_s[first] <= DAY_S:
            steps_s = np.diff(wall_s[around])
            if steps_s[0] > 0 and (steps_s == steps_s[0]).all():
                mended[stated[first:stop]] = offset_s[stop]
    return mended


def local_day(epoch_s: float, timezone: str) -> date:
    return datetime.fromtimestamp(epoch_s, ZoneInfo(timezone)).date()


def day_span(day: date, timezone: str) -> tuple[int, int]:
    """From the local day's start to its end, in epoch seconds."""
    start, end = (datetime.combine(day + timedelta(days), time(), ZoneInfo(timezone)) for days in (0, 1))
    return round(start.timestamp()), round(end.timestamp())
