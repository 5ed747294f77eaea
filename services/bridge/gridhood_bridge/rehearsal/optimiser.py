"""The optimiser of a rehearsal: a process of its own, so that it can really be killed."""

import asyncio
import os
import signal
from collections.abc import Callable
from typing import Self, TypeVar

import loky

from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.planners.path import make_plan
from gridhood.live.state_estimation import newest_forecasts
from gridhood.scenario.inputs import Inputs

T = TypeVar("T")


class Optimiser:
    """Makes plans in a worker process, which a fault can kill and start again."""

    def __init__(self) -> None:
        self._pool: loky.ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)

    def start(self) -> None:
        self.__exit__()
        self._pool = loky.ProcessPoolExecutor(1)
        self._pid = self._pool.submit(_introduce)

    async def kill(self) -> None:
        """Nobody is told. Whoever asks for a plan finds out."""
        if self._pool:
            os.kill(await asyncio.wrap_future(self._pid), getattr(signal, "SIGKILL", signal.SIGTERM))

    async def is_alive(self) -> bool:
        return await self._ask(os.getpid) is not None

    async def plan(self, inputs: Inputs, request: PlanRequest) -> Plan | None:
        return await self._ask(_plan, inputs, request)

    async def _ask(self, job: Callable[..., T], *arguments: object) -> T | None:
        """None if the process is gone."""
        assert self._pool
        try:
            return await asyncio.wrap_future(self._pool.submit(job, *arguments))
        except loky.BrokenProcessPool:
            return None


def _introduce() -> int:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the rehearsal ends it
    return os.getpid()


def _plan(inputs: Inputs, request: PlanRequest) -> Plan:
    """What the forecast service and the optimiser do at each step of a live run."""
    forecasts = newest_forecasts(inputs, request.step)
    return make_plan(inputs, lambda _: forecasts, request)
