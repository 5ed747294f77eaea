"""Solving a controller's next plans while its last ones travel to the clock and back."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from gridhood_kit.tasks import Tasks

MAX_BATCHES_AHEAD = 4


class Batch(NamedTuple):
    plans: dict[bytes, bytes]  # by their requests, all packed
    following: bytes | None = None  # the request that is expected after those


class Streak:
    """The plans for a request and for those that follow from it. Each answers only the very request that it is for."""

    def __init__(self, tasks: Tasks, solve: Callable[[bytes], Awaitable[Batch]], request: bytes) -> None:
        self._tasks, self._solve = tasks, solve
        self._plans: dict[bytes, bytes] = {}
        self._coming: dict[bytes, asyncio.Task[Batch | Exception]] = {}  # by their first requests
        self._following: bytes | None = request
        self.step = -1  # the last that was asked for
        self._go_on()

    def expects(self, request: bytes) -> bool:
        return request in self._plans or request in self._coming

    async def plan(self, step: int, request: bytes) -> bytes | None:
        """None if its solve was broken off."""
        self.step = step
        if task := self._coming.pop(request, None):
            self._go_on()
            if isinstance(batch := await task, Exception):
                raise batch
            self._plans = batch.plans
        return self._plans.pop(request, None)

    def _go_on(self) -> None:
        if self._following and len(self._coming) < MAX_BATCHES_AHEAD:
            request, self._following = self._following, None
            self._coming[request] = self._tasks.spawn(self._make(request))

    async def _make(self, request: bytes) -> Batch | Exception:
        try:
            batch = await self._solve(request)
        except Exception as error:  # it matters only if that plan is asked for
            return error
        self._following = batch.following
        self._go_on()
        return batch
