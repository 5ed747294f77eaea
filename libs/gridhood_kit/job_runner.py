"""Work whose size the user decides: reading files, building a site, writing a result.

A small job runs on a thread, where it is over before a process could have started. A large one runs in a worker
process, which has a memory limit and is killed when the job is cancelled.

A job is a function that can be pickled with all that it refers to. It gets data by `threads.wait_for(...)`, with the
service's `ThreadPool`, its `Peers`, a `Proxied` or any coroutine function. In a worker, proxies stand for those.
"""

import inspect
import io
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import cloudpickle

from gridhood.core.errors import InputError
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.fair_semaphore import FairSemaphore
from gridhood_kit.job_proxies import Call
from gridhood_kit.memory import PROCESS_MB, RAISE_THE_LIMIT, reading_mb, too_much
from gridhood_kit.peers import Peers
from gridhood_kit.threads import ThreadPool
from gridhood_kit.work_context import IS_FOR_REQUEST, in_context, while_caller_waits
from gridhood_kit.workers import WorkerPool

T = TypeVar("T")

# A job of this size takes about a second.
SMALL_MB = 128
_JOBS = "gridhood_kit.job_proxies"


class Proxied:
    """The base of an object that stays in the service, and whose coroutine methods a job may wait for."""


class _JobPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles a job. What must stay in the service is kept in a list, and pickled as its number there."""

    def __init__(self) -> None:
        self.content = io.BytesIO()
        self.kept = list[Any]()
        super().__init__(self.content)

    def persistent_id(self, value: Any) -> int | None:
        if not isinstance(value, ThreadPool | Peers | Proxied) and not (
            callable(value) and inspect.iscoroutinefunction(value)
        ):
            return None
        self.kept.append(value)
        return len(self.kept) - 1


class ProcessJobRunner(WorkerPool):
    """Runs jobs in worker processes, whatever their size."""

    def __init__(self, limit_mb: int, low_priority: bool = True) -> None:
        # An idle process keeps no data, since the next job may need all the rest of the limit.
        super().__init__(_JOBS, limit_mb, low_priority=low_priority, most_idle=1, most_idle_mb=PROCESS_MB)

    async def run(self, threads: ThreadPool, job: Callable[..., T], *arguments: Any) -> T:
        async def answer(call: Call) -> Any:
            target = pickler.kept[call.number]
            return await (getattr(target, call.method) if call.method else target)(*call.arguments, **call.options)

        await threads.run((pickler := _JobPickler()).dump, (job, arguments))
        return await self.call(answer, "run", pickler.content.getvalue())


class JobRunner:
    """Runs a job on a thread or in a worker process, by its estimated memory."""

    def __init__(self, threads: ThreadPool, limit_mb: int) -> None:
        self.threads = threads
        self.limit_mb = limit_mb
        self._processes = ProcessJobRunner(limit_mb)
        self._slots = FairSemaphore(3, limit_mb)
        self._live_processes = ProcessJobRunner(limit_mb, low_priority=False)
        self._live_slots = FairSemaphore(1)

    def check(self, memory_mb: float, subject: str, remedy: str) -> None:
        """Refuses a job that would not fit."""
        if PROCESS_MB + memory_mb > self.limit_mb:
            raise InputError(too_much(subject, memory_mb, self.limit_mb), f"{remedy}, {RAISE_THE_LIMIT}")

    async def run(
        self, memory_mb: float, job: Callable[..., T], *arguments: Any, site: str = "", is_live: bool = False
    ) -> T:
        """`memory_mb` is the job's estimate. Large jobs side by side stay within the limit of one."""
        if memory_mb <= SMALL_MB:
            with in_context(IS_FOR_REQUEST, is_live or IS_FOR_REQUEST.get()):
                return await self.threads.run(job, *arguments)
        self.check(memory_mb, "this", "Make it smaller")
        processes, slots = (self._live_processes, self._live_slots) if is_live else (self._processes, self._slots)
        async with while_caller_waits(), slots.acquire(site, PROCESS_MB + memory_mb):
            return await processes.run(self.threads, job, *arguments)

    async def run_for(self, frozen: FrozenScenario, memory_mb: float, job: Callable[..., T], *arguments: Any) -> T:
        return await self.run(memory_mb, job, *arguments, site=frozen.scenario_id, is_live=frozen.is_live)

    async def read(self, contents: Mapping[str, bytes], job: Callable[[], T]) -> T:
        """A job whose size is that of the files that it reads."""
        return await self.run(await self.threads.run(reading_mb, contents), job)

    async def close(self) -> None:
        await self._processes.close()
        await self._live_processes.close()
