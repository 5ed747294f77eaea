"""The optimiser of a rehearsal: a process of its own, so that it can really be killed."""

import asyncio
from typing import Self

from gridhood.control.plan import Plan, PlanRequest
from gridhood.control.planners.path import make_plan
from gridhood.core.process_pool import ProcessPoolThread
from gridhood.live.state_estimation import newest_forecasts
from gridhood.scenario.inputs import Inputs


class Optimiser:
    """Makes plans in a worker process, which a fault can kill and start again."""

    def __init__(self) -> None:
        self._pool: ProcessPoolThread | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        self.kill()
        self._pool = ProcessPoolThread(__name__)

    def kill(self) -> None:
        """Nobody is told. Whoever asks for a plan finds out."""
        if self._pool:
            self._pool.close()
            self._pool = None

    @property
    def is_alive(self) -> bool:
        return self._pool is not None

    async def plan(self, inputs: Inputs, request: PlanRequest) -> Plan | None:
        """None if the process is gone."""
        return await asyncio.wrap_future(self._pool.submit("plan", inputs, request)) if self._pool else None


class Jobs:
    """What the optimiser's process can be asked to do."""

    def __init__(self, fetch: object) -> None:
        """A request comes with all its data, so nothing is fetched."""

    def plan(self, inputs: Inputs, request: PlanRequest) -> Plan:
        """What the forecast service and the optimiser do at each step of a live run."""
        forecasts = newest_forecasts(inputs, request.step)
        return make_plan(inputs, lambda _: forecasts, request)
