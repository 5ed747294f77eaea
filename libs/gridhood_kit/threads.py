"""Domain work off the event loop, which must stay free for heartbeats and requests."""

import asyncio
import concurrent.futures
from collections.abc import Callable, Coroutine
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Threads:
    """A pool apart from the loop's own, so that work here can wait for the loop without starving it."""

    def __init__(self, name: str, size: int) -> None:
        self._pool = concurrent.futures.ThreadPoolExecutor(size, thread_name_prefix=name)
        self._loop: asyncio.AbstractEventLoop

    async def run(self, work: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
        self._loop = asyncio.get_running_loop()
        return await self._loop.run_in_executor(self._pool, lambda: work(*arguments, **options))

    def wait_for(self, step: Coroutine[Any, Any, T]) -> T:
        """From inside `run`: have the loop do something, such as fetch the next piece of data."""
        future = asyncio.run_coroutine_threadsafe(step, self._loop)
        while not concurrent.futures.wait([future], timeout=1).done:
            if self._loop.is_closed() or future.cancelled():
                raise concurrent.futures.CancelledError
        return future.result()
