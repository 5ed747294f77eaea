"""Background tasks that end with their owner."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from gridhood_kit.logs import log

T = TypeVar("T")


class Tasks:
    """A set of asyncio tasks whose failures are logged, and which are cancelled together."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._ended)
        return task

    def _ended(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not task.cancelled() and task.exception():
            log.error("background task failed", exc_info=task.exception())

    async def close(self) -> None:
        # Some libraries swallow a cancellation that meets their own timeout, so it is repeated until it holds.
        while others := self._running - {asyncio.current_task()}:
            for task in others:
                task.cancel()
            await asyncio.wait(others, timeout=2)


async def run_periodically(work: Callable[[], Awaitable[object]], every_s: float) -> None:
    """A round that fails, as while the database is down, does not end the rounds."""
    while True:
        try:
            await work()
        except Exception as error:
            log.warning("a periodic task failed and will be tried again", reason=repr(error))
        await asyncio.sleep(every_s)


async def wait_for_event(event: asyncio.Event, timeout_s: float | None) -> bool:
    """Whether `event` was set in time."""
    try:
        async with asyncio.timeout(timeout_s):
            return await event.wait()
    except TimeoutError:
        return False
