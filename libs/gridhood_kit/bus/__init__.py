"""The message bus: Kafka, or one in memory for a single process."""

from gridhood_kit.bus.base import Bus
from gridhood_kit.settings import Settings


def make_bus(settings: Settings) -> Bus:
    if settings.kafka_bootstrap:
        from gridhood_kit.bus.kafka import KafkaBus

        return KafkaBus(settings)
    from gridhood_kit.bus.memory import MemoryBus

    return MemoryBus()
