"""The process pool as the services use it: with a server's memory limit, and two levels of priority."""

from typing import Any

from gridhood.core.process_pool import Fetch, MemoryLimitExceeded, ProcessPool
from gridhood_kit.memory import over_limit

# A process that has worked this long on one job holds much memory that it would not give back.
RETIRE_AFTER_S = 20
# For work that gives way to the plans of a closed loop, which follow one another and so decide how long a run takes.
NICENESS = 10
# Of the limit. What an idle process has kept counts against the limit of its next job.
_IDLE_MEMORY_SHARE = 2 / 3


class WorkerPool(ProcessPool):
    """A service's worker processes. A job that outgrows `limit_mb` raises an `InputError` that names the setting."""

    def __init__(
        self,
        module: str,
        limit_mb: int,
        *,
        low_priority: bool = False,
        most_idle: int | None = None,
        most_idle_mb: float | None = None,
    ) -> None:
        super().__init__(
            module,
            niceness=NICENESS if low_priority else 0,
            limit_mb=limit_mb,
            most_idle=most_idle,
            most_idle_mb=most_idle_mb or _IDLE_MEMORY_SHARE * limit_mb,
            retire_after_s=RETIRE_AFTER_S,
        )

    async def call(self, fetch: Fetch, job: str, *arguments: Any, cpu_limit_s: float = 0) -> Any:
        try:
            return await super().call(fetch, job, *arguments, cpu_limit_s=cpu_limit_s)
        except MemoryLimitExceeded:
            raise over_limit(int(self._limit_mb)) from None
