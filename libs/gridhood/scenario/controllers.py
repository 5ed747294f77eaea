"""The keys of a controller, and the presets."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema, model_validator

from gridhood.keys import Duration, Text, invalid, seconds
from gridhood.scenario.external import Url, check_external
from gridhood.scenario.values import Labelled

PRESETS: dict[str, dict[str, str]] = {
    "uncontrolled": {"type": "uncontrolled"},
    "earliest": {"type": "earliest"},
    "smart": {"type": "optimal"},
    "bound": {"type": "optimal", "foresight": "perfect", "horizon": "all"},
}


def _name(name: str) -> str:
    # The name becomes a file name beside sessions.csv and bills.csv.
    if not re.fullmatch(r"\w([\w .+-]{0,58}[\w+])?", name) or name.lower() in ("sessions", "bills"):
        remedy = "Use up to 60 letters, digits, spaces and . + - _, and not the words 'sessions' or 'bills'"
        raise invalid(f"{name[:60]!r} cannot name a controller", remedy)
    return name


def _duration_or(word: str) -> BeforeValidator:
    def check(value: Any) -> str:
        try:
            if value == word or seconds(str(value)) > 0:
                return str(value)
        except ValueError:
            pass
        raise invalid(f"'{value}' is neither '{word}' nor a positive duration", f"Write {word}, or for example 12h")

    return BeforeValidator(check)


Horizon = Annotated[str, _duration_or("all")]


class ControllerSpec(Labelled):
    name: Annotated[Text, AfterValidator(_name)]
    """Names its results."""
    type: Annotated[
        Literal["uncontrolled", "earliest", "optimal", "external", "custom"],
        WithJsonSchema({"enum": ["uncontrolled", "earliest", "optimal", "external"], "type": "string"}),
    ]
    objective: Literal["cost"] = "cost"
    foresight: Literal["forecast", "perfect"] = "forecast"
    horizon: Horizon = "24h"
    """A duration, stretched to the last known departure, or `all`."""
    replan: Annotated[str, _duration_or("events")] = "events"
    """`events` (an arrival, new prices, a new forecast, a large deviation) or a duration."""
    protocol: Literal["http", "kafka", "greencharge", "greencharge-xmpp"] = "http"
    """For type external: how the controller is spoken to. All but http need a server."""
    url: Url | None = None
    """For type external over http: where each step's snapshot is posted."""
    timeout: Duration = "10s"
    """For type external: how long an answer is waited for. Without one, devices follow their habit."""
    spelling: Literal["code", "paper"] = "code"
    """For the GreenCharge protocol: messages as its reference code writes them, or as its paper does."""

    @model_validator(mode="before")
    @classmethod
    def _expand_preset(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value not in PRESETS:
            raise invalid(f"there is no preset '{value}'", f"Use {', '.join(PRESETS)}, or write {{name, type}}")
        return {"name": value, **PRESETS[value]}

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_external(self)
        for name in ("objective", "foresight", "horizon", "replan"):
            if not self.plans and getattr(self, name) != ControllerSpec.model_fields[name].default:
                raise invalid(f"{name} has no effect on type {self.type}", "Remove it, or use type: optimal", name)
        return self

    @property
    def plans(self) -> bool:
        return self.type not in ("uncontrolled", "earliest")
