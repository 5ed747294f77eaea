"""Options of a command or a request, checked like a scenario's keys."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, ValidationError

from gridhood.core.arrays import Floats
from gridhood.core.document import key_name
from gridhood.core.errors import InputError
from gridhood.core.faults import faults
from gridhood.core.keys import Duration, Keys, invalid, seconds


def _step(duration: str) -> str:
    if not 60 <= seconds(duration) <= 3600 or 3600 % seconds(duration) or seconds(duration) % 60:
        raise invalid(f"{duration} cannot be a step", "Use 1min, 5min, 15min, 30min or 1h")
    return duration


Step = Annotated[Duration, AfterValidator(_step)]


def step_of(times_s: Floats, otherwise_s: int) -> int:
    """The longest usual step on which all these times fall."""
    fitting = (step_s for step_s in (3600, 1800, 900, 600, 300) if len(times_s) and not np.any(times_s % step_s))
    return next(fitting, otherwise_s)


class Options(Keys):
    """The base class of a command's or a request's options, whose faults are reported as an InputError."""

    @classmethod
    def checked(cls, given: Mapping[str, Any] | str | None) -> Self:
        """From a mapping or JSON text. What is None counts as not given."""
        try:
            keys = json.loads(given or "{}") if given is None or isinstance(given, str) else given
            keys = {name: value for name, value in keys.items() if value is not None}
        except (ValueError, AttributeError, RecursionError):
            raise InputError("this is not a JSON object", "Send one", key="options") from None
        try:
            return cls.model_validate(keys)
        except ValidationError as error:
            path, cause, remedy = next(faults(error, cls, keys))
            raise InputError(cause, remedy, key=key_name(path) or "options") from None
