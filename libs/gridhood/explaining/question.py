"""What can be asked about a run."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import ValidationError

from gridhood.core.document import key_name
from gridhood.core.errors import InputError
from gridhood.core.faults import faults
from gridhood.core.keys import Keys, Moment, Text
from gridhood.scenario.controllers import ControllerSpec

About = Literal["car", "moment", "limits", "gap", "network"]


class Question(Keys):
    """What a user wants explained about a run."""

    about: About | None = None
    """Default: `car` for a charger, `moment` for another path or a time, and else whatever went worst."""
    path: Text | None = None
    """A group or a device. Default: the whole site."""
    time: Moment | None = None
    """Local to the site unless it has an offset. Default: the worst session, or the moment of the highest load."""

    @classmethod
    def checked(cls, **given: Any) -> "Question":
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            path, cause, remedy = next(faults(error, cls, given))
            raise InputError(cause, remedy, key=key_name(path)) from None


def usual_controller(specs: Sequence[ControllerSpec]) -> ControllerSpec:
    """The one that would be installed: the first that plans on forecasts, or else the first that keeps the limits."""

    def rank(spec: ControllerSpec) -> tuple[bool, ...]:
        return spec.type == "external", spec.type == "uncontrolled", spec.foresight == "perfect", not spec.plans

    return min(specs, key=rank)
