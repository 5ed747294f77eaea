"""The keys of a planner's objective: what it minimises, with weights and ranks, and the penalties."""

from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from gridhood.core import plugins
from gridhood.core.faults import choose_from
from gridhood.core.keys import Keys, NonNegative, invalid

OBJECTIVES = (
    "cost", "carbon", "self_consumption", "import", "peak", "flatten", "track", "curtailment", "curtailment_squared",
)  # fmt: skip
_MAX_RANKS = 4
Weights = dict[str, float]


def ranks(objective: Any) -> list[Weights]:
    """Every form of `objective` as weights by rank, without those of weight zero."""
    listed = objective if isinstance(objective, list) else [objective]
    weighted = [{one: 1.0} if isinstance(one, str) else one for one in listed]
    return [{name: float(weight) for name, weight in one.items() if weight} for one in weighted]


def _checked(value: Any) -> Any:
    listed = value if isinstance(value, list) else [value]
    if not 0 < len(listed) <= _MAX_RANKS or not all(isinstance(one, str | dict) for one in listed):
        remedy = f"Write a name, weights such as {{cost: 1, carbon: 0.1}}, or a list of up to {_MAX_RANKS} of those"
        raise invalid(f"{value!r:.60} is not an objective", remedy)
    for one in listed:
        weights = {one: 1} if isinstance(one, str) else one
        for name, weight in weights.items():
            if name not in OBJECTIVES and name not in plugins.names("objectives"):
                known = [*OBJECTIVES, *plugins.names("objectives")]
                raise invalid(f"there is no objective {name!r:.60}", choose_from(str(name), known, "objectives"))
            if isinstance(weight, bool) or not isinstance(weight, int | float) or not 0 <= weight <= 1e9:
                raise invalid(f"{weight!r:.60} cannot be the weight of {name}", "Write a number from 0 up")
        if not any(weights.values()):
            raise invalid("no objective has a weight", "Give one a weight above 0")
    return value


_NAME = {"type": "string", "enum": list(OBJECTIVES)}
_WEIGHTS = {"type": "object", "title": "Weighted", "additionalProperties": {"type": "number", "minimum": 0}}
_RANKED = {"type": "array", "title": "Ranked", "items": {"anyOf": [_NAME, _WEIGHTS]}}
Objective = Annotated[Any, PlainValidator(_checked), WithJsonSchema({"anyOf": [_NAME, _WEIGHTS, _RANKED]})]


class Penalties(Keys):
    """Costs that are added to the objective, in its unit. With ranked objectives, to the first."""

    delay_per_kwh_h: NonNegative = 0
    """For each hour that a kWh for a car or an appliance waits."""
    waste_per_kwh: NonNegative = 0
    """For each kWh of generation that is exported or turned down."""
    soft_limit_per_kwh: NonNegative = 0
    """For each kWh beyond a timed limit that has a penalty, on top of that penalty."""
