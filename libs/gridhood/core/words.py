"""Formats numbers, durations, times and lists for reports and messages."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta

from gridhood.core.clocks import DAY_S, whole_years

MISSING = "\N{EN DASH}"
# Energy below this is the solver's rounding, not a shortfall.
NOTICEABLE_KWH = 0.005


def number(value: float | None, decimals: int | None = None) -> str:
    """With thousands separators and a true minus sign. By default, a smaller number gets more decimals."""
    if value is None or not math.isfinite(value):
        return MISSING
    if decimals is None:
        decimals = _decimals_for(abs(value))
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def _decimals_for(size: float) -> int:
    if size >= 1000 or size < NOTICEABLE_KWH:
        return 0
    return 1 if size >= 1 else 2


def amount(value: float | None, unit: str, decimals: int | None = None) -> str:
    text = number(value, decimals)
    return text if text == MISSING else f"{text}\N{NO-BREAK SPACE}{unit}"


def decimals_apart(value: float, limit: float, least: int) -> int:
    """The fewest decimals from `least` on at which the two read differently, if two more are enough."""
    return next((n for n in range(least, least + 3) if number(value, n) != number(limit, n)), least)


def percent(share: float | None, decimals: int = 0) -> str:
    return MISSING if share is None or not math.isfinite(share) else f"{number(100 * share, decimals)}%"


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def duration(seconds: float) -> str:
    # A period of whole local days may be an hour longer or shorter.
    days = round(seconds / DAY_S)
    tolerance_s = 3600 if days > 1 else 0
    if days >= 1 and abs(seconds - days * DAY_S) <= tolerance_s:
        return count(days, "day")
    if seconds >= 3 * DAY_S:
        return f"{seconds / DAY_S:.1f} days"
    if seconds >= 3600:
        return f"{round(seconds / 3600, 2):g} {'hour' if seconds == 3600 else 'hours'}"
    return f"{seconds / 60:g} min"


def period_length(seconds: float) -> str:
    """As `duration`, but whole years are called so."""
    if years := whole_years(seconds):
        return "a whole year" if years == 1 else f"{years} years"
    return duration(seconds)


def days_between(start: datetime, end: datetime) -> str:
    """Such as "27 Jan to 2 Feb 2025". The end is exclusive."""
    last = end - timedelta(seconds=1)
    if start.date() == last.date():
        return f"{last.day} {last:%b %Y}"
    shared = " %b %Y" if start.year != last.year else " %b" if start.month != last.month else ""
    return f"{start.day}{start.strftime(shared)} to {last.day} {last:%b %Y}"


def moment(time: datetime) -> str:
    return f"{time:%a} {time.day} {time:%b %Y, %H:%M}"


def listing(items: Sequence[str]) -> str:
    """All the items, as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some(names: Sequence[str], most: int = 3) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown
