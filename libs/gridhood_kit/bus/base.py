"""The interface of a message bus. Delivery is at least once, and in order within a key."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from gridhood_kit.bus.topics import Topic


@dataclass(frozen=True)
class Message:
    """An encoded event, with the topic that it travels on and the key that orders it."""

    topic: Topic
    key: str
    value: bytes


Handler = Callable[[Message], Awaitable[None]]
Owns = Callable[[str], bool]
OnAssigned = Callable[[Owns], None]


class Subscription(Protocol):
    """A reader of the bus that can be closed."""

    async def close(self) -> None:
        """Stop. A message whose handler has not returned goes to the group's next member."""


class Bus(Protocol):
    """Publishes messages, and delivers them to consumer groups and to listeners."""

    async def start(self) -> None:
        """Connect and create the topics, waiting for the broker if need be."""

    async def close(self) -> None: ...

    async def is_ready(self) -> bool: ...

    async def publish(self, message: Message) -> asyncio.Future[Any]:
        """Queue a message. The future is done once the message would outlive this process."""

    async def subscribe(
        self, topic: Topic, group: str, handler: Handler, on_assigned: OnAssigned | None = None
    ) -> Subscription:
        """Share a topic among a group's members. Different keys are handled at the same time.

        `on_assigned` is told which keys are this member's whenever that may have changed. `handler` must not raise.
        """

    async def tail(self, topics: Sequence[Topic], listener: Callable[[Message], None]) -> Subscription:
        """See every message from now on, with no group and no redelivery."""

    async def lags(self, groups: Mapping[str, Topic]) -> dict[str, int]:
        """For each group, the number of messages on its topic that it has not finished with."""
