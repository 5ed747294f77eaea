"""Numbers and times as the report writes them."""

import math
from collections.abc import Sequence
from datetime import datetime

MISSING = "\N{EN DASH}"
# Energy below this is the solver's rounding, not a shortfall.
NOTICEABLE_KWH = 0.005


def number(value: float | None, decimals: int | None = None) -> str:
    """With thousands separators and a true minus sign. By default, a smaller number gets more decimals."""
    if value is None or not math.isfinite(value):
        return MISSING
    if decimals is None:
        decimals = 0 if abs(value) >= 1000 or abs(value) < NOTICEABLE_KWH else 1 if abs(value) >= 1 else 2
    return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def amount(value: float | None, unit: str, decimals: int | None = None) -> str:
    text = number(value, decimals)
    return text if text == MISSING else f"{text}\N{NO-BREAK SPACE}{unit}"


def percent(share: float | None, decimals: int = 0) -> str:
    return MISSING if share is None or not math.isfinite(share) else f"{number(100 * share, decimals)}%"


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'s' * (how_many != 1)}"


def duration(seconds: float) -> str:
    # A period of whole local days may be an hour longer or shorter.
    days = round(seconds / 86_400)
    if days >= 1 and abs(seconds - days * 86_400) <= 3600 * (days > 1):
        return count(days, "day")
    if seconds >= 3 * 86_400:
        return f"{seconds / 86_400:.1f} days"
    return f"{round(seconds / 3600, 2):g} hour{'s' * (seconds != 3600)}" if seconds >= 3600 else f"{seconds / 60:g} min"


def moment(time: datetime) -> str:
    return f"{time:%a} {time.day} {time:%b %Y, %H:%M}"


def listing(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)
