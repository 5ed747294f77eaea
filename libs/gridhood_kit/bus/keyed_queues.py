"""Handles messages of one key in order, and different keys side by side."""

from collections import deque
from collections.abc import Callable

from gridhood_kit.bus.base import Handler, Message
from gridhood_kit.logs import log
from gridhood_kit.tasks import Tasks


class KeyedQueues:
    """A queue and a task for each key that has messages waiting."""

    def __init__(self, handler: Handler) -> None:
        self._handler = handler
        self._queues: dict[str, deque[tuple[Message, Callable[[], None]]]] = {}
        self._tasks = Tasks()

    def add(self, message: Message, on_handled: Callable[[], None]) -> None:
        if message.key not in self._queues:
            self._queues[message.key] = deque()
            self._tasks.spawn(self._drain(message.key))
        self._queues[message.key].append((message, on_handled))

    async def _drain(self, key: str) -> None:
        queue = self._queues[key]
        while queue:
            message, on_handled = queue.popleft()
            try:
                await self._handler(message)
            except Exception:
                log.exception("message skipped", topic=message.topic.subject)
            on_handled()
        del self._queues[key]

    async def close(self) -> None:
        await self._tasks.close()
