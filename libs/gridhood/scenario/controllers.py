"""The keys of a controller, and the presets."""

import hashlib
import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, WithJsonSchema, model_validator

from gridhood.core import plugins
from gridhood.core.faults import choose_from
from gridhood.core.keys import Duration, Fraction, Known, Positive, Text, invalid, seconds
from gridhood.data.values import Labelled, Series
from gridhood.scenario.external import Url, check_external
from gridhood.scenario.objectives import Objective, Penalties, ranks
from gridhood.scenario.planner_keys import Delta, PlugTime


@dataclass(frozen=True)
class ControllerType:
    """What a controller's `type` stands for: its name in reports, the keys that it heeds, and its planner."""

    role: str  # what reports call it
    keys: tuple[str, ...] = ()  # the fields of ControllerSpec that it heeds
    planner: str | None = None  # `module:function`, from a Task to a Planned, or None if it found no plan


_TIMING_KEYS = ("known", "foresight", "horizon", "replan")
_OBJECTIVE_KEYS = ("objective", "penalties", "track")
_STOCHASTIC_KEYS = ("plug_in", "unplug", "trip_kwh", "samples", "battery_step", "fleet_step")
TYPES = {
    "uncontrolled": ControllerType("no control"),
    "earliest": ControllerType("limits only", ("known",)),
    "optimal": ControllerType(
        "optimised on forecasts", (*_TIMING_KEYS, *_OBJECTIVE_KEYS), "gridhood.control.planners.optimal:optimal"
    ),
    "bilevel": ControllerType(
        "cheap bills, then a flat load", (*_TIMING_KEYS, "delta", "alpha"), "gridhood.control.planners.bilevel:bilevel"
    ),
    "hierarchical": ControllerType(
        "each group plans for itself",
        (*_TIMING_KEYS, *_OBJECTIVE_KEYS, "depth", "rounds"),
        "gridhood.control.planners.hierarchical:hierarchical",
    ),
    "stochastic": ControllerType(
        "planned for uncertain plug times",
        ("known", "horizon", "replan", "objective", "track", *_STOCHASTIC_KEYS),
        "gridhood.control.planners.stochastic:stochastic",
    ),
    "external": ControllerType("another program", ("known", "protocol", "url", "timeout", "spelling")),
    "custom": ControllerType("your own controller"),  # an object passed in Python
}
_PLUGIN = ControllerType("your own controller", ("known", "options"))
_BASELINE = ControllerType("a fixed rule", ("known",))

PRESETS: dict[str, dict[str, str]] = {
    "uncontrolled": {"type": "uncontrolled"},
    "earliest": {"type": "earliest"},
    "smart": {"type": "optimal"},
    "smart-asked": {"type": "optimal", "known": "stated"},
    "bound": {"type": "optimal", "foresight": "perfect", "horizon": "all"},
}
DEFAULTS = ("uncontrolled", "earliest", "smart", "bound")

# Types that need no further key, so that their name alone will do.
BY_NAME = ("bilevel", "hierarchical", "stochastic", *plugins.BASELINES)


def type_of(name: str) -> ControllerType:
    return TYPES.get(name, _BASELINE if name in plugins.BASELINES else _PLUGIN)


def preset_names() -> list[str]:
    return list(dict.fromkeys([*PRESETS, *BY_NAME, *plugins.names("controllers")]))


def is_preset(name: str) -> bool:
    return name in PRESETS or name in preset_names()  # looking for installed plug-ins takes a moment


def _type(name: str) -> str:
    if name not in TYPES and name not in plugins.names("controllers"):
        known = {*TYPES, *plugins.names("controllers")} - {"custom"}
        raise invalid(f"{name!r:.60} is not a type of controller", choose_from(name, known, "types"))
    return name


