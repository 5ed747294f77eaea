"""Cancels a service's work for runs that have been stopped or deleted."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from gridhood_kit.events.internal import BuildSite, IssueForecasts, PinSeries, PlanRequested, RecordController, RunEvent
from gridhood_kit.faults import Unavailable
from gridhood_kit.http.problems import Problem
from gridhood_kit.peers import Peers

ASK_EVERY_S = 0.5
STOPPED_RUNS = "/internal/stopped-runs"
# The commands that may take long, and whose work is of no use to a stopped run.
STOPPABLE = (BuildSite, PinSeries, IssueForecasts, PlanRequested, RecordController)
_IDS_AT_ONCE = 200


class RunCanceller:
    """Polls the clock about the runs that handlers are working for, and cancels the handlers of stopped ones.

    An event would not do: a service could miss it while it was down, or get it before the command.
    """

    def __init__(self, peers: Peers) -> None:
        self._peers = peers
        self._under_way: dict[asyncio.Timeout, str] = {}
        self._seen: set[asyncio.Timeout] = set()

    async def unless_stopped(self, command: RunEvent, work: Callable[[], Awaitable[None]]) -> None:
        try:
            async with asyncio.timeout(None) as deadline:
                self._under_way[deadline] = command.run_id
                await work()
        except TimeoutError:
            if not deadline.expired():
                raise
        finally:
            del self._under_way[deadline]

    async def look(self) -> None:
        """Most work is over within a round, and is never asked about."""
        ids = sorted({id for deadline, id in self._under_way.items() if deadline in self._seen})
        self._seen = set(self._under_way)
        for first in range(0, len(ids), _IDS_AT_ONCE):
            with suppress(Unavailable, Problem):
                asked = {"id": ids[first : first + _IDS_AT_ONCE]}
                stopped = (await self._peers.call("clock", "GET", STOPPED_RUNS, params=asked, timeout=5)).json()
                for deadline, id in self._under_way.items():
                    if id in stopped and not deadline.expired():
                        deadline.reschedule(0)
