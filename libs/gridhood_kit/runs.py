"""A run as the API takes and shows it. The clock owns runs; the gateway holds new ones while the clock is down."""

from datetime import datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from pydantic import BaseModel, Field

from gridhood.scenario.spec import MAX_SEED
from gridhood_kit.events.internal import FrozenScenario, ScenarioChoice
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.fields import ID_PATTERN, MAX_VERSION, RequestBody, ResponseBody
from gridhood_kit.http.problems import Problem
from gridhood_kit.peers import Peers
from gridhood_kit.store.database import Database

Status = Literal["queued", "preparing", "running", "paused", "done", "failed", "stopped"]
ENDED = ("done", "failed", "stopped")

Speed = Annotated[float, Field(ge=0.001, le=1e9)]
ControllerNames = Annotated[list[Annotated[str, Field(max_length=60)]], Field(min_length=1, max_length=24)]


class RunRequest(RequestBody):
    """Which stored scenario to simulate, under which controllers and how fast."""

    scenario_id: Annotated[str, Field(pattern=ID_PATTERN)]
    scenario_version: Annotated[int, Field(ge=1, le=MAX_VERSION)] | None = None
    """Default: the newest."""
    controllers: ControllerNames | None = None
    """The scenario's own controllers or presets, by name. Default: those that the scenario lists."""
    seed: Annotated[int, Field(ge=0, le=MAX_SEED)] | None = None
    """Default: the scenario's."""
    speed: Speed | None = None
    """Simulated seconds per second. Default: flat out."""
    paused: bool = False
    """Prepare the run, and wait before its first step."""

    def choice(self) -> ScenarioChoice:
        return ScenarioChoice(
            scenario_id=self.scenario_id, version=self.scenario_version, controllers=self.controllers, seed=self.seed
        )


class ControllerProgress(ResponseBody):
    """How far one controller of a run has come, from 0 to 1 and in simulated time."""

    progress: float
    time: datetime


class Origin(ResponseBody):
    """The run that a fork came from."""

    run_id: str
    time: datetime
    """Up to this simulated time, the fork is the same as that run."""
    edited: bool


class Run(ResponseBody):
    """A simulation or a live run, with its status and progress."""

    id: str
    status: Status
    mode: Literal["simulation", "shadow", "live"] = "simulation"
    """A shadow run measures a real site, and a live one also steers it."""
    progress: float = 0
    """From 0 to 1."""
    error: str | None = None
    """Why the run failed."""
    waiting_for: list[str] = Field(default_factory=list)
    """The services whose work the run is waiting for."""
    scenario_id: str
    scenario_version: int | None = None
    name: str | None = None
    labels: dict[str, Any] = Field(default_factory=dict)
    seed: int | None = None
    speed: float | None = None
    """Simulated seconds per second, or null for flat out."""
    timezone: str | None = None
    step_s: int | None = None
    forked_from: Origin | None = None
    start: datetime | None = None
    end: datetime | None = None
    time: datetime | None = None
    """The simulated time that every controller has reached."""
    controllers: dict[str, ControllerProgress] = Field(default_factory=dict)
    created_at: datetime
    ended_at: datetime | None = None


class AcceptedRun(BaseModel):
    """A request for a run that has been accepted, as the gateway hands it to the clock."""

    request: RunRequest
    frozen: FrozenScenario | None
    created_s: float
    traceparent: str


async def freeze(peers: Peers, run_id: str, request: RunRequest) -> FrozenScenario:
    """Have the scenario checked and kept for this run."""
    return FrozenScenario(
        **await peers.ask("scenario", f"/internal/runs/{run_id}/freeze", request.choice(), timeout=10)
    )


async def check_room(database: Database, open_runs: sa.Select[Any], limit: int) -> None:
    """Refuse a new run if `open_runs` has `limit` rows. Requests side by side may pass it by a few."""
    if await database.row(open_runs.offset(limit - 1).limit(1)):
        remedy = "Wait for some to end, stop some, or raise GRIDHOOD_MAX_OPEN_RUNS"
        raise Problem(429, f"The server has {limit:,} runs that have not ended, which is its limit. {remedy}.")


async def try_to_freeze(peers: Peers, run_id: str, request: RunRequest) -> FrozenScenario | None:
    """If the scenario service is down, the run is accepted unchecked."""
    try:
        return await freeze(peers, run_id, request)
    except Unavailable:
        return None