def _name(name: str) -> str:
    # The name becomes a file name beside sessions.csv and bills.csv.
    if not re.fullmatch(r"\w([\w .+-]{0,58}[\w+])?", name) or name.lower() in ("sessions", "bills", "network-buses"):
        remedy = "Use up to 60 letters, digits, spaces and . + - _, but not 'sessions', 'bills' or 'network-buses'"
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
    """A controller to run the site under. The name of a preset may stand in its place."""

    name: Annotated[Text, AfterValidator(_name)]
    """Names its results."""
    type: Annotated[
        str,
        AfterValidator(_type),
        WithJsonSchema({"enum": [name for name in (*TYPES, *plugins.BASELINES) if name != "custom"], "type": "string"}),
    ]
    """The kind of control, or the name of a plug-in."""
    objective: Objective = "cost"
    """What to minimise: a name, names with weights, or a list of those in order of rank."""
    penalties: Penalties | None = None
    """For delay, wasted generation and soft limits."""
    track: dict[Text, Series] = Field(default_factory=dict)
    """For the objective `track`: the power in kW that a group or a battery should follow, by its path."""
    known: Known | None = None
    """Whether all drivers state their departure and energy, or none does. Default: as each charger's sessions say."""
    foresight: Literal["forecast", "perfect"] = "forecast"
    """Whether it plans on what is known at the time, or knows the future."""
    horizon: Horizon = "24h"
    """A duration, stretched to the last known departure, or `all`."""
    replan: Annotated[str, _duration_or("events")] = "events"
    """`events` (an arrival, new prices, a new forecast, a large deviation) or a duration."""
    delta: Delta = "5%"
    """bilevel: how far a session's bill may lie above its cheapest, as an amount or as a percentage such as 5%."""
    alpha: Fraction = 0
    """bilevel: the share by which a car may get more energy than it asked for, where that flattens the load."""
    depth: Annotated[int, Field(ge=1, le=10)] = 1
    """hierarchical: how many levels of groups below the root plan for themselves."""
    rounds: Annotated[int, Field(ge=1, le=1000)] = 30
    """hierarchical: the most times that a parent sends new prices before it settles."""
    plug_in: PlugTime | None = None
    """stochastic: when cars come. Default: as they did at this site in the last four weeks."""
    unplug: PlugTime | None = None
    """stochastic: when cars leave. Default: as they did at this site in the last four weeks."""
    trip_kwh: Positive | None = None
    """stochastic: what a car needs when it comes. Default: the mean of the last four weeks, or else 8."""
    samples: Annotated[int, Field(ge=10, le=20_000)] = 1000
    """stochastic: the number of Monte Carlo days behind the Markov model."""
    battery_step: Annotated[float, Field(ge=0.02, le=1)] | None = None
    """stochastic: the distance between the battery's states, as a share of its band. Default: 0.1, and 0.025
    with steps under 15 minutes."""
    fleet_step: Annotated[float, Field(ge=0.01, le=1)] = 0.025
    """stochastic: the distance between the fleet's states, as a share of the most that it can lack."""
    options: dict[Text, JsonValue] = Field(default_factory=dict)
    """Of a plug-in: the arguments of its class."""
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
        if not is_preset(value):
            raise invalid(f"there is no preset '{value}'", f"Use {', '.join(preset_names())}, or write {{name, type}}")
        return {"name": value, **PRESETS.get(value, {"type": value})}

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_external(self)
        self._check_keys_are_heeded()
        self._check_keys_go_together()
        return self

    def _check_keys_are_heeded(self) -> None:
        for name, field in ControllerSpec.model_fields.items():
            heeded = name in ("name", "type", *Labelled.model_fields, *type_of(self.type).keys)
            if not heeded and getattr(self, name) != field.get_default(call_default_factory=True):
                types = " or ".join(one for one, kind in TYPES.items() if name in kind.keys)
                remedy = f"Remove it, or use type: {types}" if types else "Remove it"
                raise invalid(f"{name} has no effect on type {self.type}", remedy, name)

    def _check_keys_go_together(self) -> None:
        if self.known and self.foresight == "perfect":
            raise invalid("known has no effect with perfect foresight", "Remove one of the two", "known")
        if ("track" in self.aims) != bool(self.track):
            remedy = "Give both, as in objective: track, track: {grid: 5}"
            raise invalid("the objective `track` and the key `track` go together", remedy, "track")
        if self.type == "stochastic" and (len(ranks(self.objective)) > 1 or "peak" in self.aims):
            remedy = "Use one name or weights, and flatten in place of peak"
            raise invalid("dynamic programming needs an objective that adds up over the steps", remedy, "objective")

    @property
    def aims(self) -> set[str]:
        """The names in its objective."""
        return {name for weights in ranks(self.objective) for name in weights}

    @property
    def weighs_risks(self) -> bool:
        """Whether it can set the price of energy against that of leaving a car short. Others go by a cautious guess."""
        return self.type in ("optimal", "hierarchical") and self.aims == {"cost"} and not self.penalties

    @property
    def settings_hash(self) -> str:
        """The same for controllers that differ only in what drivers tell them."""
        settings = self.model_dump_json(exclude={"name", "known", *Labelled.model_fields}, exclude_defaults=True)
        return hashlib.sha256(settings.encode()).hexdigest()[:12]

    @property
    def is_closed_loop(self) -> bool:
        """Whether it plans again and again as the period goes, which takes far longer than one plan or none."""
        return self.plans and self.horizon != "all"

    @property
    def plans(self) -> bool:
        """Whether it is asked for plans, unlike the two rules that need none."""
        return self.type not in ("uncontrolled", "earliest")
