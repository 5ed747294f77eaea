"""Handles messages of one key in order, and different keys side by side."""

from collections import deque
from collections.abc import Callable

from gridhood_kit.bus.base import Handler, Message
from gridhood_kit.logs import log
from gridhood_kit.tasks import Tasks


class Lanes:
    def __init__(self, handler: Handler) -> None:
        self._handler = handler
        self._lanes: dict[str, deque[tuple[Message, Callable[[], None]]]] = {}
        self._tasks = Tasks()

    def add(self, message: Message, on_handled: Callable[[], None]) -> None:
        if message.key not in self._lanes:
            self._lanes[message.key] = deque()
            self._tasks.spawn(self._work_off(message.key))
        self._lanes[message.key].append((message, on_handled))

    async def _work_off(self, key: str) -> None:
        lane = self._lanes[key]
        while lane:
            message, on_handled = lane.popleft()
            try:
                await self._handler(message)
            except Exception:
                log.exception("message skipped", topic=message.topic.subject)
            on_handled()
        del self._lanes[key]

    async def close(self) -> None:
        await self._tasks.close()
