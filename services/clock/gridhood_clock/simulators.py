"""The processes that simulate long stretches, so that those neither share one core nor hold up the event loop."""

import asyncio
from functools import partial

from gridhood.control.plan import Plan
from gridhood.simulation.simulator import Outputs, State
from gridhood_kit.faults import patiently
from gridhood_kit.peers import Peers
from gridhood_kit.workers import Workers


class Simulators(Workers):
    def __init__(self, peers: Peers, size: int) -> None:
        super().__init__("gridhood_clock.jobs", gives_way=True)
        self._peers, self._places = peers, asyncio.Semaphore(size)

    async def advance(self, inputs: str, state: State, plan: Plan | None, until_step: int) -> tuple[State, Outputs]:
        async with self._places:
            fetch = partial(self._peers.blob, "forecast")
            return await patiently(partial(self.call, fetch, "advance", inputs, state, plan, until_step))
