"""Converts between a zone's wall-clock time and UTC. Both are seconds since 1970, and NaN stays NaN."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from gridhood.core.arrays import Bools, Floats

DAY_S = 86_400
WEEK_S = 7 * DAY_S
YEAR_DAYS = 365.2425  # the mean Gregorian year
Clock = str | int  # an IANA name, or fixed seconds ahead of UTC
Day = TypeVar("Day", bound=date)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_GRAIN_S = 900  # clocks change on a quarter-hour
_SPAN_S = 32 * DAY_S  # a zone's changes are looked up, and kept, for this long a time at once
_FEW_SPANS = 64  # times that lie further apart may be stray ones, so the spans between them are left out
_FIRST_S, _LAST_S = -719_160 * DAY_S, 2_932_895 * DAY_S  # within the years 1 to 9999, which `datetime` knows


def clock_name(zone: Clock) -> str:
    if isinstance(zone, str):
        return zone
    if not zone:
        return "UTC"
    hours, minutes = divmod(abs(zone) // 60, 60)
    return f"UTC{'-' if zone < 0 else '+'}{hours:02}:{minutes:02}"


def _offset_s(zone: str, time_s: int, fold: int | None) -> float:
    """How far the zone's clock is ahead at a time: one in UTC, or with a `fold` one on that clock."""
    moment, info = _EPOCH + timedelta(seconds=time_s), ZoneInfo(zone)
    offset = (moment.astimezone(info) if fold is None else moment.replace(tzinfo=info, fold=fold)).utcoffset()
    return offset.total_seconds() if offset else 0.0


@lru_cache(maxsize=4096)
def _changes(zone: str, span: int, fold: int | None) -> tuple[tuple[int, float], ...]:
    """Each offset in one span of days, with the time from which it holds.

    The zone is asked once a day, and once a quarter-hour on the days when it changes.
    """
    days_s = range(max(span * _SPAN_S, _FIRST_S), min((span + 1) * _SPAN_S, _LAST_S), DAY_S)
    changes = [(days_s[0], _offset_s(zone, days_s[0], fold))]
    for day_s in days_s:
        if _offset_s(zone, day_s + DAY_S - 1, fold) != changes[-1][1]:
            for time_s in range(day_s, day_s + DAY_S, _GRAIN_S):
                if (offset_s := _offset_s(zone, time_s, fold)) != changes[-1][1]:
                    changes.append((time_s, offset_s))
    return tuple(changes)


@lru_cache(maxsize=32)
def _changes_in(zone: str, spans: tuple[int, ...], fold: int | None) -> tuple[Floats, Floats]:
    """The times at which the offset changes, and the offsets before, between and after them."""
    since_s, offsets_s = np.array([change for span in spans for change in _changes(zone, span, fold)]).T.copy()
    return since_s[1:], offsets_s


def _offsets_s(times_s: Floats, zone: str, fold: int | None) -> Floats | float:
    if not times_s.size:
        return 0.0
    first_s, last_s = times_s.min(), times_s.max()
    if first_s >= _FIRST_S and last_s < min(first_s + _FEW_SPANS * _SPAN_S, _LAST_S):
        spans = tuple(range(int(first_s // _SPAN_S), int(last_s // _SPAN_S) + 1))
    else:
        times_s = np.nan_to_num(times_s).clip(_FIRST_S, _LAST_S - 1)
        spans = tuple(np.unique(times_s // _SPAN_S).astype(np.int64).tolist())
    since_s, offsets_s = _changes_in(zone, spans, fold)
    return offsets_s[since_s.searchsorted(times_s, "right")]


def to_wall(utc_s: Floats, zone: Clock) -> Floats:
    return utc_s + (zone if isinstance(zone, int) else _offsets_s(utc_s, zone, None))


def to_utc(wall_s: Floats, zone: Clock, fold: int = 0) -> Floats:
    """With fold 0, a repeated time is its first occurrence and a skipped one moves forward."""
    return wall_s - (zone if isinstance(zone, int) else _offsets_s(wall_s, zone, fold))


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


def whole_years(seconds: float) -> int:
    """How many years a period is, with or without leap days and clock changes. 0 unless that is a whole number."""
    years = round(seconds / DAY_S / YEAR_DAYS)
    leap_days = (years + 3) // 4
    return years if -3600 <= seconds - 365 * years * DAY_S <= leap_days * DAY_S + 3600 else 0


def years_on(day: Day, years: int) -> Day:
    """The same date so many years later. 29 February becomes the 28th."""
    is_leap_day = (day.month, day.day) == (2, 29)
    return day.replace(year=day.year + years, day=28 if is_leap_day else day.day)
