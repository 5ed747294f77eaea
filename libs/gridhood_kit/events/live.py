"""What the clock and the other services tell each other about a live run."""

from typing import Any, ClassVar

from pydantic import BaseModel

from gridhood_kit.bus.topics import INBOX, Topic
from gridhood_kit.events.internal import FrozenScenario, RunEvent


class Respan(BaseModel):
    """Asks for a frozen scenario over another time."""

    frozen: FrozenScenario
    start_s: int
    end_s: int
    holder: str


class LiveCandidate(BaseModel):
    """Asks whether a site could run live on this server, and under which controller."""

    frozen: FrozenScenario
    controller: str | None
    may_read_topics: bool = True
    """False for an account that is kept to its own sites."""


class LiveAssignment(BaseModel):
    """Has the bridge control a site for a run."""

    run_id: str
    follows: str | None = None
    """The run that it takes over from."""
    frozen: FrozenScenario
    inputs: str
    spec: dict[str, Any]
    sends: bool


class RecordSoFar(RunEvent):
    """Has the KPI service make the result of a live run up to the end of `frozen`, in place of the one before."""

    event_type: ClassVar[str] = "gridhood.internal.record-so-far"
    topic: ClassVar[Topic] = INBOX["kpi"]
    frozen: FrozenScenario
    spec: dict[str, Any]
    inputs: str
    steps: str
    """Both are blobs of the clock, which keeps them until its next step."""


class LiveRunEnded(RunEvent):
    """Has the bridge stop controlling the site of this run."""

    event_type: ClassVar[str] = "gridhood.internal.live-run-ended"
    topic: ClassVar[Topic] = INBOX["bridge"]
