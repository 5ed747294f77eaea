"""A semaphore with fair queueing: the next slot goes to the site that has had the least time."""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field


@dataclass(eq=False)
class _Claim:
    """One job's request for a slot, and the time since which it has held one."""

    site: str
    memory_mb: float
    granted: asyncio.Event = field(default_factory=asyncio.Event)
    since_s: float = 0


class FairSemaphore:
    """Shares slots among sites, so that one with 24 controllers or a study gets the same as one with a single run.

    Jobs side by side stay within `memory_mb`, by their estimates. With `keeps_one_free`, a site that has a slot
    does not get the last one, which matters where a job may take minutes.
    """

    def __init__(self, count: int, memory_mb: float = math.inf, keeps_one_free: bool = False) -> None:
        self._count = count
        self._memory_mb = memory_mb
        self._keeps_one_free = keeps_one_free
        self._waiting: list[_Claim] = []
        self._holding: list[_Claim] = []
        # Time counts from that of the last site to be served, so that a site saves up nothing while it is idle.
        self._used_s: dict[str, float] = {}
        self._served_s = 0.0

    @property
    def has_room(self) -> bool:
        return len(self._holding) < self._count

    @asynccontextmanager
    async def acquire(self, site: str, memory_mb: float = 0) -> AsyncIterator[None]:
        self._waiting.append(claim := _Claim(site, memory_mb))
        try:
            self._grant()
            await claim.granted.wait()
            yield
        finally:
            if claim.granted.is_set():
                self._holding.remove(claim)
                self._used_s[site] = self._used_s.get(site, self._served_s) + time.monotonic() - claim.since_s
            else:
                self._waiting.remove(claim)
            self._grant()

    def _grant(self) -> None:
        """Hand out the free slots."""
        while self.has_room and (claim := self._next_in_turn()):
            # Smaller jobs do not pass one that waits for memory, or it might wait for ever.
            if self._holding and sum(job.memory_mb for job in (claim, *self._holding)) > self._memory_mb:
                return
            self._served_s = self._used_s.get(claim.site, self._served_s)
            self._used_s = {site: time_s for site, time_s in self._used_s.items() if time_s > self._served_s}
            self._waiting.remove(claim)
            self._holding.append(claim)
            claim.since_s = time.monotonic()
            claim.granted.set()

    def _next_in_turn(self) -> _Claim | None:
        """The first claim of the site that has had the least time, counting the jobs that are still running."""
        now_s = time.monotonic()
        used_s = dict(self._used_s)
        for held in self._holding:
            used_s[held.site] = used_s.get(held.site, self._served_s) + now_s - held.since_s
        is_last_slot = self._keeps_one_free and len(self._holding) == self._count - 1
        barred = {held.site for held in self._holding} if is_last_slot else set()
        eligible = [claim for claim in self._waiting if claim.site not in barred]
        return min(eligible, key=lambda claim: used_s.get(claim.site, self._served_s), default=None)
