"""The commands and events that carry a run from service to service. Bulk data appears in them by its hash."""

import hashlib
from datetime import date, datetime
from typing import Any, ClassVar, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from gridhood.scenario.size import Size
from gridhood_kit.bus import topics
from gridhood_kit.bus.topics import INBOX, Topic
from gridhood_kit.events.base import Event


class FrozenScenario(BaseModel):
    """A scenario at one version, with the choices made for one use of it."""

    scenario_id: str
    version: int
    name: str
    labels: dict[str, Any]
    bundle: str
    seed: int
    controllers: list[str]
    start_s: int
    step_s: int
    steps: int
    timezone: str
    day: date | None = None
    """The day to plan, for a site with a schedule."""
    uses_providers: bool = False
    """Its prices or weather may be better the next time that they are pinned."""
    holder: str | None = None
    is_live: bool = False
    size: Size = Size()

    @property
    def owner(self) -> str:
        """Of the blobs for one plan. With a holder they are forgotten like a run's; otherwise with the scenario."""
        return f"run:{self.holder}" if self.holder else f"scenario:{self.scenario_id}"

    def time(self, step: int) -> datetime:
        return datetime.fromtimestamp(self.start_s + step * self.step_s, ZoneInfo(self.timezone))


class InputParts(BaseModel):
    """The blobs of the scenario, weather and prices services that a site's inputs are assembled from."""

    frozen: FrozenScenario
    site: str
    weather: str
    prices: str
    measurements: str | None = None


class ForkedInputs(BaseModel):
    """The inputs of the run that a fork came from."""

    inputs: str
    edited_at_step: int | None
    """None if the fork goes on with the same site."""


class ScenarioChoice(BaseModel):
    """Which version, controllers and seed to freeze. Whatever is None is as the scenario's newest version has it."""

    scenario_id: str
    version: int | None = None
    controllers: list[str] | None = None
    seed: int | None = None
    day: date | None = None
    holder: str | None = None


class Payload(BaseModel):
    """Packed bytes: compressed and in base64 if they fit in an event, or else the hash of the sender's blob."""

    inline: str | None = None
    blob: str | None = None


class RunEvent(Event):
    """The base of the events about one run. Its id is their key, so they arrive in order."""

    run_id: str

    @property
    def key(self) -> str:
        return self.run_id


class BuildSite(RunEvent):
    """Has the scenario service build a run's site from its frozen scenario."""

    event_type: ClassVar[str] = "gridhood.internal.build-site"
    topic: ClassVar[Topic] = INBOX["scenario"]
    choice: ScenarioChoice
    frozen: FrozenScenario | None
    """None if the scenario service was down when the run was accepted."""


class PinSeries(RunEvent):
    """Has the weather or the prices service fix the series that a run will use."""

    event_type: ClassVar[str] = "gridhood.internal.pin-series"
    service: Literal["weather", "prices"]
    frozen: FrozenScenario

    @property
    def destination(self) -> Topic:
        return INBOX[self.service]


class IssueForecasts(RunEvent):
    """Has the forecast service assemble a run's inputs, and issue the forecasts for its period."""

    event_type: ClassVar[str] = "gridhood.internal.issue-forecasts"
    topic: ClassVar[Topic] = INBOX["forecast"]
    parts: InputParts
    past: ForkedInputs | None = None


class PlanRequested(RunEvent):
    """Asks the optimiser, or the bridge for an external controller, for one controller's plan at a step."""

    event_type: ClassVar[str] = "gridhood.internal.plan-requested"
    controller: str
    step: int
    is_long: bool
    inputs: str
    forecasts: str
    request: Payload
    is_external: bool = False
    is_flat_out: bool = False
    """The run is simulated as fast as it can be, so the next request will follow the answer at once."""
    site: str = ""
    memory_mb: float = 0
    live_step_s: int | None = None
    """For a live run, which has no use for a plan that takes longer than its step."""

    @property
    def key(self) -> str:
        return f"{self.run_id}/{self.controller}"

    @property
    def destination(self) -> Topic:
        if self.is_external:
            return INBOX["bridge"]
        if self.live_step_s:
            return topics.LIVE_SOLVES
        return topics.LONG_SOLVES if self.is_long else INBOX["optimiser"]


class RecordController(RunEvent):
    """Has the KPI service record a controller that has reached the end of its run."""

    event_type: ClassVar[str] = "gridhood.internal.record-controller"
    topic: ClassVar[Topic] = INBOX["kpi"]
    frozen: FrozenScenario
    controller: str
    spec: dict[str, Any]
    inputs: str
    steps: str
    """The clock's blob that lists the hashes of the steps, in order."""


class Forget(Event):
    """Has a service delete all that it holds for a run or a scenario."""

    event_type: ClassVar[str] = "gridhood.internal.forget"
    service: str
    kind: Literal["run", "scenario"]
    id: str

    @property
    def key(self) -> str:
        return self.id

    @property
    def destination(self) -> Topic:
        return INBOX[self.service]


def forget_run(id: str) -> list[Forget]:
    return [Forget(service=name, kind="run", id=id) for name in INBOX]


class ToClock(RunEvent):
    """The base of the events that go to the clock's inbox."""

    topic: ClassVar[Topic] = INBOX["clock"]


class SiteBuilt(ToClock):
    """The scenario service has built a run's site. `site` is the hash of its blob."""

    event_type: ClassVar[str] = "gridhood.internal.site-built"
    frozen: FrozenScenario
    site: str
    specs: list[dict[str, Any]]


class SeriesPinned(ToClock):
    """The weather or the prices service has fixed a run's series. `series` is the hash of its blob."""

    event_type: ClassVar[str] = "gridhood.internal.series-pinned"
    service: Literal["weather", "prices"]
    series: str


class ForecastsReady(ToClock):
    """The forecast service has stored a run's inputs and forecasts, so its simulation can begin."""

    event_type: ClassVar[str] = "gridhood.internal.forecasts-ready"
    inputs: str
    forecasts: str
    """The forecast service's blob that lists the hashes of the batches, in order."""


class RunChanged(ToClock):
    """Tells the replica that drives a run to read it again."""

    event_type: ClassVar[str] = "gridhood.internal.run-changed"
    order: int


class PlanReady(ToClock):
    """The answer to a `PlanRequested`."""

    event_type: ClassVar[str] = "gridhood.internal.plan-ready"
    controller: str
    step: int
    plan: Payload
    is_batch: bool = False
    """The payload also holds the plans for the requests that are expected next, all by their `request_digest`."""


def request_digest(packed: bytes) -> str:
    return hashlib.sha256(packed).hexdigest()


class ResultReady(ToClock):
    """The KPI service has written a run's result."""

    event_type: ClassVar[str] = "gridhood.internal.result-ready"


class WorkFailed(ToClock):
    """A service could not do its part, so the run fails."""

    event_type: ClassVar[str] = "gridhood.internal.work-failed"
    reason: str


class RunReopened(ToClock):
    """A dead letter is being replayed, so the run that it failed may go on."""

    event_type: ClassVar[str] = "gridhood.internal.run-reopened"


class DeadLetter(Event):
    """A message that could not be read or kept failing."""

    event_type: ClassVar[str] = "gridhood.internal.dead-letter"
    topic: ClassVar[Topic] = topics.DEAD_LETTERS
    service: str
    subject: str
    message_key: str
    message_type: str | None = None
    run_id: str | None = None
    value: str
    """The message, compressed and in base64. Empty if even that is too large for an event."""
    reason: str

    @property
    def key(self) -> str:
        return self.run_id or self.service
