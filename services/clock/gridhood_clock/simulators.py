"""The processes that simulate long stretches, so that those neither share one core nor hold up the event loop."""

from functools import partial

from gridhood.control.plan import Plan
from gridhood.simulation.simulator import Outputs, State
from gridhood_kit.events.internal import FrozenScenario
from gridhood_kit.fair_semaphore import FairSemaphore
from gridhood_kit.faults import with_retries
from gridhood_kit.peers import Peers
from gridhood_kit.workers import WorkerPool

_MOST_LARGE_RUNS = 32


class Simulators(WorkerPool):
    """The clock's worker processes, shared fairly among sites and within the memory limit."""

    def __init__(self, peers: Peers, size: int, limit_mb: int) -> None:
        super().__init__("gridhood_clock.jobs", low_priority=True, limit_mb=limit_mb)
        self._peers = peers
        self._slots = FairSemaphore(size, limit_mb)
        self.large_runs = FairSemaphore(_MOST_LARGE_RUNS, limit_mb)  # whose inputs this process holds

    async def advance(
        self, frozen: FrozenScenario, inputs: str, state: State, plan: Plan | None, until_step: int
    ) -> tuple[State, Outputs]:
        async with self._slots.acquire(frozen.scenario_id, frozen.size.site_mb / 2):
            fetch = partial(self._peers.blob, "forecast")
            return await with_retries(partial(self.call, fetch, "advance", inputs, state, plan, until_step))
