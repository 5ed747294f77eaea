"""A bench as it is asked for, stored and shown."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field, StringConstraints

from gridhood.core.keys import Fraction
from gridhood.scenario.controllers import ControllerSpec
from gridhood.scenario.planner_keys import Delta
from gridhood_kit.http.fields import ID_PATTERN, RequestBody, ResponseBody

Address = Annotated[str, StringConstraints(pattern=r"^([0-9A-Fa-f]{4}|[0-9A-Fa-f]{16})$", to_upper=True)]


class BenchQuestion(RequestBody):
    """The scenario, radio and pace of a bench that is to be started."""

    scenario_id: Annotated[str, Field(pattern=ID_PATTERN)]
    """The site. Its chargers' own sessions are left out."""
    port: Annotated[str, Field(max_length=200)]
    """The serial port of the coordinator's module: one of GRIDHOOD_XBEE_PORTS."""
    aggregators: dict[Address, str] | None = None
    """The group of each radio address. Default: 0001, 0002 and so on for the root's groups that have chargers."""
    delta: Delta = "5%"
    """As for `bilevel`."""
    alpha: Fraction = 0
    """As for `bilevel`."""
    baud: Annotated[int, Field(ge=1200, le=250_000)] = 9600
    api_mode: Literal[1, 2] = 1
    """The module's AP setting."""

    @property
    def controller(self) -> ControllerSpec:
        """Only the requests heard so far are in the site, so foresight concerns base loads and prices alone."""
        keys = {"delta": self.delta, "alpha": self.alpha, "foresight": "perfect", "horizon": "all"}
        return ControllerSpec.model_validate({"name": "bilevel", "type": "bilevel", **keys})


class Accepted(ResponseBody):
    """A charging request that the coordinator has taken on."""

    aggregator: str
    car: int
    path: str
    """Its charger."""
    start_slot: int
    """As asked, or the bench's slot when it was heard, if that is later."""
    end_slot: int
    """The first that it is gone for."""
    energy_kwh: int
    asked_slot: int = 0
    """The start that was sent. Like the other slots, it counts on through the days."""
    day: int = 1
    """The aggregator's day when it was sent."""


class BenchRecord(BaseModel):
    """What is stored of a bench, so that it goes on after a restart."""

    question: BenchQuestion
    inputs: str
    fleets: dict[str, list[str]]  # the chargers' paths, by address
    requests: list[Accepted] = []


class BenchPlan(ResponseBody):
    """The power that is planned for the requests so far."""

    requests: int = 0
    """How many of the requests it covers. Planning may be a moment behind."""
    time: list[datetime] = Field(default_factory=list)
    power_kw: dict[str, list[float]] = Field(default_factory=dict)
    """Of the root, and of each charger with a request."""
    warnings: list[str] = Field(default_factory=list)


class Bench(ResponseBody):
    """How a running bench stands."""

    id: str
    scenario_id: str
    port: str
    slot: int
    """The latest start that has been heard. As on the original bench, the aggregators drive the time."""
    requests: list[Accepted]
    plan: BenchPlan
    duplicates: int
    """Requests that were heard again. This and the next two count from the server's start."""
    damaged_frames: int
    refusals: list[str]
    """The latest reasons, each once."""
    error: str | None
    """What is wrong with the port or the planner."""
