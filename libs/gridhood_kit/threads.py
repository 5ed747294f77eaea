"""Runs domain code on threads, since the event loop must stay free for heartbeats and requests."""

import asyncio
import concurrent.futures
import threading
from collections.abc import Callable, Coroutine
from typing import Any, ParamSpec, TypeVar

from gridhood_kit.work_context import IS_FOR_REQUEST

P = ParamSpec("P")
T = TypeVar("T")


class ThreadPool:
    """A pool apart from the loop's own, so that work here can wait for the loop without starving it.

    With `favours_requests`, requests and live runs have as many threads again, and never queue behind other runs.
    """

    def __init__(self, name: str, size: int, favours_requests: bool = False) -> None:
        self._pool = concurrent.futures.ThreadPoolExecutor(size, thread_name_prefix=name)
        self._urgent = concurrent.futures.ThreadPoolExecutor(size, name) if favours_requests else self._pool
        self._own = threading.local()
        self._loop: asyncio.AbstractEventLoop

    async def run(self, work: Callable[P, T], *arguments: P.args, **options: P.kwargs) -> T:
        """If this is cancelled, the work ends at its next `wait_for`."""
        self._loop = asyncio.get_running_loop()
        is_cancelled = threading.Event()

        def begin() -> T:
            self._own.is_cancelled = is_cancelled
            return work(*arguments, **options)

        try:
            return await self._loop.run_in_executor(self._urgent if IS_FOR_REQUEST.get() else self._pool, begin)
        finally:
            is_cancelled.set()

    def wait_for(self, step: Coroutine[Any, Any, T]) -> T:
        """From inside `run`: have the loop do something, such as fetch the next piece of data."""
        is_cancelled: threading.Event = getattr(self._own, "is_cancelled", None) or threading.Event()
        if is_cancelled.is_set():
            step.close()
            raise concurrent.futures.CancelledError
        future = asyncio.run_coroutine_threadsafe(step, self._loop)
        while not concurrent.futures.wait([future], timeout=0.25).done:
            if self._loop.is_closed() or future.cancelled() or (is_cancelled.is_set() and future.cancel()):
                raise concurrent.futures.CancelledError
        return future.result()
