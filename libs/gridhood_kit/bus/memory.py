"""The bus inside one process.

It stores nothing. A message counts as safe only once it has been handled, so until then it stays in its sender's
outbox, and a process that is killed sends it again.
"""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridhood_kit.bus.base import Handler, Message, OnAssigned, Subscription
from gridhood_kit.bus.keyed_queues import KeyedQueues
from gridhood_kit.bus.topics import Topic


@dataclass
class _Group:
    """A consumer group: the messages that it has yet to handle, and its one member's queues."""

    unhandled: dict[asyncio.Future[None], Message] = field(default_factory=dict)
    queues: KeyedQueues | None = None

    def deliver(self, message: Message, handled: asyncio.Future[None]) -> None:
        def on_handled() -> None:
            del self.unhandled[handled]
            if not handled.done():
                handled.set_result(None)

        self.unhandled[handled] = message
        if self.queues:
            self.queues.add(message, on_handled)


@dataclass
class _Closer:
    """A `Subscription` made from the function that ends it."""

    action: Callable[[], Awaitable[None]]

    async def close(self) -> None:
        await self.action()


class MemoryBus:
    """A `Bus` within one process, with at most one member in each consumer group."""

    def __init__(self) -> None:
        self._groups: dict[Topic, dict[str, _Group]] = defaultdict(dict)
        self._listeners: list[tuple[Sequence[Topic], Callable[[Message], None]]] = []

    async def start(self) -> None:
        pass

    async def close(self) -> None:
        pass

    async def is_ready(self) -> bool:
        return True

    async def publish(self, message: Message) -> asyncio.Future[Any]:
        for topics, listener in self._listeners:
            if message.topic in topics:
                listener(message)
        groups = self._groups[message.topic]
        if message.topic.is_queue and not groups:
            groups[""] = _Group()
        handled = [asyncio.get_running_loop().create_future() for _ in groups]
        for group, future in zip(groups.values(), handled, strict=True):
            group.deliver(message, future)
        return handled[0] if len(handled) == 1 else asyncio.gather(*handled)

    async def subscribe(
        self, topic: Topic, group: str, handler: Handler, on_assigned: OnAssigned | None = None
    ) -> Subscription:
        groups = self._groups[topic]
        joined = groups.setdefault(group, groups.pop("", _Group()))
        if joined.queues:
            raise RuntimeError(f"{group} already reads {topic.subject}; replicas need Kafka")
        queues = joined.queues = KeyedQueues(handler)
        if on_assigned:
            on_assigned(lambda key: True)
        for handled, message in list(joined.unhandled.items()):
            joined.deliver(message, handled)

        async def close() -> None:
            joined.queues = None
            await queues.close()

        return _Closer(close)

    async def tail(self, topics: Sequence[Topic], listener: Callable[[Message], None]) -> Subscription:
        self._listeners.append((topics, listener))

        async def close() -> None:
            self._listeners.remove((topics, listener))

        return _Closer(close)

    async def lags(self, groups: Mapping[str, Topic]) -> dict[str, int]:
        def lag(known: dict[str, _Group], group: str) -> int:
            return len((known.get(group) or known.get("") or _Group()).unhandled)

        return {group: lag(self._groups[topic], group) for group, topic in groups.items()}
