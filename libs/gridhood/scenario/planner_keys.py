"""Keys that only one kind of planner has."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from gridhood.core.keys import Keys, NonNegative, Number, invalid


def _delta(value: Any) -> Any:
    if isinstance(value, str) and not re.fullmatch(r"\d{1,6}(\.\d{1,9})? ?%", value):
        raise invalid(f"{value!r:.40} is neither an amount nor a percentage", "Write it as 0.10 or as 5%")
    return value


Delta = Annotated[NonNegative | str, BeforeValidator(_delta)]


class PlugTime(Keys):
    """A time of day that is normally distributed."""

    mean_h: Annotated[Number, Field(ge=0, le=24)]
    """The local hour: 18.5 is 18:30."""
    sd_h: Annotated[Number, Field(ge=0, le=6)]
    """Its standard deviation. With 0, the planner counts on the mean."""
