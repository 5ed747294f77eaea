"""What the clock's worker processes can be asked to do."""

from functools import partial

from gridhood.control.plan import Plan
from gridhood.core.stored import unpack
from gridhood.scenario.inputs import Inputs
from gridhood.simulation.simulator import Outputs, State, advance
from gridhood_kit.worker_jobs import CachingJobs


class Jobs(CachingJobs):
    """Simulates a stretch of steps in a worker process."""

    def advance(self, inputs: str, state: State, plan: Plan | None, until_step: int) -> tuple[State, Outputs]:
        return advance(self.load(inputs, partial(unpack, Inputs)), state, plan, until_step)
