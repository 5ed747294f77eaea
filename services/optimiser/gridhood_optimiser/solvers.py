"""The solver processes, and who may use how many of them."""

import time
from dataclasses import dataclass
from typing import Any, Literal, Self

from prometheus_client import Histogram

from gridhood.core.process_pool import CpuLimitExceeded, Fetch
from gridhood_kit.cache import LruCache
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.fair_semaphore import FairSemaphore
from gridhood_kit.memory import PROCESS_MB
from gridhood_kit.metrics import SECONDS
from gridhood_kit.workers import WorkerPool
from gridhood_optimiser.prefetch import Batch

PLAN_SECONDS = Histogram("gridhood_plan_seconds", "Time to make a plan", ["kind"], buckets=SECONDS)

# A plan that was taken for a short one starts again as a long one after this much of a core's time.
SHORT_CPU_S = 4
_JOBS = "gridhood_optimiser.jobs"

Kind = Literal["live", "short", "long", "explain"]


@dataclass(frozen=True)
class SolveRequest:
    """Who wants a job done, and what it is expected to take."""

    kind: Kind
    site: str
    memory_mb: float = 0
    series: str | None = None
    """Names the jobs that are alike, such as a controller's plans in one run."""

    @classmethod
    def for_plan(cls, frozen: FrozenScenario, horizon: str, controller_type: str = "optimal") -> Self:
        steps = frozen.size.plan_steps(horizon, frozen.steps, frozen.step_s)
        kind: Kind = "long" if frozen.size.is_long(steps, controller_type) else "short"
        return cls(kind, frozen.scenario_id, frozen.size.plan_mb(steps))


class Solvers:
    """A process pool for each kind of job, which sites share fairly. Long jobs get the time that others leave."""

    def __init__(self, size: int, limit_mb: int) -> None:
        self._workers: dict[Kind, WorkerPool] = {
            "live": WorkerPool(_JOBS, limit_mb=limit_mb),
            "short": WorkerPool(_JOBS, limit_mb=limit_mb),
            "long": WorkerPool(_JOBS, low_priority=True, limit_mb=limit_mb, most_idle=size),
            "explain": WorkerPool(_JOBS, low_priority=True, limit_mb=limit_mb, most_idle=1),
        }
        self._slots: dict[Kind, FairSemaphore] = {
            "live": FairSemaphore(max(2, size)),
            "short": FairSemaphore(size, limit_mb),
            # More than there are cores: the system shares those out, so that no site waits for another's long plan.
            "long": FairSemaphore(2 * size, 1.5 * limit_mb, keeps_one_free=True),
            "explain": FairSemaphore(max(2, size // 2)),
        }
        self._were_slow: LruCache[str, bool] = LruCache(10_000)

    async def warm_up(self) -> None:
        await self._workers["short"].warm_up()

    async def close(self) -> None:
        for workers in self._workers.values():
            await workers.close()

    def has_room(self, kind: Kind) -> bool:
        return self._slots[kind].has_room

    async def solve(self, order: SolveRequest, fetch: Fetch, job: str, *arguments: Any) -> Any:
        if order.kind != "short":
            return await self._solve(order.kind, order, fetch, job, arguments)
        if not (order.series and self._were_slow.get(order.series)):
            try:
                return await self._solve("short", order, fetch, job, arguments)
            except CpuLimitExceeded:
                self._were_slow.put(order.series or "", True)
        return await self._solve("long", order, fetch, job, arguments)

    async def _solve(self, kind: Kind, order: SolveRequest, fetch: Fetch, job: str, arguments: tuple[Any, ...]) -> Any:
        is_short = kind == "short"
        # The processes for short jobs are there anyway.
        async with self._slots[kind].acquire(order.site, order.memory_mb + (0 if is_short else PROCESS_MB)):
            began_s = time.monotonic()
            answer = await self._workers[kind].call(fetch, job, *arguments, cpu_limit_s=SHORT_CPU_S if is_short else 0)
        took_s = time.monotonic() - began_s
        count = answer.plans if isinstance(answer, Batch) else 1
        for _ in range(count):
            PLAN_SECONDS.labels(kind).observe(took_s / count)
        return answer
