"""The Prometheus metrics that every service has."""

from prometheus_client import Counter, Gauge, Histogram

SECONDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120, 600)

HTTP_REQUESTS = Counter("gridhood_http_requests", "Requests answered", ["service", "method", "route", "status"])
HTTP_SECONDS = Histogram("gridhood_http_request_seconds", "Time to start an answer", ["service"], buckets=SECONDS)
EVENTS_PUBLISHED = Counter("gridhood_events_published", "Events handed to the bus", ["service", "topic"])
EVENTS_HANDLED = Counter("gridhood_events_handled", "Events taken from the bus", ["service", "topic", "outcome"])
EVENT_SECONDS = Histogram("gridhood_event_seconds", "Time to handle an event", ["service", "topic"], buckets=SECONDS)
DEAD_LETTERS = Counter("gridhood_dead_letters", "Messages given up on", ["service"])
OUTBOX_PENDING = Gauge("gridhood_outbox_pending", "Saved events that the bus has not yet confirmed", ["service"])
