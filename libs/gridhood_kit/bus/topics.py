"""Every topic, with its partitions and retention."""

from dataclasses import dataclass

from gridhood_kit.settings import BEHIND_GATEWAY, GATEWAY


@dataclass(frozen=True)
class Topic:
    """A Kafka topic. Its full name is the deployment's prefix, its subject and its version."""

    subject: str
    partitions: int
    retention_days: int
    is_queue: bool = False
    """Work for one service, which waits there until that service takes it."""

    def name(self, prefix: str) -> str:
        return f"{prefix}.{self.subject}.v1"


WEATHER = Topic("weather", 3, 30)
PRICES = Topic("prices", 3, 30)
FORECASTS = Topic("forecasts", 3, 30)
SCENARIOS = Topic("scenarios", 3, 30)
RUNS = Topic("runs", 3, 30)
TELEMETRY = Topic("telemetry", 6, 3)
PLANS = Topic("plans", 6, 7)
KPIS = Topic("kpis", 3, 30)
ALERTS = Topic("alerts", 3, 30)
PUBLIC = (WEATHER, PRICES, FORECASTS, SCENARIOS, RUNS, TELEMETRY, PLANS, KPIS, ALERTS)

# To and from external controllers. They are public too, but a conversation and not news, so /events leaves them out.
SNAPSHOTS = Topic("snapshots", 3, 1)
ANSWERS = Topic("answers", 1, 1)

DEAD_LETTERS = Topic("internal.dead-letters", 1, 30, is_queue=True)

# The number of partitions is the most replicas of a service that can share the work.
INBOX = {name: Topic(f"internal.{name}", 3, 7, is_queue=True) for name in BEHIND_GATEWAY} | {
    "clock": Topic("internal.clock", 12, 7, is_queue=True),
    "optimiser": Topic("internal.optimiser", 12, 1, is_queue=True),
    GATEWAY: DEAD_LETTERS,
}
LONG_SOLVES = Topic("internal.optimiser-long", 6, 1, is_queue=True)
# A reader pauses a partition on which much work waits, so live plans share none with other work.
LIVE_SOLVES = Topic("internal.optimiser-live", 3, 1, is_queue=True)

# By the consumer group that reads each.
QUEUES = INBOX | {"optimiser-long": LONG_SOLVES, "optimiser-live": LIVE_SOLVES}

ALL = {topic.subject: topic for topic in (*PUBLIC, SNAPSHOTS, ANSWERS, *QUEUES.values())}
