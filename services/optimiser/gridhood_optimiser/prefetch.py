"""Prefetches plans: it solves a controller's next plans while the clock follows its last ones."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from gridhood_kit.tasks import Tasks

MAX_BATCHES_AHEAD = 4


class Batch(NamedTuple):
    """The consecutive plans that one job has made."""

    content: bytes  # as in PlanReady
    plans: int
    following: bytes | None  # the packed request that is expected after those


class PlanPrefetch:
    """Solves the batch for a request, and then those expected after it. `solve` gives None if it is cancelled."""

    def __init__(self, tasks: Tasks, solve: Callable[[bytes], Awaitable[Batch | None]], request: bytes) -> None:
        self._tasks = tasks
        self._solve = solve
        self._pending: dict[bytes, asyncio.Task[Batch | Exception | None]] = {}
        self._following: bytes | None = request
        self.step = -1  # the last that was asked for
        self._solve_next()

    def expects(self, request: bytes) -> bool:
        return request in self._pending

    async def batch(self, step: int, request: bytes) -> Batch | None:
        self.step = step
        task = self._pending.pop(request)
        self._solve_next()
        if isinstance(outcome := await task, Exception):
            raise outcome
        return outcome

    def _solve_next(self) -> None:
        if self._following and len(self._pending) < MAX_BATCHES_AHEAD:
            request = self._following
            self._following = None
            self._pending[request] = self._tasks.spawn(self._make(request))

    async def _make(self, request: bytes) -> Batch | Exception | None:
        try:
            batch = await self._solve(request)
        except Exception as error:  # it matters only if that batch is asked for
            return error
        self._following = batch.following if batch else None
        self._solve_next()
        return batch
