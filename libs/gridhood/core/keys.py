"""The base class and value types of every part of the scenario file."""

import re
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema
from pydantic_core import PydanticCustomError

_SECONDS = {"s": 1, "min": 60, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_DURATION = r"\s*([+-]?\d+(?:\.\d+)?)\s*(s|min|m|h|d|w)\s*"

Known = Literal["stated", "habit"]  # whether a driver states a departure and an energy


class Keys(BaseModel):
    """A mapping in the scenario file. A docstring below a field is its description in the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )


def invalid(cause: str, remedy: str, key: str | None = None) -> PydanticCustomError:
    """The error for a validator to raise. `key` names the field at fault when a whole mapping is checked."""
    return PydanticCustomError("invalid", "{cause}. {remedy}", {"cause": cause, "remedy": remedy, "key": key})


@lru_cache(maxsize=16)
def seconds(duration: str) -> int:
    """A duration such as `15min`, `24h` or `-313w` in seconds."""
    match = re.fullmatch(_DURATION, duration)
    if not match or len(duration) > 20:
        raise invalid(f"'{duration}' is not a duration", "Write a number and s, min, h, d or w, such as 15min")
    return round(float(match[1]) * _SECONDS[match[2]])


def _duration(value: Any) -> str:
    seconds(str(value))
    return str(value)


def _moment(value: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value.strip())
    except (ValueError, AttributeError):
        raise invalid(f"'{value}' is not a time", "Write it as 2024-06-03 or 2024-06-03T18:00") from None
    if not 1970 <= moment.year <= 2200:
        raise invalid(f"the year {moment.year} is out of range", "Use a year from 1970 to 2200")
    return moment


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise invalid(f"'{name}' is not a time zone", "Use an IANA name such as Europe/Berlin, or UTC") from None
    return name


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise invalid(f"{str(value).lower()} is not a number", "Write a number")
    return value


# The bound keeps every product of two inputs well inside what the solver takes as finite.
Number = Annotated[float, Field(ge=-1e9, le=1e9), BeforeValidator(_not_a_flag)]
NonNegative = Annotated[float, Field(ge=0, le=1e9), BeforeValidator(_not_a_flag)]
Positive = Annotated[float, Field(gt=0, le=1e9), BeforeValidator(_not_a_flag)]
Fraction = Annotated[float, Field(ge=0, le=1), BeforeValidator(_not_a_flag)]
Efficiency = Annotated[float, Field(gt=0, le=1), BeforeValidator(_not_a_flag)]
Text = Annotated[str, Field(max_length=1000), BeforeValidator(_text)]
Duration = Annotated[str, BeforeValidator(_duration), WithJsonSchema({"type": "string", "pattern": f"^{_DURATION}$"})]
Moment = Annotated[datetime, BeforeValidator(_moment), WithJsonSchema({"type": "string", "x-kind": "time"})]
Zone = Annotated[str, AfterValidator(_zone)]
