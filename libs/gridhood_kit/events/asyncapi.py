"""The public topics as an AsyncAPI 3.0 document, made from the event classes. `make asyncapi` saves it."""

import importlib
import inspect
import json
import pkgutil
from importlib.metadata import version
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from gridhood_kit import events
from gridhood_kit.bus import topics
from gridhood_kit.bus.topics import Topic
from gridhood_kit.events.base import EVENT_TYPES, Event

PREFIX = "gridhood"
_DESCRIBED = (*topics.PUBLIC, topics.SNAPSHOTS)
_DAY_MS = 86_400_000

_ENVELOPE = {
    "description": "A CloudEvent 1.0 in structured JSON.",
    "type": "object",
    "required": ["specversion", "id", "source", "type", "subject", "time", "datacontenttype", "traceparent", "data"],
    "properties": {
        "specversion": {"type": "string", "const": "1.0"},
        "id": {"type": "string", "description": "The same in each delivery of an event."},
        "source": {"type": "string", "description": "/gridhood/ and the name of the service."},
        "type": {"type": "string"},
        "subject": {"type": "string", "description": "The record's key."},
        "time": {"type": "string", "format": "date-time", "description": "Wall-clock time, never simulated time."},
        "datacontenttype": {"type": "string", "const": "application/json"},
        "traceparent": {"type": "string", "description": "W3C Trace Context. A run's events share a trace id."},
        "data": {"type": "object"},
    },
}


class _WithoutFieldTitles(GenerateJsonSchema):
    """Leaves out the titles that pydantic makes from field names, since they add nothing."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def public_events() -> list[type[Event]]:
    for module in pkgutil.iter_modules(events.__path__):
        importlib.import_module(f"{events.__name__}.{module.name}")
    return [kind for _, kind in sorted(EVENT_TYPES.items()) if getattr(kind, "topic", None) in _DESCRIBED]


def describe() -> dict[str, Any]:
    kinds = public_events()
    _, schemas = models_json_schema(
        [(kind, "serialization") for kind in kinds],
        ref_template="#/components/schemas/{model}",
        schema_generator=_WithoutFieldTitles,
    )
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Gridhood events",
            "version": version("gridhood"),
            "description": "Delivered at least once, and in order within a key. Later versions may add fields and "
            "event types, so ignore those that you do not know.",
        },
        "defaultContentType": "application/cloudevents+json",
        "servers": {"compose": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {topic.subject: _channel(topic, kinds) for topic in _DESCRIBED},
        "operations": {
            f"send-{topic.subject}": {"action": "send", "channel": {"$ref": f"#/channels/{topic.subject}"}}
            for topic in _DESCRIBED
        },
        "components": {
            "messages": {kind.__name__: _message(kind) for kind in kinds},
            "schemas": {"CloudEvent": _ENVELOPE, **schemas["$defs"]},
        },
    }


def _channel(topic: Topic, kinds: list[type[Event]]) -> dict[str, Any]:
    names = [kind.__name__ for kind in kinds if kind.topic == topic]
    retention = {"retention.ms": topic.retention_days * _DAY_MS}
    return {
        "address": topic.name(PREFIX),
        "messages": {name: {"$ref": f"#/components/messages/{name}"} for name in names},
        "bindings": {"kafka": {"partitions": topic.partitions, "topicConfiguration": retention}},
    }


def _message(kind: type[Event]) -> dict[str, Any]:
    own = {"type": {"const": kind.event_type}, "data": {"$ref": f"#/components/schemas/{kind.__name__}"}}
    return {
        "name": kind.event_type,
        "summary": inspect.getdoc(kind),
        "payload": {"allOf": [{"$ref": "#/components/schemas/CloudEvent"}, {"type": "object", "properties": own}]},
        "bindings": {
            "kafka": {"key": {"type": "string", "description": "The scenario's id, or in a snapshot the run's."}}
        },
    }


if __name__ == "__main__":
    print(json.dumps(describe(), indent=2))
