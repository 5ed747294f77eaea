"""Events as CloudEvents 1.0 in structured JSON."""

import hashlib
import json
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from gridhood_kit.bus.base import Message
from gridhood_kit.bus.topics import Topic
from gridhood_kit.logs import traceparent

MAX_EVENT_BYTES = 256_000

EVENT_TYPES: dict[str, type["Event"]] = {}


class Event(BaseModel):
    """The base of events. A subclass that sets `event_type` is one; its fields are the CloudEvent's `data`."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)

    event_type: ClassVar[str]
    topic: ClassVar[Topic]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "event_type" in vars(cls):
            EVENT_TYPES[cls.event_type] = cls

    @property
    def key(self) -> str:
        raise NotImplementedError

    @property
    def destination(self) -> Topic:
        return self.topic


@dataclass(frozen=True)
class Received:
    """A decoded event, with the trace that it continues."""

    event: Event
    traceparent: str | None


def encode(event: Event, service: str) -> Message:
    """The id is a hash of the content, so work that is done twice announces itself under one id."""
    data = event.model_dump_json().encode()
    envelope = {
        "specversion": "1.0",
        "id": hashlib.sha256(event.event_type.encode() + data).hexdigest()[:32],
        "source": f"/gridhood/{service}",
        "type": event.event_type,
        "subject": event.key or service,
        "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "datacontenttype": "application/json",
        "traceparent": traceparent(),
    }
    value = json.dumps(envelope, separators=(",", ":")).encode()[:-1] + b',"data":' + data + b"}"
    if len(value) > MAX_EVENT_BYTES:
        raise ValueError(f"{event.event_type} takes {len(value)} bytes; bulk data must go by reference")
    return Message(event.destination, event.key, value)


def decode(value: bytes) -> Received:
    """Raises ValueError for anything that is not one of our events."""
    try:
        envelope = json.loads(value)
        event = EVENT_TYPES[envelope["type"]].model_validate(envelope["data"])
    except (KeyError, TypeError, RecursionError) as error:
        raise ValueError(f"not a known event ({error!r})") from None
    parent = envelope.get("traceparent")
    return Received(event, parent if isinstance(parent, str) else None)
