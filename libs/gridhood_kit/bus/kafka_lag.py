"""How far consumer groups are behind."""

from collections.abc import Mapping
from contextlib import AsyncExitStack
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from gridhood_kit.bus.topics import Topic


async def read_lags(options: dict[str, Any], prefix: str, groups: Mapping[str, Topic]) -> dict[str, int]:
    admin = AIOKafkaAdminClient(**options)
    consumer = AIOKafkaConsumer(**options)
    async with AsyncExitStack() as stack:
        stack.push_async_callback(admin.close)
        stack.push_async_callback(consumer.stop)
        await admin.start()
        await consumer.start()
        described = await admin.describe_topics([topic.name(prefix) for topic in groups.values()])
        every = [TopicPartition(each["topic"], part["partition"]) for each in described for part in each["partitions"]]
        # Messages that retention has dropped wait for nobody.
        firsts = await consumer.beginning_offsets(every)
        ends = await consumer.end_offsets(every)
        lags = {}
        for group, topic in groups.items():
            commits = await admin.list_consumer_group_offsets(f"{prefix}.{group}")
            done = firsts | {key: max(commit.offset, firsts.get(key, 0)) for key, commit in commits.items()}
            lags[group] = sum(max(ends[key] - done[key], 0) for key in every if key.topic == topic.name(prefix))
        return lags
