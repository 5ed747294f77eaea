"""The event that asks an external controller on Kafka for its set-points."""

from typing import Any, ClassVar

from gridhood_kit.bus import topics
from gridhood_kit.bus.topics import Topic
from gridhood_kit.events.base import Event


class SnapshotTaken(Event):
    """A run waits for an external controller. Send {"request_id", "power_kw"} as plain JSON to gridhood.answers.v1."""

    event_type: ClassVar[str] = "gridhood.snapshot.taken"
    topic: ClassVar[Topic] = topics.SNAPSHOTS
    request_id: str
    run_id: str
    controller: str
    """Its name in the scenario."""
    snapshot: dict[str, Any] | None = None
    """Null if it is too large for an event."""
    snapshot_url: str | None = None
    """Where the gateway serves it then, until the answer is due."""

    @property
    def key(self) -> str:
        return self.run_id
