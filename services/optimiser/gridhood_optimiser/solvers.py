"""The solver processes, and who may use how many of them."""

import asyncio
import time
from typing import Any

from prometheus_client import Histogram

from gridhood_kit.metrics import SECONDS
from gridhood_kit.workers import Fetch, Workers
from gridhood_optimiser.streaks import Batch

PLAN_SECONDS = Histogram("gridhood_plan_seconds", "Time to make a plan", ["kind"], buckets=SECONDS)

_JOBS = "gridhood_optimiser.jobs"


class Solvers:
    """Long solves and explanations have places of their own, so that they never keep a short one waiting."""

    def __init__(self, size: int) -> None:
        self._workers, self._long_workers = Workers(_JOBS), Workers(_JOBS, gives_way=True)
        self._places = {"short": asyncio.Semaphore(size), "long": asyncio.Semaphore(max(1, size // 2))}
        self._places["explain"] = asyncio.Semaphore(max(2, size // 2))

    async def warm_up(self) -> None:
        await self._workers.warm_up()

    async def close(self) -> None:
        await self._workers.close()
        await self._long_workers.close()

    def has_room(self, kind: str) -> bool:
        return not self._places[kind].locked()

    async def solve(self, kind: str, fetch: Fetch, job: str, *arguments: Any) -> Any:
        async with self._places[kind]:
            began_s = time.monotonic()
            answer = await (self._long_workers if kind == "long" else self._workers).call(fetch, job, *arguments)
        took_s, count = time.monotonic() - began_s, answer.plans if isinstance(answer, Batch) else 1
        for _ in range(count):
            PLAN_SECONDS.labels(kind).observe(took_s / count)
        return answer
