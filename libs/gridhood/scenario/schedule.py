"""The keys of a daily schedule, and its calendar."""

import re
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from gridhood.core.keys import Duration, Keys, invalid, seconds

_CLOCK_TIME = r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::00)?"


def _clock_time(value: Any) -> str:
    if not (match := re.fullmatch(_CLOCK_TIME, str(value).strip())):
        raise invalid(f"{value!r:.40} is not a time of day", "Write it as 13:30")
    return f"{int(match[1]):02}:{match[2]}"


def _step(step: str) -> str:
    if not 60 <= seconds(step) <= 3600 or 3600 % seconds(step):
        raise invalid(f"a step of {step} is under 1min, or does not divide an hour", "Use 5min, 15min, 30min or 1h")
    return step


ClockTime = Annotated[str, BeforeValidator(_clock_time), WithJsonSchema({"type": "string", "pattern": _CLOCK_TIME})]


class ScheduleSpec(Keys):
    """When the services plan each next day, and in which steps."""

    daily_at: ClockTime
    """The local time at which the services plan the next day. Prices appear at about 13:00 Central European time."""
    step: Annotated[Duration, AfterValidator(_step)] = "15min"
    """The length of the plan's steps, from 1min to 1h."""


def due_s(day: date, daily_at: str, timezone: str) -> float:
    """When `day` is to be planned. A time that a clock change doubles means its first occurrence."""
    return datetime.combine(day - timedelta(1), time.fromisoformat(daily_at), ZoneInfo(timezone)).timestamp()
