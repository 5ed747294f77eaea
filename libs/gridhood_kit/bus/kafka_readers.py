"""The two ways to read Kafka: as a member of a consumer group, and from the end with no group."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener
from aiokafka.errors import KafkaError
from aiokafka.partitioner import DefaultPartitioner

from gridhood_kit.bus.base import Handler, Message, OnAssigned
from gridhood_kit.bus.keyed_queues import KeyedQueues
from gridhood_kit.bus.topics import Topic
from gridhood_kit.logs import log
from gridhood_kit.tasks import Tasks

MAX_OPEN_PER_PARTITION = 64
COMMIT_EVERY_S = 1.0


def _message(topic: Topic, record: Any) -> Message:
    return Message(topic, (record.key or b"").decode(errors="replace"), record.value or b"")


class _Reader:
    """Keeps a consumer going, and replaces it after an error that the client does not get over by itself."""

    def __init__(self) -> None:
        self._consumer: Any = None
        self._tasks = Tasks()
        self._connected = asyncio.Event()

    async def start(self) -> None:
        self._tasks.spawn(self._run())
        try:
            await self._connected.wait()
        except asyncio.CancelledError:
            await self.close()
            raise

    async def _run(self) -> None:
        while True:
            try:
                await self._connect()
                self._connected.set()
                while True:
                    for partition, records in (await self._consumer.getmany(timeout_ms=1000)).items():
                        self._take(partition, records)
            except Exception as error:
                log.warning("waiting", waiting_for="broker", reason=repr(error))
                await self._disconnect()
                await asyncio.sleep(1)

    async def _connect(self) -> None:
        raise NotImplementedError

    def _take(self, partition: Any, records: list[Any]) -> None:
        raise NotImplementedError

    async def _disconnect(self) -> None:
        consumer = self._consumer
        self._consumer = None
        if consumer:
            # As a task of its own, because `stop` can let the cancellation of its helpers escape.
            stopping = asyncio.ensure_future(asyncio.wait_for(consumer.stop(), 3))
            await asyncio.gather(stopping, return_exceptions=True)

    async def close(self) -> None:
        await self._tasks.close()
        await self._disconnect()


@dataclass
class _Partition:
    """The offsets of one assigned partition: being handled, next to come, and committed."""

    queues: KeyedQueues
    open_offsets: set[int] = field(default_factory=set)
    next_offset: int = -1
    committed: int = -1

    @property
    def handled_up_to(self) -> int:
        return min(self.open_offsets, default=self.next_offset)


class GroupMember(_Reader, ConsumerRebalanceListener):  # type: ignore[misc]
    """Reads a topic in a consumer group. For each partition it commits the offset of the oldest unhandled message."""

    def __init__(
        self,
        options: dict[str, Any],
        prefix: str,
        topic: Topic,
        group: str,
        handler: Handler,
        on_assigned: OnAssigned | None,
    ) -> None:
        super().__init__()
        self._options = options | {"group_id": f"{prefix}.{group}"}
        self._topic = topic
        self._name = topic.name(prefix)
        self._handler = handler
        self._on_assigned = on_assigned
        self._partitions: dict[Any, _Partition] = {}

    async def start(self) -> None:
        await super().start()
        self._tasks.spawn(self._keep_committing())

    async def _connect(self) -> None:
        self._consumer = AIOKafkaConsumer(
            **self._options,
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=250,
            heartbeat_interval_ms=1000,
            max_poll_records=MAX_OPEN_PER_PARTITION,
        )
        self._consumer.subscribe([self._name], listener=self)
        await self._consumer.start()

    def _take(self, partition: Any, records: list[Any]) -> None:
        if not (state := self._partitions.get(partition)):
            return
        for record in records:
            # A rebalance rewinds to the last commit, also on partitions that stay here with work under way.
            if record.offset >= state.next_offset:
                state.next_offset = record.offset + 1
                state.open_offsets.add(record.offset)
                state.queues.add(_message(self._topic, record), partial(self._handled, partition, record.offset))
        if len(state.open_offsets) >= MAX_OPEN_PER_PARTITION:
            self._consumer.pause(partition)

    def _handled(self, partition: Any, offset: int) -> None:
        if state := self._partitions.get(partition):
            state.open_offsets.discard(offset)
            has_room = len(state.open_offsets) < MAX_OPEN_PER_PARTITION // 2
            if has_room and self._consumer and partition in self._consumer.paused():
                self._consumer.resume(partition)

    async def _keep_committing(self) -> None:
        while True:
            await asyncio.sleep(COMMIT_EVERY_S)
            await self._commit()

    async def _commit(self) -> None:
        moved = [(key, state, state.handled_up_to) for key, state in self._partitions.items()]
        moved = [(key, state, offset) for key, state, offset in moved if offset > state.committed]
        if moved and self._consumer:
            # A commit that fails only means that some messages come again.
            with suppress(KafkaError, OSError):
                await asyncio.wait_for(self._consumer.commit({key: offset for key, _, offset in moved}), 3)
                for _, state, offset in moved:
                    state.committed = offset

    async def on_partitions_revoked(self, revoked: Any) -> None:
        await self._commit()

    async def on_partitions_assigned(self, assigned: Any) -> None:
        lost = [state for key, state in self._partitions.items() if key not in assigned]
        self._partitions = {
            key: self._partitions.get(key) or _Partition(KeyedQueues(self._handler)) for key in assigned
        }
        if self._on_assigned:
            mine = {key.partition for key in assigned}
            every = sorted(self._consumer.partitions_for_topic(self._name) or range(self._topic.partitions))
            self._on_assigned(lambda key: DefaultPartitioner()(key.encode(), every, every) in mine)
        for state in lost:
            await state.queues.close()

    async def close(self) -> None:
        await self._tasks.close()
        for state in self._partitions.values():
            await state.queues.close()
        await self._commit()
        await self._disconnect()


class Tail(_Reader):
    """Passes every new message of some topics to a listener, with no group and no commits."""

    def __init__(
        self, options: dict[str, Any], prefix: str, topics: Sequence[Topic], listener: Callable[[Message], None]
    ) -> None:
        super().__init__()
        self._options = options
        self._listener = listener
        self._topics = {topic.name(prefix): topic for topic in topics}

    async def _connect(self) -> None:
        self._consumer = AIOKafkaConsumer(*self._topics, **self._options, auto_offset_reset="latest")
        await self._consumer.start()
        if {partition.topic for partition in self._consumer.assignment()} != set(self._topics):
            raise KafkaError("the broker does not list every topic yet")
        for partition in self._consumer.assignment():
            await self._consumer.position(partition)

    def _take(self, partition: Any, records: list[Any]) -> None:
        for record in records:
            self._listener(_message(self._topics[partition.topic], record))
